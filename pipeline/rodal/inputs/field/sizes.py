"""A field tree's diameter and height."""

import numpy as np
import pandas as pd

from rodal.errors import Problem, problem
from rodal.inputs.field.columns import DIAMETER_COLUMNS
from rodal.inputs.sheets.reader import Sheet

MAX_DBH_CM, MAX_HEIGHT_M = 400, 100
_USUAL_DBH_CM = 100  # no thinner tree is suspected of being in millimetres


def read_heights(sheet: Sheet, problems: list[Problem]) -> pd.Series:
    """Crews write 0 for a height that they did not measure."""
    height_m = sheet.table["height_m"]
    if len(tall := height_m[height_m > MAX_HEIGHT_M]):
        place = sheet.place(tall.index, "height_m")
        problems.append(problem("stem_too_tall", place, height_m=tall.iloc[0]))
    return height_m.where((height_m > 0) & (height_m <= MAX_HEIGHT_M))


def read_diameters(sheet: Sheet, height_m: pd.Series, problems: list[Problem]) -> pd.Series:
    """The diameter given, else the mean of two calliper readings, else the girth over π."""
    rows = sheet.table.index
    typed = (sheet.table[name].to_numpy() for name in DIAMETER_COLUMNS)
    given_cm, first_cm, second_cm, girth_cm = (np.where(cm > 0, cm, np.nan) for cm in typed)
    least_cm, most_cm = np.fmin(first_cm, second_cm), np.fmax(first_cm, second_cm)
    dbh_cm = np.full(len(rows), np.nan)
    for name, values_cm in (
        ("dbh_cm", given_cm),
        ("dbh1_cm", (least_cm + most_cm) / 2),
        ("girth_cm", girth_cm / np.pi),
    ):
        used = np.isnan(dbh_cm) & ~np.isnan(values_cm)
        if used.any():
            dbh_cm[used] = values_cm[used].round(6)
            used_cm = pd.Series(dbh_cm[used], rows[used])
            problems += _unit_problems(sheet, name, used_cm, height_m[used])
    unlike = pd.Series(np.isnan(given_cm) & (most_cm > 2.5 * least_cm), rows)
    problems += sheet.problems_in("stem_diameters_unlike", unlike, "dbh2_cm")
    return pd.Series(dbh_cm, rows)


def _unit_problems(
    sheet: Sheet, name: str, dbh_cm: pd.Series, height_m: pd.Series
) -> list[Problem]:
    """Forest trees have 1 to 4 cm of diameter per metre of height; old pollards reach 10."""
    stoutness = (dbh_cm / height_m).dropna()
    typical_cm = dbh_cm.median()
    typical_stoutness = stoutness.median() if len(stoutness) else 0
    if name in sheet.units:
        too_large = typical_cm > 150 or (typical_cm > 60 and typical_stoutness > 10)
    else:
        too_large = typical_cm > 80 or typical_stoutness > 6
    too_small = typical_cm < 1 and not height_m.median() < 3
    if too_large or too_small or 0 < typical_stoutness < 0.3:
        place = sheet.place(dbh_cm.index, name)
        return [
            problem("stems_too_thick" if too_large else "stems_too_thin", place, dbh_cm=typical_cm)
        ]
    if dbh_cm.max() <= _USUAL_DBH_CM:
        return []
    odd = dbh_cm > MAX_DBH_CM
    if name != "girth_cm" and sheet.units.get(name) != "mm":
        others_cm = dbh_cm.quantile(0.75, interpolation="lower")
        # Millimetres are whole numbers, so 127.6 is a veteran tree.
        veteran = (dbh_cm / height_m < 8) | ((dbh_cm % 0.5 > 0) & (dbh_cm < 200))
        odd |= (dbh_cm > max(_USUAL_DBH_CM, 4 * others_cm)) & ~veteran
    if not odd.any():
        return []
    place = sheet.place(dbh_cm.index[odd], name)
    return [problem("stem_far_thicker", place, dbh_cm=dbh_cm[odd].iloc[0])]
