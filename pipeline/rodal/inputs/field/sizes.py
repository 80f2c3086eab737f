"""A field tree's diameter and height, and whether it is alive."""

import math

import pandas as pd

from rodal.errors import Problem, problem
from rodal.inputs.sheets.reader import Sheet, fold

DIAMETER_COLUMNS = ("dbh_cm", "dbh1_cm", "dbh2_cm", "girth_cm")
MAX_DBH_CM, MAX_HEIGHT_M = 400, 100

_DEAD = {
    "dead", "deadtree", "standingdead", "snag", "stump", "d", "m", "muerto", "muerta", "seco",
    "seca", "muertopie", "secopie", "arbolmuerto", "arbolseco", "piemuerto", "pieseco", "tocon",
}  # fmt: skip
_ALIVE = {
    "", "alive", "live", "living", "healthy", "damaged", "ok", "a", "l", "v", "vivo", "viva",
    "verde", "sano", "sana", "bueno", "normal", "danado", "enfermo", "puntiseco", "dominado",
}  # fmt: skip
_YES = {"1", "10", "x", "y", "yes", "s", "si", "true", "verdadero"}  # "1.0" folds to "10"
_NO = {"0", "00", "n", "no", "na", "nan", "false", "falso"}


def read_dead(sheet: Sheet, problems: list[Problem]) -> pd.Series:
    words = {name: sheet.table[name].map(fold) for name in ("status", "dead", "remarks")}
    dead = words["remarks"].isin({word for word in _DEAD if len(word) > 1})
    for name, yes, no, code in (
        ("status", _DEAD, _ALIVE, "stem_status_unclear"),
        ("dead", _YES | _DEAD, _NO | _ALIVE, "stem_dead_unclear"),
    ):
        dead |= words[name].isin(yes)
        unknown = sheet.table[name][~words[name].isin(yes | no)]
        if len(unknown):
            problems.append(problem(code, sheet.place(unknown.index, name), typed=unknown.iloc[0]))
    return dead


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
    if name != "girth_cm":
        others_cm = dbh_cm.quantile(0.75, interpolation="lower")
        odd |= (dbh_cm > max(100, 4 * others_cm)) & ~(dbh_cm / height_m < 8)
    if not odd.any():
        return []
    place = sheet.place(dbh_cm.index[odd], name)
    return [problem("stem_far_thicker", place, dbh_cm=dbh_cm[odd].iloc[0])]
