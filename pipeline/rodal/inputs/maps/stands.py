"""The stand map as parcels: polygons that do not overlap, so that no tree counts twice."""

import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting
from rodal.inputs.clouds.files import Bounds, Clouds
from rodal.inputs.maps.columns import read_attributes
from rodal.inputs.maps.notices import map_notice, some
from rodal.inputs.maps.polygons import read_every_layer, read_polygons
from rodal.inputs.maps.shapes import Shapes, polygonal
from rodal.notices import Notice

M2_PER_HA = 10_000
SLIVER_M2 = 0.01
SERIOUS_OVERLAP = 0.01  # of a polygon's area; less is the imprecision of digitising


def read_stands(flight: Flight, crs_wkt: str) -> tuple[gpd.GeoDataFrame | None, list[Notice]]:
    """Parcels in the order of their stands' names, whatever the file's; None without a map."""
    problems: list[Problem] = []
    notices: list[Notice] = []
    if flight.exclude:
        with collecting(problems):
            excluded, notices = _areas(flight.exclude, crs_wkt)
    if flight.stands:
        with collecting(problems):
            polygons = read_polygons(flight.stands, crs_wkt, flight.stands_layer)
            attributes, remarks = read_attributes(polygons, flight.stands_columns, flight.stands)
            notices += polygons.notices + remarks
    if problems:
        raise InputError(*problems)
    if not flight.stands:
        return None, notices

    attributes["species"] = [name or flight.species for name in attributes["species"]]
    shapes = shapely.normalize(polygons.shapes)
    rows = list(zip(*attributes.values(), shapely.to_wkb(shapes), strict=True))
    order = sorted(range(len(rows)), key=lambda i: (_natural(rows[i][0]), repr(rows[i])))
    _refuse_rivals(rows, polygons.numbers, flight.stands)
    table = pd.DataFrame(attributes, dtype=object).iloc[order]
    table = table.astype({"stand_id": str, "age_years": float})
    shapes = _without_overlaps(shapes[order], table["stand_id"].to_numpy(), flight.stands, notices)
    if flight.exclude:
        shapes = _without_exclusions(shapes, excluded, flight.exclude, notices)

    kept = shapely.area(shapes) > SLIVER_M2
    if not kept.any():
        remedy = "Check its coordinate system, and the polygons of `exclude`."
        raise InputError(Problem(flight.stands, "leaves no area to inventory", remedy))
    if lost := list(table["stand_id"][~table["stand_id"].isin(table["stand_id"][kept])]):
        notices.append(map_notice("map_stand_lost", flight.stands, lost))
    table = table[kept].reset_index(drop=True)
    table.insert(0, "parcel", np.arange(len(table)))
    table["area_ha"] = shapely.area(shapes[kept]) / M2_PER_HA
    return gpd.GeoDataFrame(table, geometry=shapes[kept], crs=crs_wkt), notices


def read_areas(path: Path, crs_wkt: str) -> shapely.Geometry:
    """All the polygons of a file, in every layer, as one valid (multi)polygon."""
    return _areas(path, crs_wkt)[0]


def require_overlap(parcels: gpd.GeoDataFrame, clouds: Clouds, path: Path) -> None:
    """Refuse a map that misses every file of the flight."""
    boxes = shapely.box(*np.transpose([file.bounds_m for file in clouds.files]))
    if (
        shapely.STRtree(parcels.geometry.to_numpy())
        .query(shapely.buffer(boxes, 0.01), "intersects")
        .size
    ):
        return
    missed = f"the cloud ({extent(clouds.bounds_m)}), both in {parcels.crs.name}"
    raise stands_miss(path, parcels, missed)


def stands_miss(path: Path, parcels: gpd.GeoDataFrame, missed: str) -> InputError:
    cause = f"the stands ({extent(parcels.total_bounds)}) miss {missed}"
    remedy = "Check that the map is this flight's, and the coordinate system of each."
    return InputError(Problem(path, cause, remedy))


def extent(bounds: Bounds) -> str:
    west, south, east, north = bounds
    return f"x {west:.0f} to {east:.0f}, y {south:.0f} to {north:.0f}"


def _areas(path: Path, crs_wkt: str) -> tuple[shapely.Geometry, list[Notice]]:
    layers = read_every_layer(path, crs_wkt)
    area = shapely.union_all(np.concatenate([layer.shapes for layer in layers]))
    return area, list(dict.fromkeys(notice for layer in layers for notice in layer.notices))


def _natural(name: str) -> list[Any]:
    """Orders 2 before 10."""
    parts = re.split(r"([0-9]{1,18})", name.casefold())
    return [[int(part) if i % 2 else part for i, part in enumerate(parts)], name]


def _refuse_rivals(rows: list[tuple[Any, ...]], numbers: list[int], path: Path) -> None:
    """One outline under two stands or species leaves no way to tell whose its trees are."""
    by_outline: dict[bytes, dict[str, int]] = {}
    for (*attributes, outline), number in zip(rows, numbers, strict=True):
        by_outline.setdefault(outline, {}).setdefault(repr(attributes), number)
    if rivals := [some(seen.values()) for seen in by_outline.values() if len(seen) > 1]:
        cause = (
            f"has the same outline with different attributes (features {'; '.join(rivals[:10])})"
        )
        remedy = "Keep one of each; draw a mixed stand as one polygon for each species."
        raise InputError(Problem(path, cause, remedy))


def _without_overlaps(shapes: Shapes, ids: Any, path: Path, notices: list[Notice]) -> Shapes:
    """The smaller polygon keeps the overlap, as an enclave is often drawn over its stand."""
    areas = shapely.area(shapes)
    rank = np.argsort(np.argsort(areas.round(2), kind="stable"))
    tree, result, involved = shapely.STRtree(shapes), shapes.copy(), set[str]()
    for i, shape in enumerate(shapes):
        rivals = np.sort(tree.query(shape, "intersects"))
        rivals = rivals[rank[rivals] < rank[i]]
        shared_m2 = shapely.area(shapely.intersection(shape, shapes[rivals]))
        if shared_m2.any():
            rest = shapely.difference(shape, shapely.union_all(shapes[rivals[shared_m2 > 0]]))
            result[i] = polygonal(np.array([rest]))[0]
        if (shared_m2 > SLIVER_M2).any():
            involved |= {ids[i], *ids[rivals[shared_m2 > SLIVER_M2]]}
    if involved:
        lost_m2 = areas - shapely.area(result)
        names = [name for name in ids if name in involved]
        code = "map_overlaps" if (lost_m2 > SERIOUS_OVERLAP * areas).any() else "map_slivers"
        notices.append(map_notice(code, path, names, lost_m2.sum() / M2_PER_HA))
    return result


def _without_exclusions(
    shapes: Shapes, excluded: shapely.Geometry, path: Path, notices: list[Notice]
) -> Shapes:
    result = shapes.copy()
    shapely.prepare(excluded)
    touched = shapely.intersects(excluded, shapes)
    result[touched] = polygonal(shapely.difference(shapes[touched], excluded))
    lost_m2 = (shapely.area(shapes) - shapely.area(result)).sum()
    code = "map_excluded" if lost_m2 > SLIVER_M2 else "map_excludes_nothing"
    notices.append(map_notice(code, path, name=lost_m2 / M2_PER_HA))
    return result
