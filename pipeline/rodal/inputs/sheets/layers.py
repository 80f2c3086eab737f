"""The attribute tables of dBase files and of point layers, such as a GPS receiver's waypoints."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyogrio
import shapely
from pyogrio import errors

from rodal.errors import InputError, problem
from rodal.files.pyogrio_paths import readable_by_pyogrio


@dataclass(frozen=True)
class Layer:
    name: str
    rows: list[list[object]]  # the headers first
    points: dict[int, tuple[float, float]]  # by feature, from 1
    crs: str | None


def read_layers(path: Path, data: bytes, decode: Callable[[bytes], str]) -> list[Layer]:
    """Every table or point layer with features. `data` are the file's bytes."""
    if b"<OGRVRTDataSource" in data[:4096]:
        raise InputError(problem("map_virtual", path))
    try:
        with warnings.catch_warnings(action="ignore"):  # GDAL remarks on heights, which are unused
            names = [name for name, _ in pyogrio.list_layers(readable_by_pyogrio(path))]
            if path.suffix.lower() == ".gpx":
                names = ["waypoints"]
            layers = [layer for name in names if (layer := _read_layer(path, name, decode))]
    except (errors.DataSourceError, errors.DataLayerError, UnicodeError) as error:
        reason = str(error).split(";")[0].replace(str(path), path.name)[:200]
        raise InputError(problem("sheet_layer_unreadable", path, reason=reason)) from None
    if not layers:
        raise InputError(problem("sheet_no_points", path))
    return layers


def _read_layer(path: Path, name: str, decode: Callable[[bytes], str]) -> Layer | None:
    # Latin-1 keeps every byte, and a dBase file is often wrong about its own encoding.
    is_dbase = path.suffix.lower() in (".dbf", ".shp")
    encoding = "ISO-8859-1" if is_dbase else None
    meta, _, wkb, values = pyogrio.raw.read(
        readable_by_pyogrio(path), name, encoding=encoding, force_2d=True, datetime_as_string=True
    )
    columns = [
        [header, *column.tolist()] for header, column in zip(meta["fields"], values, strict=True)
    ]
    # KML and GPX list every field that they could hold.
    columns = [column for column in columns if any(cell not in (None, "") for cell in column[1:])]
    if path.suffix.lower() in (".kml", ".kmz"):
        columns = [column for column in columns if column[0] != "id"]  # the file's, not the user's
    if is_dbase:
        columns = [
            [decode(cell.encode("latin-1")) if isinstance(cell, str) else cell for cell in column]
            for column in columns
        ]
    points = {}
    if wkb is not None:
        shapes = shapely.from_wkb(wkb)
        single = np.flatnonzero(shapely.get_num_coordinates(shapes) == 1)
        if not len(single) and path.suffix.lower() != ".dbf":
            return None
        for at, (x, y) in zip(single, shapely.get_coordinates(shapes[single]), strict=True):
            points[int(at) + 1] = (x, y)
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Layer(name, rows, points, meta["crs"]) if rows or points else None
