"""Where the flight reached, and the canopy as a surface without pits."""

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Mask, blurred, pooled, repeated, shifted, swept
from rodal.lidar.columns import Columns
from rodal.lidar.packing import BLOCK_M, COLUMN_M
from rodal.lidar.terrain import sample

# All judgements. Gaps of up to twice this radius, in metres or in pulse spacings, were flown.
GAP_RADIUS_M = 2.0
GAP_RADIUS_SPACINGS = 2.5
FILL_SIGMAS_CELLS = (0.55, 1.0, 2.0, 4.0)  # an empty cell takes the narrowest that reaches it
PIT_M = 0.5  # shallower ones stay
DRAIN_CELLS = 4  # how far a slit drains from its ends
_SIDES = [(0, 1), (1, 0), (0, -1), (-1, 0)]


def flown_cells(occupied: Mask, cell_m: float, pulses_m2: float) -> Mask:
    """Cells with returns, and the gaps between them that the spacing of the pulses explains."""
    radius_m = max(GAP_RADIUS_M, GAP_RADIUS_SPACINGS / np.sqrt(pulses_m2))
    radius = int(np.ceil(radius_m / cell_m))
    padded = np.pad(occupied, radius)
    closed = swept(swept(padded, radius, np.logical_or), radius, np.logical_and)
    return np.asarray(closed[radius:-radius, radius:-radius] & in_blocks(occupied, cell_m))


def in_blocks(cells: Mask, cell_m: float) -> Mask:
    """Every cell of the blocks that hold any of these cells."""
    factor = round(BLOCK_M / cell_m)
    return repeated(pooled(cells, factor, np.logical_or), factor)


def ground_under(columns: Columns, terrain: Floats, cell_m: float) -> Floats:
    if cell_m == COLUMN_M:
        return columns.read(terrain, cell_m)
    x, y = (columns.column + 0.5) * COLUMN_M, (columns.row + 0.5) * COLUMN_M
    return sample(terrain, cell_m, x, y).astype(np.float32)


def pit_free(highest_m: Floats, flown: Mask) -> Floats:
    """Heights with empty cells filled, and the holes that pulses bore into crowns closed."""
    known = np.isfinite(highest_m)
    heights = np.where(known, np.maximum(highest_m, 0), np.float32(0))
    for sigma_cells in FILL_SIGMAS_CELLS:
        if not (flown & ~known).any():
            break
        weight = blurred(known.astype(np.float32), sigma_cells)
        fill = ~known & (weight > 0) & flown
        heights[fill] = blurred(heights, sigma_cells)[fill] / weight[fill]
        known |= fill
    closed = swept(swept(heights, 1, np.maximum), 1, np.minimum)
    for _ in range(DRAIN_CELLS):  # a slit between two crowns drains at its ends; a pit does not
        lowest_side = shifted(closed, _SIDES, np.inf).min(axis=0)
        closed = np.maximum(heights, np.minimum(closed, lowest_side))
    return np.where((closed - heights > PIT_M) & flown, closed, heights)
