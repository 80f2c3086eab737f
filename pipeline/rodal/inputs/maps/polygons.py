"""Read polygons from a map in any vector format, mended and in the flight's system."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import pyproj
import shapely
from pyproj.transformer import TransformerGroup

from rodal.errors import InputError, Problem
from rodal.inputs.clouds.crs import parse_crs
from rodal.inputs.maps.layers import EXPORT, other_layers, polygon_layers, read_features, reading
from rodal.inputs.maps.notices import map_notice
from rodal.inputs.maps.shapes import Shapes, enclosed, from_wkb, polygonal
from rodal.notices import Notice

MAX_SPAN_M = 2_000_000
STAND_LAYERS = ("stands", "rodales")

Columns = dict[str, list[Any]]


@dataclass(frozen=True)
class PolygonMap:
    """Valid polygons in two dimensions, with their attributes and their numbers in the file."""

    shapes: Shapes
    numbers: list[int]  # from 1
    columns: Columns
    notices: list[Notice]


def read_polygons(path: Path, crs_wkt: str, layer: str | None = None) -> PolygonMap:
    """One layer: the named one, or the only one with polygons."""
    layers = polygon_layers(path)
    usual = [name for name in layers if name.lower() in STAND_LAYERS]
    wanted = [name for name in layers if layer is None or name.lower() == layer.lower()]
    notices = []
    if layer is None and len(wanted) > 1 and len(usual) == 1:
        wanted = usual
        notices.append(map_notice("map_layer_chosen", path, name=usual[0]))
    if len(wanted) != 1:
        cause = f"has no layer of polygons '{layer}'" if layer else "has several layers of polygons"
        raise InputError(
            Problem(path, cause, f"Set `stands_layer` to one of: {', '.join(layers)}.")
        )
    return _read_layer(path, *layers[wanted[0]], crs_wkt, notices)


def read_every_layer(path: Path, crs_wkt: str) -> list[PolygonMap]:
    layers = [_read_layer(path, *found, crs_wkt, []) for found in polygon_layers(path).values()]
    if unused := other_layers(path):
        layers[0].notices.append(map_notice("map_layer_unused", path, unused))
    return layers


def _read_layer(
    path: Path, source: str, layer: str, crs_wkt: str, notices: list[Notice]
) -> PolygonMap:
    with reading(path):
        # Latin-1 keeps every byte, and a shapefile is often wrong about its own encoding.
        options = {"encoding": "ISO-8859-1"} if source.lower().endswith(".shp") else {}
        meta, fids, wkb, values = read_features(
            path, source, layer, datetime_as_string=True, **options
        )
        columns = _columns(meta, values)
        if options and not columns:
            raise InputError(Problem(path, "has a missing or damaged .dbf", "Copy it again."))
        if options:
            columns = _decoded(columns, source, layer)
        elif key := pyogrio.read_info(source, layer)["fid_column"]:
            columns.setdefault(key, fids.tolist())
        drawn = from_wkb(wkb)
        if not np.isfinite(shapely.get_coordinates(drawn)).all():
            raise InputError(Problem(path, "has coordinates that are not numbers", EXPORT))
        shapes = np.array([enclosed(shape) for shape in drawn], dtype=object)
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = polygonal(shapes[broken])
    kept = ~shapely.is_empty(shapes)
    if not kept.any():
        raise InputError(Problem(path, "has no polygons", "Draw the areas as polygons."))
    labels = np.isin(shapely.get_type_id(drawn), (0, 4))  # the pins of a KML
    for code, which in (("map_mended", broken & kept), ("map_not_polygons", ~kept & ~labels)):
        if which.any():
            notices.append(map_notice(code, path, np.flatnonzero(which) + 1))
    shapes = _projected(shapes[kept], meta["crs"], crs_wkt, path, notices)
    rows = np.flatnonzero(kept).tolist()
    columns = {name: [column[row] for row in rows] for name, column in columns.items()}
    return PolygonMap(shapes, [row + 1 for row in rows], columns, notices)


def _decoded(columns: Columns, source: str, layer: str) -> Columns:
    """UTF-8 if the bytes allow it, else the encoding declared, else Windows-1252."""

    def decoded_as(encoding: str, on_error: str) -> Columns:
        def text(value: Any) -> Any:
            return (
                value.encode("latin-1").decode(encoding, on_error)
                if isinstance(value, str)
                else value
            )

        return {text(name): [text(value) for value in column] for name, column in columns.items()}

    with suppress(UnicodeError):
        return decoded_as("utf-8", "strict")
    with suppress(UnicodeError):
        meta, _, _, values = pyogrio.raw.read(
            source, layer, read_geometry=False, datetime_as_string=True
        )
        declared = _columns(meta, values)
        if not re.search(r"\\x[89]|\ufffd", repr(declared)):  # what Latin-1 makes of € and quotes
            return declared
    return decoded_as("cp1252", "replace")


def _columns(meta: Any, values: Any) -> Columns:
    return {str(name): column.tolist() for name, column in zip(meta["fields"], values, strict=True)}


def _projected(
    shapes: Shapes, stated: str | None, crs_wkt: str, path: Path, notices: list[Notice]
) -> Shapes:
    target = pyproj.CRS(crs_wkt)
    source = parse_crs(stated) if stated else None
    west, south, east, north = shapely.total_bounds(shapes)
    in_degrees = max(-west, east) <= 360 and max(-south, north) <= 90
    # GDAL says WGS 84 of any GeoJSON that names no system, whatever its numbers.
    if source is None or not (source.is_projected or (source.is_geographic and in_degrees)):
        degrees = in_degrees and max(east - west, north - south) < 5
        source = pyproj.CRS.from_epsg(4326) if degrees else target
        notices.append(map_notice("map_crs_assumed", path, name=source.name))
    if not source.equals(target, ignore_axis_order=True):
        transformer = pyproj.Transformer.from_crs(source.to_2d(), target, always_xy=True)
        shapes = shapely.transform(shapes, transformer.transform, interleaved=False)
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            cause = f"cannot be projected from {source.name} to {target.name}"
            raise InputError(Problem(path, cause, "Correct its coordinate system."))
        if _datum_shift_unknown(source.to_2d(), target):
            notices.append(map_notice("map_datum_unknown", path, name=source.name))
        broken = ~shapely.is_valid(shapes)
        shapes[broken] = polygonal(shapes[broken])
    west, south, east, north = shapely.total_bounds(shapes)
    if max(east - west, north - south) > MAX_SPAN_M:
        cause = f"spans more than the {MAX_SPAN_M // 1000:,} km allowed"
        raise InputError(Problem(path, cause, "Remove the stray polygon or vertex."))
    return shapes


def _datum_shift_unknown(source: pyproj.CRS, target: pyproj.CRS) -> bool:
    """PROJ then takes the two datums for one, which between ED50 and ETRS89 is 200 m out."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a finer grid could be installed
        return not TransformerGroup(source, target, allow_ballpark=False).transformers
