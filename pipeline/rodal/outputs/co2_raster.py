"""`co2_t_ha.tif`: the detected trees' CO₂, each tree in the cell that holds its apex."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from rodal.files.cog import Grid, Piece, write_cog
from rodal.lidar.arrays import Integers
from rodal.outputs.delivery import Delivery

CELL_M = 20.0  # about a field plot: a smaller cell would hold a handful of trees


def write_co2_raster(
    path: Path, trees: pd.DataFrame, inventoried: shapely.Geometry, delivery: Delivery
) -> None:
    """Cells are divided by their whole area, also at edges, so that they add up to the total.

    `trees` has x, y and co2_kg. A cell with no such figure is zero if its centre is in the
    `inventoried` area, and nodata otherwise.
    """
    by_cell = trees["co2_kg"].groupby(_key(trees["y"] // CELL_M, trees["x"] // CELL_M))
    t_ha = by_cell.sum(min_count=1) / 1000 / (CELL_M**2 / 10_000)
    shapely.prepare(inventoried)
    parts = delivery.results["stands"].geometry.explode()
    pieces = []
    for west, south, east, north in (parts[parts.area > 0].bounds // CELL_M).astype(int).to_numpy():
        rows, columns = np.arange(north, south - 1, -1), np.arange(west, east + 1)
        load = partial(_cells, rows, columns, t_ha, inventoried)
        pieces.append(Piece(int(north) + 1, int(west), (len(rows), len(columns)), load))
    write_cog(path, pieces, CELL_M, delivery.crs_wkt, delivery.about("co2_t_ha"), "t/ha")


def _key(row: ArrayLike, column: ArrayLike) -> Integers:
    return np.asarray(row, np.int64) * 2**32 + np.asarray(column, np.int64)


def _cells(
    rows: Integers, columns: Integers, t_ha: pd.Series, inventoried: shapely.Geometry
) -> Grid:
    y, x = np.meshgrid(rows, columns, indexing="ij")
    held = t_ha.reindex(_key(y, x).ravel()).to_numpy(float).reshape(y.shape)
    inside = shapely.contains_xy(inventoried, (x + 0.5) * CELL_M, (y + 0.5) * CELL_M)
    return np.where(np.isnan(held) & inside, 0, held).astype(np.float32)
