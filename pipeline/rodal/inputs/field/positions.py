"""Where plots and their stems are, from coordinates or from bearings and distances."""

import numpy as np
import pandas as pd
import pyproj
import shapely

from rodal.config.field import FieldSettings
from rodal.errors import InputError, Problem
from rodal.inputs.field.columns import DEGREES, GRADS, PER_CENT
from rodal.inputs.sheets.reader import Sheet

_GRADS_SHARE = 0.03  # a tenth of bearings in grads exceed 360; fewer than this are slips


def sheet_crs(settings: FieldSettings) -> pyproj.CRS | None:
    try:
        return pyproj.CRS(settings.crs) if settings.crs else None
    except pyproj.exceptions.CRSError:
        cause = f"'{settings.crs}' is not a coordinate system."
        raise InputError(Problem("field.crs", cause, "Give a code such as EPSG:25829.")) from None


def projected(x: pd.Series, y: pd.Series, stated: pyproj.CRS | None, crs_wkt: str) -> pd.DataFrame:
    """In the cloud's system. Pairs that can be longitude and latitude are taken as such."""
    target = pyproj.CRS(crs_wkt).to_2d()
    source = stated or target
    in_degrees = (x.abs() <= 180) & (y.abs() <= 90)
    geographic = source if source.is_geographic else stated and source.geodetic_crs
    result = pd.DataFrame({"x": x, "y": y})
    for rows, crs in ((in_degrees, geographic or "EPSG:4326"), (~in_degrees, source)):
        if rows.any() and crs != target:
            transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
            points = transformer.transform(x[rows].tolist(), y[rows].tolist())
            result.loc[rows] = np.transpose(points)
    return result.where(np.isfinite(result))


def misplaced_plots(
    sheet: Sheet,
    typed: pd.DataFrame,
    stated: pyproj.CRS | None,
    crs_wkt: str,
    area: shapely.Geometry,
) -> list[Problem]:
    """Swapped axes, lost signs, or a whole sheet that misses the area."""

    def on_area(x: pd.Series, y: pd.Series) -> pd.Series:
        points = shapely.points(projected(x, y, stated, crs_wkt).fillna(0))
        return pd.Series(shapely.dwithin(area, points, sheet.table["radius_m"]), typed.index)

    x, y = typed["x"], typed["y"]
    column = "x" if "x" in sheet.headers else "longitude"
    inside = on_area(x, y)
    for mended, cause, remedy in (
        (on_area(y, x), "X and Y seem swapped.", "X is the easting or longitude; swap them."),
        (on_area(-x, y), "the longitude lacks its sign.", "West is negative."),
    ):
        if (wrong := mended & ~inside).any():
            return [sheet.problem(typed.index[wrong], column, cause, remedy)]
    if inside.any():
        return []
    west, south, east, north = area.bounds
    cause = (
        f"no plot lies on the flight, which spans X {west:.0f} to {east:.0f} and Y {south:.0f} to "
        f"{north:.0f} in {pyproj.CRS(crs_wkt).name}; the first is at {x.iloc[0]}, {y.iloc[0]}."
    )
    remedy = "Check the coordinates, and name their system in field.crs."
    return [sheet.problem(typed.index, column, cause, remedy)]


def read_bearings(
    sheet: Sheet, settings: FieldSettings, problems: list[Problem]
) -> tuple[pd.Series, bool]:
    """Grid bearings in degrees, and whether grads were inferred from the values alone."""
    typed, header = sheet.table["azimuth_deg"], sheet.units.get("azimuth_deg")
    beyond = typed > 360
    undeclared = settings.azimuth_unit == "auto" and header is None
    inferred = undeclared and beyond.sum() >= max(2, _GRADS_SHARE * typed.count())
    stated = settings.azimuth_unit == "grads" or (
        settings.azimuth_unit == "auto" and header in GRADS
    )
    if beyond.any() and not (stated or inferred):
        cause = f"{typed[beyond].iloc[0]:g} is over 360: are the bearings in grads?"
        remedy = "Set field.azimuth_unit: grads, or correct these rows."
        problems.append(sheet.problem(typed.index[beyond], "azimuth_deg", cause, remedy))
    return typed * (0.9 if stated or inferred else 1) + settings.declination_deg, bool(inferred)


def read_distances(
    sheet: Sheet, settings: FieldSettings, problems: list[Problem]
) -> tuple[pd.Series, pd.Series]:
    """Distances, and which of them still follow the slope for want of an inclination."""
    table = sheet.table
    distance_m = table["distance_m"].fillna(table["slope_distance_m"])
    sloping = distance_m.notna() & (table["distance_m"].isna() | (settings.distances == "slope"))
    slope, unit = table["slope_deg"].where(sloping), sheet.units.get("slope_deg")
    if slope.notna().any() and unit not in DEGREES + GRADS + PER_CENT:
        remedy = "State the unit in the header, as in 'slope (%)' or 'slope (deg)'."
        cause = "could be in degrees or per cent."
        problems.append(sheet.problem(slope.dropna().index, "slope_deg", cause, remedy))
    if unit in PER_CENT:
        slope = np.degrees(np.arctan(slope / 100))
    elif unit in GRADS:
        slope *= 0.9
    if (steep := slope.abs() > 70).any():
        remedy = "Give the angle above or below the horizontal."
        problems.append(sheet.problem(table.index[steep], "slope_deg", "is over 70°.", remedy))
    return distance_m * np.cos(np.radians(slope.fillna(0))), sloping & slope.isna()
