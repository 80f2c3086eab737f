"""Pulses and ground returns per square metre, in few enough cells for a map."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, pooled
from rodal.lidar.columns import Window
from rodal.lidar.coverage import CELL_M, LAYERS
from rodal.lidar.packing import BLOCK_M

# Judgements.
MOST_CELLS = 100_000
FEWEST_CELL_PULSES = 150  # with fewer, a map shows chance
LEAST_FLOWN_SHARE = 0.25  # of a cell

_SUMMED = [LAYERS.index(name) for name in ("flown_m2", "pulses", "ground_returns")]


class Density(NamedTuple):
    """The cells that were flown, on a grid fixed to the coordinate system."""

    cell_m: float
    row: Integers
    column: Integers
    pulses_m2: Floats
    ground_returns_m2: Floats


def gather_density(tiles: Sequence[tuple[Window, Floats]], pulses_m2: float) -> Density:
    """From each tile's core and its grids of `coverage.LAYERS`."""
    flown_m2 = sum(grids[_SUMMED[0]].sum(dtype=float) for _, grids in tiles)
    cell_m = CELL_M
    while cell_m**2 < max(flown_m2 / MOST_CELLS, FEWEST_CELL_PULSES / pulses_m2):
        cell_m *= 2
    step_m = min(cell_m, BLOCK_M)  # a wider cell may lie in several tiles
    codes, sums = [], []
    for core, grids in tiles:
        grids = pooled(grids[_SUMMED], round(step_m / CELL_M))
        rows, columns = np.nonzero(grids[0])
        row = ((core.south * BLOCK_M + rows * step_m) // cell_m).astype(np.int64)
        column = ((core.west * BLOCK_M + columns * step_m) // cell_m).astype(np.int64)
        codes.append(row * 2**32 + column + 2**31)
        sums.append(grids[:, rows, columns])
    cells, which = np.unique(np.concatenate(codes), return_inverse=True)
    area_m2, pulses, ground = (np.bincount(which, values) for values in np.hstack(sums))
    kept = area_m2 >= LEAST_FLOWN_SHARE * cell_m**2
    row, column = np.divmod(cells[kept], 2**32)
    return Density(cell_m, row, column - 2**31, (pulses / area_m2)[kept], (ground / area_m2)[kept])
