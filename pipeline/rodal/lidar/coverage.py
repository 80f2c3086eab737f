"""How well each part of a tile was flown, on a coarse grid that stands are later read from."""

from typing import TYPE_CHECKING

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Mask, pooled, repeated, swept
from rodal.lidar.columns import Window

if TYPE_CHECKING:  # the stages that only read these grids need not wait for SciPy
    from rodal.lidar.models import Models

# All judgements.
CELL_M = 2.0
GROUND_LAYER_M = 0.2  # returns this near the terrain count as ground
SQUARE_M = 8.0  # over which a lack of pulses or of ground is judged
SINGLE_TREE_PULSES_M2 = 4.0  # a thinner cloud is too thin for single trees
LAYERS = (
    *("flown_m2", "covered_m2", "pulses", "ground_returns"),
    *("ground_gap_m2", "thin_m2", "filtered_m2", "seen_under_crowns"),
    *("squared_height_m4", "on_plants_m2"),
)


def coverage(models: "Models", core: Window, min_height_m: Floats, on_plants: Mask) -> Floats:
    """The grids of `LAYERS` over the core; `min_height_m` is on the models' grid.

    `on_plants` marks where the terrain seems to rest on branches.
    """
    columns, factor = models.columns, round(CELL_M / models.cell_m)
    flown, covered = (
        pooled(cells.astype(np.uint8), factor) * models.cell_m**2
        for cells in (models.flown, models.flown & (models.canopy_m >= min_height_m))
    )
    low = np.flatnonzero(columns.bottom_m < models.ground_m + GROUND_LAYER_M)
    counts = columns.first_at(low, models.ground_m[low] + GROUND_LAYER_M) - columns.start[low]
    returns = np.bincount(columns.cells(CELL_M)[low], counts, flown.size).reshape(flown.shape)
    inside = swept(models.canopy_m >= min_height_m, 1, np.logical_and)
    under = low[inside.ravel()[columns.cells(models.cell_m)[low]]]
    seen = np.bincount(columns.cells(CELL_M)[under], minlength=flown.size).reshape(flown.shape)
    wider = round(SQUARE_M / CELL_M)
    no_ground = repeated(pooled(returns, wider) == 0, wider)
    pulses = columns.total(columns.pulses, CELL_M)
    thin = repeated(pooled(pulses - SINGLE_TREE_PULSES_M2 * flown, wider) < 0, wider)
    gap_m2, thin_m2, filtered_m2 = (flown * cells for cells in (no_ground, thin, models.filtered))
    squared = pooled(np.where(models.flown, models.canopy_m, 0) ** 2, factor) * models.cell_m**2
    layers = flown, covered, pulses, returns, gap_m2, thin_m2, filtered_m2, seen, squared
    grids = np.stack([*layers, flown * on_plants])
    return grids[:, *core.within(columns.window, CELL_M)].astype(np.float32)
