"""How many trees share the canopy around each tree."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from rodal.allometry.sums import DOMINANT_STEMS_HA
from rodal.array_types import Floats

SQUARE_M = 40.0  # about the area of a plot of the national inventory
CANOPY_SHARE = 2 / 3  # of the top height
_STEP_M = 2.0  # between the points at which a square on an edge is measured


def canopy_stems_ha(
    trees: pd.DataFrame, parcels: gpd.GeoDataFrame, flown: shapely.Geometry, thin: Iterable[str]
) -> Floats:
    """For each tree, the density of the canopy in its stand's part of a square of a fixed grid.

    NaN in `thin` stands, whose trees merge, and in young plantations, which have no canopy.
    """
    counted = parcels[~parcels["young"] & ~parcels["stand_id"].isin(list(thin))]
    stand_ids = trees["parcel"].map(counted.set_index("parcel")["stand_id"])
    x, y, height_m = (trees[name].to_numpy(float) for name in ("x", "y", "height_m"))
    stems_ha = np.full(len(trees), np.nan)
    for stand_id, rows in stand_ids.groupby(stand_ids.to_numpy()).indices.items():
        # As complex numbers, the corners are told apart by one quick sort.
        corners = SQUARE_M * (x[rows] // SQUARE_M + 1j * (y[rows] // SQUARE_M))
        corners, square = np.unique(corners, return_inverse=True)
        stand = shapely.union_all(counted.geometry[counted["stand_id"] == stand_id])
        area_ha = _areas_m2(corners.real, corners.imag, stand, flown) / 10_000
        stems_ha[rows] = canopy_densities_ha(height_m[rows], square, area_ha)[square]
    return stems_ha.round(1)


def _areas_m2(
    west: Floats, south: Floats, stand: shapely.Geometry, flown: shapely.Geometry
) -> Floats:
    """Of the squares, within both shapes. Points are far quicker than cutting a ragged outline."""
    shapely.prepare([stand, flown])
    squares = shapely.box(west, south, west + SQUARE_M, south + SQUARE_M)
    on_edge = ~(shapely.contains(stand, squares) & shapely.contains(flown, squares))
    steps = np.arange(_STEP_M / 2, SQUARE_M, _STEP_M)
    east_m, north_m = (offsets.ravel() for offsets in np.meshgrid(steps, steps))
    x, y = west[on_edge, None] + east_m, south[on_edge, None] + north_m
    inside = shapely.intersects_xy(stand, x, y) & shapely.intersects_xy(flown, x, y)
    area_m2 = np.full(len(squares), SQUARE_M**2)
    area_m2[on_edge] = _STEP_M**2 * np.maximum(inside.sum(axis=1), 1)
    return area_m2


def canopy_densities_ha(height_m: Floats, square: NDArray[np.intp], area_ha: Floats) -> Floats:
    """By square, the stems per hectare that reach into the canopy."""
    order = np.lexsort((-height_m, square))
    height_m, square = height_m[order], square[order]
    rank = np.arange(len(square)) - np.searchsorted(square, square)
    dominant = rank < np.maximum(np.round(DOMINANT_STEMS_HA * area_ha), 1)[square]
    top_m = np.bincount(square, height_m * dominant) / np.bincount(square, dominant)
    return np.asarray(np.bincount(square, height_m >= CANOPY_SHARE * top_m[square]) / area_ha)
