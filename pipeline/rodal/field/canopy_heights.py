"""The squared height of the canopy, whose mean over a plot or a stand follows its biomass.

A mean over cells means the same over any area, so a line fitted on plots holds for stands. It needs
no single trees, and so survives in a thin cloud.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from rodal.array_types import Floats
from rodal.lidar.coverage import CELL_M
from rodal.lidar.packing import BLOCK_M

CELLS_PER_BLOCK = round(BLOCK_M / CELL_M)
MAP_CELL_M = 20.0  # about a field plot: a smaller cell would hold a handful of trees
_STEP_M = 0.5  # between the points at which a plot is read


def grid_key(row: ArrayLike, column: ArrayLike) -> NDArray[np.int64]:
    """One number for each square of a grid, in the order of rows and then columns."""
    return np.asarray(row, np.int64) * 2**32 + np.asarray(column, np.int64)


@dataclass(frozen=True)
class CanopyHeights:
    """Kept in blocks, so that a plot is read without the rest of the flight."""

    keys: NDArray[np.int64]
    """The `grid_key` of each block that was flown, ascending."""
    squared_m2: Floats
    """By block, row and column, the mean squared height in each cell; NaN where not flown."""
    map_cells: pd.DataFrame
    """A row for each `parcel` in each cell of the CO₂ raster, named by its `key`: how many of the
    small cells are flown there, `n_cells`, and the sum of their `squared_m2`."""

    def at(self, x: Floats, y: Floats) -> Floats:
        block_row, row = np.divmod((y // CELL_M).astype(np.int64), CELLS_PER_BLOCK)
        block_column, column = np.divmod((x // CELL_M).astype(np.int64), CELLS_PER_BLOCK)
        wanted = grid_key(block_row, block_column)
        block = np.searchsorted(self.keys, wanted).clip(max=len(self.keys) - 1)
        squared_m2 = self.squared_m2[block, row, column].astype(float)
        return np.where(self.keys[block] == wanted, squared_m2, np.nan)

    def mean_over(
        self, outline: shapely.Geometry, weight: Callable[[Floats, Floats], Floats] | None = None
    ) -> float:
        """In m², over the flown part of a plot; NaN if there is none. `weight` takes x and y."""
        if outline.is_empty:
            return np.nan
        west, south, east, north = np.floor(np.array(outline.bounds) / _STEP_M) + 0.5
        x, y = np.meshgrid(np.arange(west, east + 1), np.arange(south, north + 1))
        x, y = x.ravel() * _STEP_M, y.ravel() * _STEP_M
        squared_m2 = self.at(x, y)
        shapely.prepare(outline)
        read = shapely.intersects_xy(outline, x, y) & np.isfinite(squared_m2)
        weights = weight(x[read], y[read]) if weight else np.ones(read.sum())
        if not weights.sum() > 0:
            return np.nan
        return float(np.average(squared_m2[read], weights=weights))

    def parcel_means(self) -> pd.Series:
        """In m², by parcel. One too narrow to hold the centre of a flown cell is absent."""
        sums = self.map_cells.groupby("parcel")[["squared_m2", "n_cells"]].sum()
        return sums["squared_m2"] / sums["n_cells"]
