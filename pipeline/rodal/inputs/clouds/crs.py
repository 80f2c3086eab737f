"""A cloud's coordinate system and units, from its WKT or its GeoTIFF keys.

laspy's own `parse_crs` gives degrees for a user-defined projection and ignores the unit keys.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import pyproj
from pyproj.database import get_units_map
from pyproj.exceptions import CRSError, ProjError

from rodal.coordinates import (
    has_known_datum,
    has_unnamed_datum,
    transformation,
    without_needless_shift,
)

# GeoTIFF 1.1 (OGC 19-008r4), section 7
MODEL, GEOGRAPHIC, PROJECTED, UNIT, VERTICAL, Z_UNIT = 1024, 2048, 3072, 3076, 4096, 4099
GEOGRAPHIC_MODEL, USER_DEFINED = 2, 32767
DEGREE_M = 111_195  # of latitude
GNSS_RADIUS_M = 6_378_137  # of the equator, in GRS 80 and WGS 84
SAME_PLACE_M = 5  # realisations of one datum differ by less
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
    vertical_wkt: str | None = None
    """The vertical system, in metres."""
    unknown_z_unit: int | None = None
    """The code of a stated unit of heights that is no known length."""

    def filled_from(self, other: "Reference") -> "Reference":
        """With the other's account of the heights, where this one has none."""
        return replace(
            self,
            z_unit_m=self.z_unit_m or other.z_unit_m,
            heights=self.heights or other.heights,
            vertical_wkt=self.vertical_wkt or other.vertical_wkt,
            unknown_z_unit=self.unknown_z_unit or other.unknown_z_unit,
        )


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
    parts = [without_needless_shift(part) for part in _parts(crs)]
    up = [axis for part in parts for axis in part.axis_info if axis.direction == "up"]
    stated = Reference(z_unit_m=up[0].unit_conversion_factor if up else None)
    if vertical := next((part for part in parts if part.is_vertical), None):
        heights = vertical.datum.name if vertical.datum else None
        stated = replace(stated, heights=heights, vertical_wkt=_in_metres(vertical).to_wkt())
    if parts[0].is_projected:
        flat = parts[0].to_2d()
        unit_m = flat.axis_info[0].unit_conversion_factor
        return replace(stated, crs=_in_metres(flat), unit_m=unit_m)
    return replace(stated, crs=parts[0].to_2d() if parts[0].is_geographic else None)


def _parts(crs: pyproj.CRS) -> list[pyproj.CRS]:
    """The horizontal system, then any vertical one."""
    if crs.is_bound and crs.source_crs is not None and crs.source_crs.is_compound:
        return crs.source_crs.sub_crs_list
    return crs.sub_crs_list or [crs]


def header_references(header: Any) -> tuple[Reference, Reference]:
    """The statement that counts, and the other one.

    The WKT bit says whether the WKT or the keys count (LAS 1.4 R15, section 2.2). If those cannot
    be understood, the others serve.
    """
    records = [*header.vlrs, *(header.evlrs or [])]
    keys = {
        key.id: key.value_offset
        for record in records
        for key in getattr(record, "geo_keys", [])
        if key.tiff_tag_location == 0
    }
    from_keys = _key_reference(keys)
    from_wkt = _wkt_reference(records, "LASF_Projection")
    if from_wkt.crs is None and from_keys.crs is None:
        from_wkt = _wkt_reference(records, "liblas")
    if from_wkt.crs is not None and (header.global_encoding.wkt or from_keys.crs is None):
        chosen, other = from_wkt, from_keys
    else:
        chosen, other = from_keys, from_wkt
    # A statement in other units is left over from before a conversion, and so are its heights.
    if other.crs is None or math.isclose(other.unit_m, chosen.unit_m, rel_tol=1e-5):
        chosen = chosen.filled_from(other)
    return chosen, other


def _wkt_reference(records: list[Any], user_id: str) -> Reference:
    for record in records:
        if record.record_id == 2112 and record.user_id == user_id:
            stated = reference_of(record.record_data_bytes().decode(errors="replace").strip("\0"))
            if stated.crs is not None:
                return stated
    return Reference()


def _key_reference(keys: Mapping[int, int]) -> Reference:
    def coded(key: int) -> Reference:
        return reference_of(str(keys[key])) if 0 < keys.get(key, 0) < USER_DEFINED else Reference()

    in_degrees = keys.get(MODEL) == GEOGRAPHIC_MODEL or not keys.keys() & {MODEL, PROJECTED}
    stated = coded(PROJECTED)
    if stated.crs is None and in_degrees:
        stated = coded(GEOGRAPHIC)
    unit_m = stated.unit_m
    if stated.crs is None or stated.crs.is_projected:
        unit_m = _units_m().get(keys.get(UNIT, 0), unit_m)
    vertical, z_unit = coded(VERTICAL), keys.get(Z_UNIT, 0)
    return replace(
        vertical,
        crs=stated.crs,
        unit_m=unit_m,
        z_unit_m=_units_m().get(z_unit, vertical.z_unit_m),
        unknown_z_unit=z_unit if z_unit and z_unit not in _units_m() else None,
    )


@cache
def _units_m() -> dict[int, float]:
    """Every unit of length, by its EPSG code."""
    units = get_units_map("EPSG", "linear", allow_deprecated=True)
    return {int(unit.code): unit.conv_factor for unit in units.values()}


def _in_metres(crs: pyproj.CRS) -> pyproj.CRS:
    """The same system with its axes in metres, under its EPSG code when it has one."""
    if crs.axis_info[0].unit_conversion_factor != 1:
        definition = crs.to_json_dict()
        system = definition["source_crs"] if crs.is_bound else definition
        for axis in system["coordinate_system"]["axis"]:
            axis["unit"] = "metre"
        system.pop("id", None)
        system.pop("ids", None)
        system["name"] = f"{crs.name}, in metres"
        crs = pyproj.CRS.from_json_dict(definition)
    code = None if crs.is_bound or has_unnamed_datum(crs) else crs.to_epsg()
    return pyproj.CRS.from_epsg(code) if code else crs


def disagree(one: Reference, other: Reference, x: float, y: float) -> bool:
    """Whether two statements put these coordinates at different places."""
    if one.crs is None or other.crs is None:
        return False
    place = x * one.unit_m, y * one.unit_m
    other_place = x * other.unit_m, y * other.unit_m
    if not one.crs.equals(other.crs, ignore_axis_order=True):
        try:
            moved_x, moved_y = transformation(other.crs, one.crs)(*other_place)
        except ProjError:
            return True
        other_place = float(moved_x), float(moved_y)
    apart_m = math.dist(place, other_place) * (DEGREE_M if one.crs.is_geographic else 1)
    return not apart_m <= SAME_PLACE_M


def is_adrift(crs: pyproj.CRS) -> bool:
    """Whether nothing says where the datum lies. On GNSS's ellipsoid it is near enough."""
    if crs.is_bound or crs.ellipsoid is None or crs.ellipsoid.name.startswith("GRS 1980"):
        return False
    return abs(crs.ellipsoid.semi_major_metre - GNSS_RADIUS_M) > 1 and not has_known_datum(crs)


def working_crs(crs: pyproj.CRS, x: float, y: float) -> pyproj.CRS | None:
    """The system itself if it keeps distances at this place, else the UTM zone there.

    None when the place is not on the Earth.
    """
    longitude, latitude = x, y
    if crs.is_projected:
        try:
            projection = pyproj.Proj(crs)
        except (CRSError, ProjError):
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
