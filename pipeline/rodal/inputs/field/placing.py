"""Stems' positions as metres east and north of their plots' centres."""

import numpy as np
import pandas as pd

from rodal.config.field import FieldSettings
from rodal.errors import Problem
from rodal.inputs.field.designs import corner_to_centre, turned
from rodal.inputs.field.positions import projected, stated_crs
from rodal.inputs.sheets.reader import Sheet


def placed(
    stems: pd.DataFrame,
    plot: pd.DataFrame,
    sheet: Sheet,
    settings: FieldSettings,
    crs_wkt: str,
    problems: list[Problem],
) -> pd.DataFrame:
    """Completes `east_m`, `north_m` and `distance_m`, and adds `by_xy`. `plot` has each stem's."""
    if not any(stems[name].count() for name in ("x", "y", "distance_m")):
        return stems.assign(by_xy=False)
    typed = stems[["x", "y"]]
    n_positions = typed.dropna().drop_duplicates().groupby(stems["key"]).size()
    if n_positions.max() == 1 and typed["x"].count() > len(n_positions):
        typed = typed * np.nan  # the plot's centre, repeated on each row
    offsets = projected(typed["x"], typed["y"], stated_crs(sheet, settings), crs_wkt)
    offsets -= plot[["x", "y"]]
    farthest_m = 2 * plot["radius_m"] + 10
    farthest_m = np.fmax(farthest_m, np.hypot(plot["length_m"], plot["width_m"]))
    farthest_m = farthest_m.mask(plot["design"].isin(["relascope", "expansion"]), 100)
    local = np.hypot(typed["x"], typed["y"]) <= farthest_m
    by_xy = stems["east_m"].isna() & typed.notna().all(axis=1)
    from_origin = ~by_xy
    if local.sum() == typed["x"].count() and not (offsets["x"].abs() < farthest_m).any():
        offsets["x"], offsets["y"] = turned(typed["x"], typed["y"], plot["turn"])
        from_origin |= True
    east_m, north_m = stems["east_m"].fillna(offsets["x"]), stems["north_m"].fillna(offsets["y"])
    if (settings.stem_origin or settings.plot_origin) == "corner":
        to_east_m, to_north_m = corner_to_centre(plot)
        east_m -= to_east_m.where(from_origin, 0)
        north_m -= to_north_m.where(from_origin, 0)
    only_distance_m = stems["distance_m"].where(plot["design"] != "rectangle")
    distance_m = np.hypot(east_m, north_m).fillna(only_distance_m)
    far = (distance_m > farthest_m) | (by_xy & distance_m.isna())
    problems += sheet.problems_in("stem_far_by_coordinates", far & by_xy, "x")
    problems += sheet.problems_in("stem_far_by_distance", far & ~by_xy, "distance_m")
    single = stems["count"] <= 1
    return stems.assign(
        east_m=east_m.where(single),
        north_m=north_m.where(single),
        distance_m=distance_m,
        by_xy=by_xy,
    )
