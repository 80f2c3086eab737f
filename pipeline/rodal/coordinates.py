"""The one way from a coordinate system to another, for clouds, maps, plots and waypoints."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from rodal.array_types import Floats

Transformation = Callable[[ArrayLike, ArrayLike], tuple[Floats, Floats]]

ED50_DATUM = "European Datum 1950"
ETRS89 = "EPSG:4258"
IBERIA_DEGREES = (-9.9, 35.2, 4.4, 43.9)  # west, south, east, north; with the Balearic Islands


def transformation(source: Any, target: Any) -> Transformation:
    """From x and y (east first) in one system to the other; not finite where that is impossible.

    Between ED50 and WGS 84, PROJ prefers Portugal's shift wherever the box round Portugal reaches,
    which is 8 m off in Cáceres. Between ED50 and ETRS89 it takes Spain's (EPSG:1632 to 1634), so
    in Iberia every way to or from ED50 goes through ETRS89.
    """
    return _transformation(pyproj.CRS(source).to_wkt(), pyproj.CRS(target).to_wkt())


@cache
def _transformation(source_wkt: str, target_wkt: str) -> Transformation:
    source = without_needless_shift(pyproj.CRS(source_wkt).to_2d())
    target = without_needless_shift(pyproj.CRS(target_wkt).to_2d())
    direct = _by_proj(source, target)
    if _is_on_ed50(source) == _is_on_ed50(target):
        return direct
    to_etrs89, from_etrs89 = _by_proj(source, ETRS89), _by_proj(ETRS89, target)

    def through_etrs89(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        longitude, latitude = to_etrs89(x, y)
        west, south, east, north = IBERIA_DEGREES
        inside = (west < longitude) & (longitude < east) & (south < latitude) & (latitude < north)
        moved = from_etrs89(longitude, latitude)
        if inside.all():
            return moved
        new_x, new_y = np.where(inside, moved, direct(x, y))
        return new_x, new_y

    return through_etrs89


def _by_proj(source: Any, target: Any) -> Transformation:
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)

    def transform(x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        east, north = np.asarray(x, float), np.asarray(y, float)
        if east.size == 1:  # pyproj would take an array of one for a number, with a warning
            moved = transformer.transform(east.item(), north.item())
            return np.full(east.shape, moved[0]), np.full(east.shape, moved[1])
        new_x, new_y = transformer.transform(east, north)
        return new_x, new_y

    return transform


def _is_on_ed50(crs: pyproj.CRS) -> bool:
    return _datum_name(crs) == ED50_DATUM


def _datum_name(crs: pyproj.CRS) -> str:
    """The WKT of 2001 has no ensembles, and names ETRS89 and WGS 84 without that word."""
    return crs.datum.name.removesuffix(" ensemble") if crs.datum else "unknown"


def has_unnamed_datum(crs: pyproj.CRS) -> bool:
    """PROJ matches such a datum to any on its ellipsoid, though they may lie 200 m apart."""
    return re.search(r"(?i)unknown|not.specified", _datum_name(crs)) is not None


def has_known_datum(crs: pyproj.CRS) -> bool:
    """Whether PROJ's register has the datum, and so its shifts to others."""
    if has_unnamed_datum(crs):
        return False
    geodetic = crs.geodetic_crs
    return geodetic is not None and any(
        _datum_name(pyproj.CRS.from_authority(match.auth_name, match.code)) == _datum_name(crs)
        for match in geodetic.list_authority(min_confidence=25)
    )


def without_needless_shift(crs: pyproj.CRS) -> pyproj.CRS:
    """Keep a stated shift to WGS 84 (TOWGS84) only where nothing else places the datum.

    On a known datum it is usually a continent's mean, and the register has a local one.
    """
    if crs.is_bound and crs.source_crs is not None:
        if not (crs.source_crs.is_projected or crs.source_crs.is_geographic):
            return crs.source_crs
        if has_known_datum(crs.source_crs):
            return crs.source_crs
    return crs
