"""`co2_t_ha.tif`: a map of CO₂ that adds up to the estate's estimate, or to its plain sum."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from rodal.field.canopy_heights import MAP_CELL_M, grid_key
from rodal.files.cog import Grid, Piece, write_cog
from rodal.lidar.arrays import Integers
from rodal.outputs.delivery import Delivery


def write_co2_raster(
    path: Path, co2_t: pd.Series, inventoried: shapely.Geometry, delivery: Delivery
) -> None:
    """Cells are divided by their whole area, also at edges, so that they add up to the total.

    `co2_t` is by `grid_key`. A cell with no figure is zero if its centre is in the `inventoried`
    area, and nodata otherwise.
    """
    t_ha = co2_t / (MAP_CELL_M**2 / 10_000)
    shapely.prepare(inventoried)
    parts = delivery.results["stands"].geometry.explode()
    bounds = (parts[parts.area > 0].bounds // MAP_CELL_M).astype(int)
    pieces = []
    for west, south, east, north in bounds.to_numpy():
        rows, columns = np.arange(north, south - 1, -1), np.arange(west, east + 1)
        load = partial(_cells, rows, columns, t_ha, inventoried)
        pieces.append(Piece(int(north) + 1, int(west), (len(rows), len(columns)), load))
    write_cog(path, pieces, MAP_CELL_M, delivery.crs_wkt, delivery.about("co2_t_ha"), "t/ha")


def _cells(
    rows: Integers, columns: Integers, t_ha: pd.Series, inventoried: shapely.Geometry
) -> Grid:
    y, x = np.meshgrid(rows, columns, indexing="ij")
    held = t_ha.reindex(grid_key(y, x).ravel()).to_numpy(float).reshape(y.shape)
    inside = shapely.contains_xy(inventoried, (x + 0.5) * MAP_CELL_M, (y + 0.5) * MAP_CELL_M)
    return np.where(np.isnan(held) & inside, 0, held).astype(np.float32)
