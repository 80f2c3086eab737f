"""Where plots and their stems are, from coordinates or from bearings and distances."""

from functools import cache

import numpy as np
import pandas as pd
import pyproj
import shapely

from rodal.config.field import FieldSettings
from rodal.coordinates import transformation
from rodal.errors import InputError, Problem, problem
from rodal.inputs.field.columns import DEGREES, GRADS, PER_CENT
from rodal.inputs.sheets.reader import Sheet

_GRADS_SHARE = 0.03  # a tenth of bearings in grads exceed 360; fewer than this are slips
_USUAL_RADIUS_M = 15


def sheet_crs(settings: FieldSettings) -> pyproj.CRS | None:
    try:
        return pyproj.CRS(settings.crs) if settings.crs else None
    except pyproj.exceptions.CRSError:
        raise InputError(problem("field_crs_unknown", "field.crs", typed=settings.crs)) from None


def stated_crs(sheet: Sheet, settings: FieldSettings) -> pyproj.CRS | None:
    """A layer's own system, else that of the configuration."""
    return pyproj.CRS(sheet.crs) if sheet.crs else sheet_crs(settings)


def centre_column(sheet: Sheet) -> str | None:
    return next((name for name in ("x", "longitude") if name in sheet.headers), None)


def projected(x: pd.Series, y: pd.Series, stated: pyproj.CRS | None, crs_wkt: str) -> pd.DataFrame:
    """In the cloud's system. Pairs that can be longitude and latitude are taken as such."""
    target = _horizontal_crs(crs_wkt)
    source = stated or target
    points = np.column_stack([x, y]).astype(float)
    in_degrees = (np.abs(points) <= (180, 90)).all(axis=1)
    geographic = source if source.is_geographic else stated and source.geodetic_crs
    for rows, crs in ((in_degrees, geographic or "EPSG:4326"), (~in_degrees, source)):
        if rows.any() and crs != target:
            points[rows] = np.transpose(transformation(crs, target)(*points[rows].T))
    points[~np.isfinite(points)] = np.nan
    return pd.DataFrame(points, x.index, ["x", "y"])


@cache
def _horizontal_crs(crs_wkt: str) -> pyproj.CRS:
    return pyproj.CRS(crs_wkt).to_2d()


def misplaced_plots(
    sheet: Sheet,
    typed: pd.DataFrame,
    stated: pyproj.CRS | None,
    crs_wkt: str,
    area: shapely.Geometry,
) -> list[Problem]:
    """Swapped axes, lost signs, or a whole sheet that misses the area."""
    radius_m = sheet.table["radius_m"].loc[typed.index].fillna(_USUAL_RADIUS_M).to_numpy()

    def on_area(x: pd.Series, y: pd.Series) -> pd.Series:
        points = shapely.points(projected(x, y, stated, crs_wkt).fillna(0).to_numpy())
        return pd.Series(shapely.dwithin(area, points, radius_m), typed.index)

    x, y = typed["x"], typed["y"]
    column = centre_column(sheet)
    inside = on_area(x, y)
    if inside.all():
        return []
    if swapped := sheet.problems_in("plot_axes_swapped", on_area(y, x) & ~inside, column):
        return swapped
    if unsigned := sheet.problems_in("plot_longitude_unsigned", on_area(-x, y) & ~inside, column):
        return unsigned
    if inside.any():
        return []
    west, south, east, north = area.bounds
    flown = {"west": west, "south": south, "east": east, "north": north}
    place, crs = sheet.place(typed.index, column), pyproj.CRS(crs_wkt).name
    return [
        problem("plots_miss_flight", place, crs=crs, x=str(x.iloc[0]), y=str(y.iloc[0]), **flown)
    ]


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
        place = sheet.place(typed.index[beyond], "azimuth_deg")
        problems.append(problem("stem_bearing_over_360", place, bearing=typed[beyond].iloc[0]))
    return typed * (0.9 if stated or inferred else 1) + settings.declination_deg, bool(inferred)


def read_distances(
    sheet: Sheet, settings: FieldSettings, problems: list[Problem]
) -> tuple[pd.Series, pd.Series]:
    """Distances, and which of them still follow the slope for want of an inclination."""
    table = sheet.table
    distance_m = table["distance_m"].fillna(table["slope_distance_m"])
    sloping = distance_m.notna() & (table["distance_m"].isna() | (settings.distances == "slope"))
    if not sloping.any():
        return distance_m, sloping
    slope, unit = table["slope_deg"].where(sloping), sheet.units.get("slope_deg")
    if unit not in DEGREES + GRADS + PER_CENT:
        problems += sheet.problems_in("stem_slope_no_unit", slope.notna(), "slope_deg")
    if unit in PER_CENT:
        slope = np.degrees(np.arctan(slope / 100))
    elif unit in GRADS:
        slope *= 0.9
    problems += sheet.problems_in("stem_slope_too_steep", slope.abs() > 70, "slope_deg")
    return distance_m * np.cos(np.radians(slope.fillna(0))), sloping & slope.isna()
