"""The field plots of a young plantation, and the plants measured in them."""

import math
from pathlib import Path

import pandas as pd

from rodal.allometry.names import plain
from rodal.allometry.species import find_species
from rodal.errors import InputError, Problem, collecting, problem
from rodal.growth.plantation.trees import BREAST_HEIGHT_M, MEASURES
from rodal.inputs.field.plot_names import plot_keys
from rodal.inputs.field.status import STATUS_COLUMNS, read_dead
from rodal.inputs.sheets.reader import Column, Sheet, fold, length_units, read_sheet
from rodal.inputs.sheets.unread import Kind, check_unread, is_numbering
from rodal.notices import Notice, notice, notices_about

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
_COUNTS = ("n_trees", "nº pies", "número pies", "cantidad")
_VAGUE_COUNTS = (
    *(
        f"{n} {what}"
        for n in ("n", "nº", "num", "número")
        for what in ("plantas", "árboles", "pies")
    ),
    *("plantas", "n_plants", "number of plants", "number of trees", "frecuencia", "recuento"),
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
    Column("count", _COUNTS, low=1, high=10_000, vague_aliases=_VAGUE_COUNTS),
    *STATUS_COLUMNS,
)
_GAPS = {"marra", "missing", "falta", "fallo"}  # where a plant was set, and none lives
# Heights with no unit may be cm if one passes the first, or all are whole and most pass the next.
_TALLEST_M, _TALL_WHOLE_M = 15, 5
_SLENDERNESS = 12, 300  # height over diameter that a plantation's median plant can have


def read_plots(path: Path, area_ha: float | None) -> tuple[pd.DataFrame, list[Notice]]:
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
    return table[["plot_id", "stratum", "stratum_area_ha", "area_m2"]], check_unread(sheet)


def read_plants(
    path: Path, species: str | None, plot_ids: pd.Series | None
) -> tuple[Sheet, list[Notice]]:
    """The sheet with Latin names, a `count`, and whether each row is `alive`."""
    sheet = read_sheet(path, _TREES)
    table = sheet.table
    problems: list[Problem] = []
    for column in ("status", "dead", "alive", "remarks"):
        table[column] = table[column].mask(table[column].map(fold).isin(_GAPS), "dead")
    dead, notices = read_dead(sheet, problems)
    alive = table["alive"] = ~dead
    with collecting(problems):
        notices += check_unread(sheet, _read_as(sheet))
    if is_numbering(table["count"]) and fold(sheet.headers["count"]) != "count":
        notices.append(notice("plant_counts_run", file=sheet.name, header=sheet.headers["count"]))
    if table["count"].notna().any():
        blank = sheet.row_numbers(table.index[alive & table["count"].isna()])
        notices += notices_about("plant_count_blank", blank, file=sheet.name)
    table["count"] = table["count"].fillna(1)
    table["crown_area_m2"] = table["crown_area_m2"].fillna(
        math.pi / 4 * table["crown_diameter_m"] ** 2
    )
    table["species"] = table["species"].replace("", species or "")
    unmeasured = table[list(MEASURES)].isna().all(axis=1)
    too_short = (table["height_m"] < BREAST_HEIGHT_M) & (table["dbh_cm"] > 0)
    problems += [
        *sheet.problems_in("plant_no_species", alive & (table["species"] == ""), "species"),
        *sheet.problems_in("plant_unmeasured", alive & unmeasured),
        *sheet.problems_in("plant_too_short_for_dbh", too_short, "dbh_cm"),
    ]
    if plot_ids is not None:
        table["plot_id"] = _as_listed(table["plot_id"], plot_ids)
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
    return sheet, notices + _unit_notices(sheet)


def _read_as(sheet: Sheet) -> dict[Kind, str]:
    """An unread column that may be the count or the status is refused, unless there is one."""
    read_as: dict[Kind, str] = {}
    if "count" not in sheet.headers:
        read_as["count"] = "count"
    if not sheet.headers.keys() & {"status", "dead", "alive"}:
        read_as["status"] = "status"
    return read_as


def _as_listed(typed: pd.Series, listed: pd.Series) -> pd.Series:
    """`01` is plot `1`, unless the sheet of plots has both."""
    by_key = pd.Series(listed.to_numpy(), plot_keys(listed))
    by_key = by_key[~by_key.index.duplicated(keep=False)]
    return plot_keys(typed).map(by_key).fillna(typed).astype("str")


def _unit_notices(sheet: Sheet) -> list[Notice]:
    """Without heights, nothing shows whether a diameter is in mm."""
    table = sheet.table
    if table["height_m"].notna().any():
        return []
    unstated = [c for c in ("rcd_cm", "dbh_cm") if c not in sheet.units and table[c].notna().any()]
    headers = [sheet.headers[column] for column in unstated]
    return notices_about("plant_diameters_in_cm", headers, file=sheet.name)


def _may_be_centimetres(sheet: Sheet) -> bool:
    heights = sheet.table["height_m"].dropna()
    # A plant with a diameter at breast height is no seedling.
    if "height_m" in sheet.units or heights.empty or (sheet.table["dbh_cm"] > 0).any():
        return False
    all_whole = (heights % 1 == 0).all()
    return bool(heights.max() > _TALLEST_M or (all_whole and heights.median() > _TALL_WHOLE_M))


def _unit_problems(sheet: Sheet) -> list[Problem]:
    """Crews measure collars in mm and seedlings in cm; unless the headers say so, sizes show it."""
    table, problems = sheet.table, []
    for column in ("rcd_cm", "dbh_cm"):
        ratio = (100 * table["height_m"] / table[column].where(table[column] > 0)).dropna()
        high = _SLENDERNESS[1] if column == "rcd_cm" else math.inf  # DBH starts from 0 at 1.30 m
        if len(ratio) and not _SLENDERNESS[0] <= ratio.median() <= high:
            place = sheet.place(column=column)
            problems.append(problem("plants_odd_slenderness", place, ratio=ratio.median()))
    if not problems and _may_be_centimetres(sheet):
        header, tallest = sheet.headers["height_m"], table["height_m"].max()
        place = sheet.place(column="height_m")
        problems.append(problem("plants_height_unit", place, header=header, tallest=tallest))
    return problems
