"""The field plots of a young plantation, and the plants measured in them."""

import math
from pathlib import Path

import pandas as pd

from rodal.allometry.names import plain
from rodal.allometry.species import find_species
from rodal.errors import InputError, Problem, collecting, problem
from rodal.growth.plantation.trees import BREAST_HEIGHT_M, MEASURES
from rodal.inputs.sheets.reader import Column, Sheet, fold, length_units, read_sheet

_M, _CM = length_units("m"), length_units("cm")
_PLOT_ID = Column(
    "plot_id", ("plot", "parcela", "id parcela", "nº parcela"), text=True, required=True
)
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
        raise InputError(problem("young_plots_none", sheet.source))
    circle_m2 = math.pi * table["radius_m"] ** 2
    table["area_m2"] = table["area_m2"].fillna(circle_m2)
    repeated = table["plot_id"].duplicated(keep=False)
    unlike_circle = (table["area_m2"] / circle_m2 - 1).abs() > 0.02
    problems = [
        *sheet.problems_in("young_plot_repeated", repeated, "plot_id"),
        *sheet.problems_in("young_plot_no_size", table["area_m2"].isna()),
        *sheet.problems_in("young_plot_two_sizes", unlike_circle, "area_m2"),
    ]
    stratified = table["stratum_area_ha"].notna().any()
    if stratified and area_ha is not None:
        raise InputError(problem("young_plots_area_twice", sheet.source))
    if not stratified and area_ha is None:
        raise InputError(problem("young_plots_no_area", sheet.source))
    if stratified:
        # Two spellings of one stratum would count its area twice.
        table["stratum"] = table.groupby(table["stratum"].map(plain))["stratum"].transform("first")
        areas = table.groupby("stratum")["stratum_area_ha"]
        unnamed = (table["stratum"] == "") & (areas.ngroups > 1)
        unclear = (areas.transform("nunique") != 1) & ~unnamed
        problems += sheet.problems_in("young_plot_no_stratum", unnamed, "stratum")
        problems += sheet.problems_in("young_plots_stratum_area", unclear, "stratum_area_ha")
        table["stratum_area_ha"] = areas.transform("first")
    else:
        table["stratum"], table["stratum_area_ha"] = "", area_ha
    if problems:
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
    unmeasured = table[list(MEASURES)].isna().all(axis=1)
    too_short = (table["height_m"] < BREAST_HEIGHT_M) & (table["dbh_cm"] > 0)
    problems = [
        *sheet.problems_in("plant_unknown_status", alive & ~status.isin(_ALIVE), "status"),
        *sheet.problems_in("plant_no_species", alive & (table["species"] == ""), "species"),
        *sheet.problems_in("plant_unmeasured", alive & unmeasured),
        *sheet.problems_in("plant_too_short_for_dbh", too_short, "dbh_cm"),
    ]
    if plot_ids is not None:
        unlisted = ~table["plot_id"].isin(plot_ids)
        problems += sheet.problems_in("plant_unlisted_plot", unlisted, "plot_id")
    problems += _unit_problems(sheet)
    if table.empty:
        problems.append(problem("plants_none", sheet.source))
    for typed, rows in table[alive & (table["species"] != "")].groupby("species"):
        with collecting(problems):
            place = sheet.place(rows.index, "species")
            table.loc[rows.index, "species"] = find_species(typed, place).name
    if problems:
        raise InputError(*problems)
    return sheet


def _unit_problems(sheet: Sheet) -> list[Problem]:
    """Crews measure collars in mm and seedlings in cm; unless the headers say so, sizes show it."""
    table, problems = sheet.table, []
    for column in ("rcd_cm", "dbh_cm"):
        ratio = (100 * table["height_m"] / table[column].where(table[column] > 0)).dropna()
        high = _SLENDERNESS[1] if column == "rcd_cm" else math.inf  # DBH starts from 0 at 1.30 m
        if len(ratio) and not _SLENDERNESS[0] <= ratio.median() <= high:
            place = sheet.place(column=column)
            problems.append(problem("plants_odd_slenderness", place, ratio=ratio.median()))
    return problems
