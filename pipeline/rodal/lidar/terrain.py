"""A terrain model through ground points, of any density and with gaps of any size.

Local planes are fitted on a pyramid of cell sizes. Each level leans on the coarser one only
where it lacks points, so slopes carry across gaps while a well-sampled place depends on its
neighbourhood alone, whatever tile it falls in.
"""

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import blurred, doubled, pooled, summed
from rodal.lidar.columns import Spots, Window

COARSEST_M = 32.0  # one block, so that every level's grid is the same in every tile
# The rest are tuned.
FINEST_PLANES_M = 1.0
KERNEL_CELLS = 0.75  # the sigma of the weights in a plane
# The coarser level's say in a plane's height and in its slope, as a number of points.
HEIGHT_PRIOR = 0.05
SLOPE_PRIOR = 0.15
# Drawing the model towards the points: the weights' sigma, and the planes' say in points.
DETAIL_CELLS = 0.58
DETAIL_PRIOR = 0.15
DETAIL_PASSES = 3


def fit_planes(ground: Spots, window: Window, cell_m: float, fitted_m: float = 0) -> Floats:
    """Elevation and its gradients to the east and north at each cell's centre, as three grids.

    Cells narrower than `fitted_m` are only resampled, which gives a smoother trend.
    """
    shape = window.shape(cell_m)
    cell = ground.cells(cell_m, shape[1])
    x, y, z = ground
    terms = (np.ones(len(x)), x, y, x * x, x * y, y * y, z, x * z, y * z)
    sums = np.stack([summed(cell, t, shape[0] * shape[1]).reshape(shape) for t in terms])
    levels = [(cell_m, sums)]
    while levels[-1][0] < COARSEST_M:
        levels.append((levels[-1][0] * 2, pooled(levels[-1][1], 2)))

    size_m, sums = levels.pop()
    # The coarsest prior is level, at the mean elevation nearby or else at that of all the points.
    count, total_m = blurred(sums[[0, 6]], KERNEL_CELLS)
    level_m = (total_m + 1e-9 * z.mean()) / (count + 1e-9)
    planes = np.stack([level_m, np.zeros_like(level_m), np.zeros_like(level_m)])
    planes = _refit(planes, sums, size_m)
    for size_m, sums in reversed(levels):
        planes = doubled(planes)
        if size_m >= fitted_m:
            planes = _refit(planes, sums, size_m)
    return planes


def _refit(prior: Floats, sums: Floats, cell_m: float) -> Floats:
    """Weighted least squares with a ridge towards `prior`, solved for every cell at once."""
    n, sx, sy, sxx, sxy, syy, sz, sxz, syz = blurred(sums, KERNEL_CELLS)
    x = (np.arange(n.shape[1]) + 0.5) * cell_m
    y = (np.arange(n.shape[0])[:, None] + 0.5) * cell_m
    height = HEIGHT_PRIOR * prior[0]
    n = n + HEIGHT_PRIOR
    mean_x, mean_y = (sx + HEIGHT_PRIOR * x) / n, (sy + HEIGHT_PRIOR * y) / n
    mean_z = (sz + height) / n
    ridge = SLOPE_PRIOR * cell_m**2
    xx = sxx + HEIGHT_PRIOR * x * x - n * mean_x**2 + ridge
    yy = syy + HEIGHT_PRIOR * y * y - n * mean_y**2 + ridge
    xy = sxy + HEIGHT_PRIOR * x * y - n * mean_x * mean_y
    xz = sxz + height * x - n * mean_x * mean_z + ridge * prior[1]
    yz = syz + height * y - n * mean_y * mean_z + ridge * prior[2]
    determinant = xx * yy - xy * xy
    east, north = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
    return np.stack([mean_z + east * (x - mean_x) + north * (y - mean_y), east, north])


def height_above(planes: Floats, cell_m: float, spots: Spots) -> Floats:
    """Height of each point above the plane of its cell."""
    level, east, north = planes.reshape(3, -1)[:, spots.cells(cell_m, planes.shape[2])]
    dx, dy = (v - (np.floor(v / cell_m) + 0.5) * cell_m for v in (spots.x, spots.y))
    return np.asarray(spots.z - level - east * dx - north * dy)


def sample(grid: Floats, cell_m: float, x_m: Floats, y_m: Floats) -> Floats:
    """Bilinear reading of a grid."""
    u = np.clip(x_m / cell_m - 0.5, 0, grid.shape[1] - 1.001)
    v = np.clip(y_m / cell_m - 0.5, 0, grid.shape[0] - 1.001)
    column, row = u.astype(np.intp), v.astype(np.intp)
    u, v = u - column, v - row
    flat, at = grid.ravel(), row * grid.shape[1] + column
    south = flat[at] * (1 - u) + flat[at + 1] * u
    at += grid.shape[1]
    north = flat[at] * (1 - u) + flat[at + 1] * u
    return np.asarray(south * (1 - v) + north * v)


def terrain_model(ground: Spots, window: Window, cell_m: float) -> Floats:
    """Planes on a 1 m grid, resampled to the cell and drawn towards the points themselves."""
    size_m = max(cell_m, FINEST_PLANES_M)
    model = fit_planes(ground, window, size_m)[0]
    while size_m > cell_m:
        model, size_m = doubled(model), size_m / 2
    cell = ground.cells(cell_m, model.shape[1])
    count = np.bincount(cell, minlength=model.size).reshape(model.shape).astype(np.float32)
    weight = blurred(count, DETAIL_CELLS) + np.float32(DETAIL_PRIOR)
    for _ in range(DETAIL_PASSES):
        misfit = ground.z - sample(model, cell_m, ground.x, ground.y)
        total = np.bincount(cell, misfit, model.size).reshape(model.shape).astype(np.float32)
        model += blurred(total, DETAIL_CELLS) / weight
    return np.asarray(model)
