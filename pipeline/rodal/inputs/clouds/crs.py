"""A cloud's coordinate system and units, from its WKT or its GeoTIFF keys.

laspy's own `parse_crs` gives degrees for a user-defined projection and ignores the unit keys.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

import pyproj
from pyproj.exceptions import CRSError

# GeoTIFF 1.1 (OGC 19-008r4), section 7
MODEL, GEOGRAPHIC, PROJECTED, UNIT, VERTICAL, Z_UNIT = 1024, 2048, 3072, 3076, 4096, 4099
GEOGRAPHIC_MODEL, USER_DEFINED = 2, 32767
UNITS_M = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
MAX_SCALE_ERROR = 0.01  # UTM stays within a tenth of this; Web Mercator is 30 % out in Spain


@dataclass(frozen=True)
class Reference:
    """What a file or the configuration states; None where it is silent."""

    crs: pyproj.CRS | None = None
    """Horizontal; in metres if projected."""
    unit_m: float = 1.0
    z_unit_m: float | None = None
    heights: str | None = None
    """The name of the vertical datum."""


def parse_crs(text: str) -> pyproj.CRS | None:
    with suppress(CRSError, UnicodeError):
        return pyproj.CRS(f"EPSG:{text}" if text.strip().isdigit() else text.strip())
    return None


@cache
def reference_of(text: str) -> Reference:
    """From WKT, an EPSG code or a name."""
    crs = parse_crs(text)
    if crs is None:
        return Reference()
    crs = _unbound(crs)
    parts = [_unbound(part) for part in crs.sub_crs_list] or [crs]
    up = [axis for part in parts for axis in part.axis_info if axis.direction == "up"]
    z_unit_m = up[0].unit_conversion_factor if up else None
    datums = [part.datum.name for part in parts if part.is_vertical and part.datum]
    heights = datums[0] if datums else None
    if parts[0].is_projected:
        flat = parts[0].to_2d()
        return Reference(
            _in_metres(flat), flat.axis_info[0].unit_conversion_factor, z_unit_m, heights
        )
    return Reference(parts[0].to_2d() if parts[0].is_geographic else None, 1.0, z_unit_m, heights)


def header_reference(header: Any) -> Reference:
    """WKT if it can be understood, else the keys; heights' units from whichever has them."""
    records = [*header.vlrs, *(header.evlrs or [])]
    keys = {
        key.id: key.value_offset
        for record in records
        for key in getattr(record, "geo_keys", [])
        if key.tiff_tag_location == 0
    }
    from_keys = _key_reference(keys)
    for record in sorted(records, key=lambda record: record.user_id == "liblas"):
        if record.record_id == 2112 and record.user_id in ("LASF_Projection", "liblas"):
            wkt = record.record_data_bytes().decode(errors="replace").strip("\0")
            stated = reference_of(wkt)
            if stated.crs is not None and (record.user_id != "liblas" or from_keys.crs is None):
                z_unit_m = stated.z_unit_m or from_keys.z_unit_m
                heights = stated.heights or from_keys.heights
                return Reference(stated.crs, stated.unit_m, z_unit_m, heights)
    return from_keys


def _key_reference(keys: Mapping[int, int]) -> Reference:
    def coded(key: int) -> Reference:
        return reference_of(str(keys[key])) if 0 < keys.get(key, 0) < USER_DEFINED else Reference()

    vertical = coded(VERTICAL)
    z_unit_m = UNITS_M.get(keys.get(Z_UNIT, 0), vertical.z_unit_m)
    in_degrees = keys.get(MODEL) == GEOGRAPHIC_MODEL or not keys.keys() & {MODEL, PROJECTED}
    stated = coded(PROJECTED)
    if stated.crs is None and in_degrees:
        stated = coded(GEOGRAPHIC)
    if stated.crs is not None and stated.crs.is_geographic:
        return Reference(stated.crs, 1.0, z_unit_m, vertical.heights)
    unit_m = UNITS_M.get(keys.get(UNIT, 0), stated.unit_m)
    return Reference(stated.crs, unit_m, z_unit_m, vertical.heights)


def _unbound(crs: pyproj.CRS) -> pyproj.CRS:
    return crs.source_crs if crs.is_bound and crs.source_crs else crs


def _in_metres(crs: pyproj.CRS) -> pyproj.CRS:
    """The same projection with its axes in metres, under its EPSG code when it has one."""
    if crs.axis_info[0].unit_conversion_factor != 1:
        definition = crs.to_json_dict()
        for axis in definition["coordinate_system"]["axis"]:
            axis["unit"] = "metre"
        definition.pop("id", None)
        definition.pop("ids", None)
        crs = pyproj.CRS.from_json_dict(definition | {"name": f"{crs.name}, in metres"})
    code = crs.to_epsg()
    # PROJ matches an unnamed datum to any on its ellipsoid, though they may lie 200 m apart.
    unnamed = crs.datum is None or re.search(r"(?i)unknown|not.specified", crs.datum.name)
    return pyproj.CRS.from_epsg(code) if code and not unnamed else crs


def working_crs(crs: pyproj.CRS, x: float, y: float) -> pyproj.CRS | None:
    """The system itself if it keeps distances at this place, else the UTM zone there.

    None when the place is not on the Earth.
    """
    longitude, latitude = x, y
    if crs.is_projected:
        try:
            projection = pyproj.Proj(crs)
        except (CRSError, pyproj.exceptions.ProjError):
            return crs  # a local projection that PROJ cannot compute, nor therefore change
        longitude, latitude = projection(x, y, inverse=True)
    if not (-180 <= longitude <= 360 and abs(latitude) <= 90):
        return None
    if crs.is_projected:
        factors = projection.get_factors(longitude, latitude)
        scales = factors.tissot_semimajor, factors.tissot_semiminor
        if all(abs(scale - 1) <= MAX_SCALE_ERROR for scale in scales):
            return crs
    zone = int((longitude + 180) % 360 // 6) + 1
    datum = crs.geodetic_crs.name if crs.geodetic_crs else ""
    if datum.startswith("ETRS89") and 28 <= zone <= 37:
        return pyproj.CRS.from_epsg(25800 + zone)
    if datum == "REGCAN95" and zone in (27, 28):
        return pyproj.CRS.from_epsg(4055 + zone)
    return pyproj.CRS.from_epsg((32600 if latitude >= 0 else 32700) + zone)
