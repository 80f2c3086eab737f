"""Gather the tiles' trees, name them and place them in their stands."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rodal.array_types import Floats
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem
from rodal.estate import quality as flight_quality
from rodal.inputs.maps.shapes import polygonal
from rodal.inputs.maps.stands import M2_PER_HA, extent, read_areas, read_stands, stands_miss
from rodal.lidar import notices as lidar_notices
from rodal.lidar.arrays import Integers, Mask
from rodal.lidar.identity import tree_ids
from rodal.lidar.statistics import COUNTS, STATISTICS
from rodal.lidar.windows import WINDOWS
from rodal.notices import Notice
from rodal.results import Results
from rodal.work.flight_files import count_jobs, load_clouds, load_survey, nothing_flown
from rodal.work.store import save_results
from rodal.work.tile_files import Tile, load_tiles

FRINGE_M = 30.0  # trees this near a stand are kept, for the plots on its edge
MEASURES = ("x", "y", "ground_m", "height_m", "crown_area_m2", "crown_diameter_m", *STATISTICS)


def run(flight: Flight) -> None:
    clouds, survey = load_clouds(flight), load_survey(flight)
    tiles = list(load_tiles(flight.work / "crowns", count_jobs(clouds)))
    if not tiles:
        raise nothing_flown(clouds)
    flown = shapely.union_all(np.concatenate([tile.flown for tile in tiles]))
    flown = shapely.simplify(shapely.normalize(flown), 0)  # no trace of where tiles met
    parcels, notices = _parcels(flight, clouds.crs_wkt, flown)
    sums = flight_quality.sum_by_parcel(tiles, parcels)
    parcels["cover_pct"] = (100 * sums["covered_m2"] / sums["flown_m2"]).round(2)
    quality, warnings = flight_quality.by_stand(parcels, sums)
    if not_trees := sum(tile.not_trees for tile in tiles):
        trees = sum(int(tile.trees["default"].sum()) for tile in tiles)
        notices.append(lidar_notices.not_trees(not_trees, trees))
    tables = {
        "_parcels": parcels,
        "_flown": gpd.GeoDataFrame(geometry=[flown], crs=clouds.crs_wkt),
        "_candidates": _candidates(flight, tiles, parcels),
        "flight_quality": quality,
    }
    notices = [*(Notice(**notice) for notice in survey["notices"]), *notices, *warnings]
    save_results(Results(tables, tuple(notices)), flight.work / "canopy")


def _parcels(
    flight: Flight, crs_wkt: str, flown: shapely.Geometry
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    parcels, notices = read_stands(flight, crs_wkt)
    if parcels is None:
        area = flown.difference(read_areas(flight.exclude, crs_wkt)) if flight.exclude else flown
        row = {"parcel": 0, "stand_id": "1", "species": flight.species, "stratum": None}
        table = pd.DataFrame([row | {"age_years": np.nan, "area_ha": area.area / M2_PER_HA}])
        parcels = gpd.GeoDataFrame(table, geometry=polygonal(np.array([area])), crs=crs_wkt)
        notices = [*notices, lidar_notices.no_stand_map()]
    flown_ha = shapely.area(shapely.intersection(parcels.geometry.to_numpy(), flown)) / M2_PER_HA
    parcels["flown_ha"] = np.minimum(flown_ha, parcels["area_ha"])
    if flown_ha.sum() > 0:
        return parcels, notices
    if flight.stands is None:
        cause = "covers the whole flight"
        raise InputError(Problem(str(flight.exclude), cause, "Keep only the areas to leave out."))
    raise stands_miss(flight.stands, parcels, f"the points ({extent(flown.bounds)})")


def _candidates(flight: Flight, tiles: list[Tile], parcels: gpd.GeoDataFrame) -> pd.DataFrame:
    """Takes the trees out of the tiles, a column at a time, to hold only one copy of them."""
    found = {
        name: np.concatenate([tile.trees.pop(name) for tile in tiles])
        for name in list(tiles[0].trees)
    }
    names = tree_ids(found["peak_x"], found["peak_y"], found["default"])
    parcel, near = _locate(found["x"], found["y"], parcels)
    if flight.plantation:  # the low plants found just outside a young stand are not its neighbour's
        young = parcels["stand_id"].isin(flight.plantation.stands).to_numpy()
        near &= (found["height_m"] >= flight.trees.min_height_m) | young[parcel] | (parcel < 0)
    order = np.lexsort((found["narrow"], found["default"], names.astype(str)))
    order = order[near[order]]
    table = {
        "tree_id": names[order],
        "parcel": parcel[order],
        **{name: found.pop(name)[order] for name in WINDOWS},
        **{name: found.pop(name)[order].astype(float).round(4) for name in MEASURES},
        "flags": np.where(found["at_edge"][order], "flight_edge", "").astype(object),
        "crown_wkb": found["crown_wkb"][order],
    }
    table |= {name: table[name].astype(np.int64) for name in COUNTS}
    return pd.DataFrame(table, copy=False).astype({"tree_id": str, "flags": str})


def _locate(x: Floats, y: Floats, parcels: gpd.GeoDataFrame) -> tuple[Integers, Mask]:
    """Each tree's parcel (the first, on a shared edge; else -1), and whether it is near any."""
    parcel, near = np.full(len(x), -1), np.zeros(len(x), bool)
    order = np.argsort(x)
    ordered_x = x[order]
    for number, shape in zip(parcels["parcel"], parcels.geometry, strict=True):
        west, south, east, north = shape.bounds
        strip = order[slice(*np.searchsorted(ordered_x, [west - FRINGE_M, east + FRINGE_M]))]
        box = strip[(y[strip] >= south - FRINGE_M) & (y[strip] <= north + FRINGE_M)]
        box = box[parcel[box] < 0]
        shapely.prepare(shape)
        inside = shapely.intersects_xy(shape, x[box], y[box])
        parcel[box[inside]] = number
        outside = box[~inside & ~near[box]]
        near[outside] = shapely.dwithin(shape, shapely.points(x[outside], y[outside]), FRINGE_M)
    return parcel, near | (parcel >= 0)
