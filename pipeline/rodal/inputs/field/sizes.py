"""A field tree's diameter and height."""

import math

import pandas as pd

from rodal.errors import Problem, problem
from rodal.inputs.field.columns import DIAMETER_COLUMNS
from rodal.inputs.sheets.reader import Sheet

MAX_DBH_CM, MAX_HEIGHT_M = 400, 100


def read_heights(sheet: Sheet, problems: list[Problem]) -> pd.Series:
    """Crews write 0 for a height that they did not measure."""
    height_m = sheet.table["height_m"]
    if len(tall := height_m[height_m > MAX_HEIGHT_M]):
        place = sheet.place(tall.index, "height_m")
        problems.append(problem("stem_too_tall", place, height_m=tall.iloc[0]))
    return height_m.where((height_m > 0) & (height_m <= MAX_HEIGHT_M))


def read_diameters(sheet: Sheet, height_m: pd.Series, problems: list[Problem]) -> pd.Series:
    """The diameter given, else the mean of two calliper readings, else the girth over π."""
    typed = sheet.table[list(DIAMETER_COLUMNS)]
    typed = typed.where(typed > 0)
    pair = typed[["dbh1_cm", "dbh2_cm"]]
    dbh_cm = pd.Series(math.nan, typed.index)
    for name, values in (
        ("dbh_cm", typed["dbh_cm"]),
        ("dbh1_cm", pair.mean(axis=1)),
        ("girth_cm", typed["girth_cm"] / math.pi),
    ):
        used = values[dbh_cm.isna()].dropna().round(6)
        if len(used):
            problems += _unit_problems(sheet, name, used, height_m[used.index])
        dbh_cm = dbh_cm.fillna(used)
    unlike = typed["dbh_cm"].isna() & (pair.max(axis=1) > 2.5 * pair.min(axis=1))
    problems += sheet.problems_in("stem_diameters_unlike", unlike, "dbh2_cm")
    return dbh_cm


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
    odd = dbh_cm > MAX_DBH_CM
    if name != "girth_cm" and sheet.units.get(name) != "mm":
        others_cm = dbh_cm.quantile(0.75, interpolation="lower")
        # Millimetres are whole numbers, so 127.6 is a veteran tree.
        veteran = (dbh_cm / height_m < 8) | ((dbh_cm % 0.5 > 0) & (dbh_cm < 200))
        odd |= (dbh_cm > max(100, 4 * others_cm)) & ~veteran
    if not odd.any():
        return []
    place = sheet.place(dbh_cm.index[odd], name)
    return [problem("stem_far_thicker", place, dbh_cm=dbh_cm[odd].iloc[0])]
