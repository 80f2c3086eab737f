"""The field plots of a young plantation, and the plants measured in them."""

import math
from pathlib import Path

import pandas as pd

from rodal.allometry.names import plain
from rodal.allometry.species import find_species
from rodal.errors import InputError, Problem, collecting
from rodal.growth.plantation.trees import BREAST_HEIGHT_M, MEASURES
from rodal.inputs.sheets.reader import Column, Sheet, fold, length_units, read_sheet

_M, _CM = length_units("m"), length_units("cm")
_PLOT_ID = Column("plot_id", ("plot", "parcela", "id parcela", "nº parcela"), True, True)
_PLOTS = (
    _PLOT_ID,
    Column("radius_m", ("radio",), units=_M, low=1, high=50),
    Column("area_m2", ("superficie", "plot area"), units={"m2": 1, "ha": 1e4}, low=3, high=1e4),
    Column("stratum", ("estrato",), text=True),
    Column("stratum_area_ha", ("superficie estrato",), units={"ha": 1, "m2": 1e-4}, low=0.001),
)
_TREES = (
    _PLOT_ID,
    Column("species", ("especie", "sp"), text=True),
    Column("height_m", ("altura", "h", "ht", "altura total"), units=_M, low=0.01, high=50),
    Column(
        "rcd_cm",
        (
            "root collar diameter",
            "dcr",
            "diámetro cuello",
            "diámetro cuello raíz",
            "diámetro basal",
        ),
        units=_CM,
        low=0.05,
        high=80,
    ),
    Column("dbh_cm", ("dn", "dap", "diámetro normal"), units=_CM, low=0, high=80),
    Column("crown_area_m2", ("área copa", "superficie copa"), units={"m2": 1}, low=0.001, high=200),
    Column("crown_diameter_m", ("diámetro copa",), units=_M, low=0.02, high=16),
    Column("count", ("n_trees", "nº pies", "número pies", "cantidad"), low=1, high=10_000),
    Column("status", ("estado",), text=True),
)
_ALIVE = {"", "alive", "live", "living", "vivo", "viva"}
_DEAD = {"dead", "missing", "muerto", "muerta", "seco", "seca", "marra"}
_SLENDERNESS = 12, 300  # height over diameter that a plantation's median plant can have


def read_plots(path: Path, area_ha: float | None) -> pd.DataFrame:
    """`plot_id`, `area_m2`, `stratum` and `stratum_area_ha`. With `area_ha` all are one stratum."""
    sheet = read_sheet(path, _PLOTS)
    table = sheet.table
    if table.empty:
        raise InputError(sheet.problem([], None, "has no plots.", "Add one row for each plot."))
    circle_m2 = math.pi * table["radius_m"] ** 2
    table["area_m2"] = table["area_m2"].fillna(circle_m2)
    faults = [
        (table["plot_id"].duplicated(keep=False), "plot_id", "is repeated.", "List each once."),
        (table["area_m2"].isna(), None, "has no size.", "Give radius_m or area_m2."),
        (
            (table["area_m2"] / circle_m2 - 1).abs() > 0.02,
            "area_m2",
            "is not that of the radius.",
            "Give only one of them.",
        ),
    ]
    stratified = table["stratum_area_ha"].notna().any()
    if stratified == (area_ha is not None):
        cause = "the area is given twice." if stratified else "the plantation's area is not given."
        remedy = "Give --area-ha for a systematic design, or else stratum and stratum_area_ha."
        raise InputError(sheet.problem([], None, cause, remedy))
    if stratified:
        # Two spellings of one stratum would count its area twice.
        table["stratum"] = table.groupby(table["stratum"].map(plain))["stratum"].transform("first")
        areas = table.groupby("stratum")["stratum_area_ha"]
        unnamed = (table["stratum"] == "") & (areas.ngroups > 1)
        faults += [
            (unnamed, "stratum", "has no value.", "Name every plot's stratum."),
            (
                (areas.transform("nunique") != 1) & ~unnamed,
                "stratum_area_ha",
                "is missing or changes within a stratum.",
                "Give each stratum one area.",
            ),
        ]
        table["stratum_area_ha"] = areas.transform("first")
    else:
        table["stratum"], table["stratum_area_ha"] = "", area_ha
    if problems := _problems(sheet, faults):
        raise InputError(*problems)
    return table[["plot_id", "stratum", "stratum_area_ha", "area_m2"]]


def read_plants(path: Path, species: str | None, plot_ids: pd.Series | None) -> Sheet:
    """The sheet with Latin names, a `count`, and whether each row is `alive`."""
    sheet = read_sheet(path, _TREES)
    table = sheet.table
    status = table["status"].map(fold)
    alive = table["alive"] = ~status.isin(_DEAD)
    table["count"] = table["count"].fillna(1)
    table["crown_area_m2"] = table["crown_area_m2"].fillna(
        math.pi / 4 * table["crown_diameter_m"] ** 2
    )
    table["species"] = table["species"].replace("", species or "")
    faults = [
        (alive & ~status.isin(_ALIVE), "status", "is not known.", "Write alive or dead."),
        (alive & (table["species"] == ""), "species", "has no value.", "Fill it or use --species."),
        (
            alive & table[list(MEASURES)].isna().all(axis=1),
            None,
            "has no measurement.",
            "Give a height or diameter, or the status dead. An empty plot needs no row here.",
        ),
        (
            (table["height_m"] < BREAST_HEIGHT_M) & (table["dbh_cm"] > 0),
            "dbh_cm",
            "is given for a plant under 1.30 m.",
            "Put a diameter at the root collar in rcd_cm.",
        ),
    ]
    if plot_ids is not None:
        unknown = ~table["plot_id"].isin(plot_ids)
        faults.append((unknown, "plot_id", "is not in the sheet of plots.", "Spell them alike."))
    problems = _problems(sheet, faults) + _unit_problems(sheet)
    if table.empty:
        problems.append(sheet.problem([], None, "has no plants.", "Add one row for each plant."))
    for typed, rows in table[alive & (table["species"] != "")].groupby("species"):
        with collecting(problems):
            place = sheet.problem(rows.index, "species", "", "").source
            table.loc[rows.index, "species"] = find_species(typed, place).name
    if problems:
        raise InputError(*problems)
    return sheet


def _problems(sheet: Sheet, faults: list[tuple[pd.Series, str | None, str, str]]) -> list[Problem]:
    return [
        sheet.problem(rows.index[rows], column, cause, remedy)
        for rows, column, cause, remedy in faults
        if rows.any()
    ]


def _unit_problems(sheet: Sheet) -> list[Problem]:
    """Crews measure collars in mm and seedlings in cm; unless the headers say so, sizes show it."""
    table, problems = sheet.table, []
    for column in ("rcd_cm", "dbh_cm"):
        ratio = (100 * table["height_m"] / table[column].where(table[column] > 0)).dropna()
        high = _SLENDERNESS[1] if column == "rcd_cm" else math.inf  # DBH starts from 0 at 1.30 m
        if len(ratio) and not _SLENDERNESS[0] <= ratio.median() <= high:
            cause = f"makes the plants {ratio.median():.0f} times as tall as they are thick."
            remedy = "State the units in the headers, such as 'rcd (mm)' and 'height (cm)'."
            problems.append(sheet.problem([], column, cause, remedy))
    return problems
