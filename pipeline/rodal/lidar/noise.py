"""False returns above the canopy and under the ground."""

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import pooled, repeated, shifted
from rodal.lidar.columns import Columns
from rodal.lidar.voxels import Voxels

# Half of the ring of cells two steps from a centre; the other half is opposite.
_HALF_RING = [(0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (2, -1), (2, -2), (1, -2)]
_RING = _HALF_RING + [(-row, -column) for row, column in _HALF_RING]


def without_high_noise(columns: Columns, pulses_m2: float) -> Columns:
    """Drop lone returns, then small flocks, that float over everything near them."""
    lone_m = float(2 ** np.clip(np.ceil(np.log2(3.5 / np.sqrt(pulses_m2))), 0, 4))
    flock = round(np.clip(4 * pulses_m2, 4, 48))
    for voxel_m, most in ((max(8.0, lone_m), flock), (lone_m, 2)):
        if len(columns):
            ceiling_m = Voxels.of(columns, voxel_m).ceiling_m(most)
            columns = columns.below(columns.read(ceiling_m, voxel_m))
    return columns


def without_low_noise(columns: Columns, cell_m: float) -> Columns:
    """Drop returns, lone or in clusters, that lie under a surface that closes over them.

    Being low and alone is not enough, as that describes the ground under a closed canopy too.
    """
    for _ in range(3):
        lowest = columns.grid(columns.bottom_m, cell_m, np.minimum)
        floor = np.full(lowest.shape, -np.inf, np.float32)
        for factor in (1, 2, 4):
            coarse = _floor(pooled(lowest, factor, np.minimum), factor * cell_m, factor == 4)
            np.maximum(floor, repeated(coarse, factor), out=floor)
        if not (lowest < floor).any():
            break
        columns = columns.above(columns.read(floor, cell_m))
    return columns


def _floor(lowest: Floats, cell_m: float, widest: bool) -> Floats:
    """For each cell that is a pit, the level under which its returns are false."""
    ring = shifted(lowest, _RING, np.inf)
    # Opposite cells give the level between them on any slope; a gully has a low pair along it.
    levels = (ring[:8] + ring[8:]) / 2
    depth_m = 0.5 + 0.35 * cell_m
    pit = ((levels < lowest + depth_m).sum(axis=0) <= 1) & np.isfinite(lowest)
    levels = np.sort(levels[:, pit], axis=0)
    pairs = np.isfinite(levels).sum(axis=0)
    with np.errstate(invalid="ignore"):
        smooth = (pairs >= 5) & (levels[4] - levels[1] < depth_m / 4)
    level = np.where(smooth, levels[1] - depth_m, -np.inf)
    # A hole through a flat canopy has other holes near it, at its own level or on its slope.
    around = np.sort(ring[:, pit], axis=0)
    level = np.minimum(level, around[3] - depth_m / 2)
    if widest:
        level = np.maximum(level, np.where(np.isfinite(around[6]), around[1] - 5, -np.inf))
    floor = np.full(lowest.shape, -np.inf, np.float32)
    floor[pit] = level
    return floor
