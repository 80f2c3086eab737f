"""Gather the tiles' squared canopy heights, once, for the area-based estimate and its raster."""

from collections.abc import Iterable, Iterator, Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.field.canopy_heights import CELLS_PER_BLOCK, MAP_CELL_M, CanopyHeights, grid_key
from rodal.lidar.columns import Window
from rodal.lidar.coverage import CELL_M
from rodal.lidar.outlines import cells_within
from rodal.lidar.packing import BLOCK_M

STEPS_PER_M2 = 1024  # a binary fraction makes every sum exact, in whatever order the tiles come


def gather_heights(
    grids: Iterable[tuple[Window, Mapping[str, Floats]]], parcels: gpd.GeoDataFrame
) -> CanopyHeights:
    """From each tile's core and its coverage grids, by name."""
    keys, blocks = [], []
    pieces = [_sums(0, np.empty(0, np.int64), np.empty(0))]  # in case no parcel was flown
    for core, layers in grids:
        flown_m2 = layers["flown_m2"]
        squared_m2 = layers["squared_height_m4"] / np.where(flown_m2, flown_m2, np.nan)
        squared_m2 = np.rint(squared_m2 * STEPS_PER_M2) / STEPS_PER_M2
        by_block = squared_m2.reshape(core.rows, CELLS_PER_BLOCK, core.columns, -1).swapaxes(1, 2)
        rows, columns = np.nonzero(np.isfinite(by_block).any(axis=(2, 3)))
        keys.append(grid_key(core.south + rows, core.west + columns))
        blocks.append(by_block[rows, columns])
        pieces += _map_cells(core, squared_m2, parcels)
    order = np.argsort(np.concatenate(keys))
    return CanopyHeights(
        keys=np.concatenate(keys)[order],
        squared_m2=np.concatenate(blocks)[order],
        map_cells=pd.concat(pieces).groupby(["parcel", "key"], as_index=False).sum(),
    )


def _map_cells(
    core: Window, squared_m2: Floats, parcels: gpd.GeoDataFrame
) -> Iterator[pd.DataFrame]:
    """One parcel at a time, since those of a mixed stand share an outline."""
    south, west, n_rows, n_columns = (BLOCK_M * edge for edge in core)
    box = shapely.box(west, south, west + n_columns, south + n_rows)
    near = parcels.iloc[parcels.sindex.query(box, "intersects")]
    flown = np.isfinite(squared_m2)
    for parcel, outline in zip(near["parcel"], near.geometry, strict=True):
        rows, columns = np.nonzero(cells_within([outline], core, CELL_M) & flown)
        y, x = south + CELL_M * rows, west + CELL_M * columns
        yield _sums(parcel, grid_key(y // MAP_CELL_M, x // MAP_CELL_M), squared_m2[rows, columns])


def _sums(parcel: int, keys: NDArray[np.int64], squared_m2: Floats) -> pd.DataFrame:
    key, cell = np.unique(keys, return_inverse=True)
    sums = {"n_cells": np.bincount(cell), "squared_m2": np.bincount(cell, squared_m2).astype(float)}
    return pd.DataFrame({"parcel": parcel, "key": key, **sums})
