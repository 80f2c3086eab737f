"""The plots that were visited, with their centres and whatever the sheets say of them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from rodal.config.field import FieldSettings
from rodal.errors import Problem, problem
from rodal.glossary.terms import phrase
from rodal.inputs.field.columns import RESULT_COLUMNS, SIZE_COLUMNS
from rodal.inputs.field.plot_names import filled_down, plot_keys
from rodal.inputs.field.positions import centre_column, misplaced_plots, projected, stated_crs
from rodal.inputs.field.status import NO, YES
from rodal.inputs.field.tables import Tables
from rodal.inputs.sheets.reader import Sheet, fold, plain_words
from rodal.inputs.sheets.unread import check_unread
from rodal.notices import Notice, notice, notices_about

_NOT_VISITED = re.compile(
    r"\b(no (se )?(visit|ape|levant|inventari|medi|mid|realiz|replante|localiz|acces)\w+"
    r"|sin (visitar|apear|levantar|inventariar|medir|acceso)|inaccesible|inaccessible|pendiente$"
    r"|anulada|descartada|not (visited|measured)|unvisited)\b"
)
_DATE = re.compile("fecha|date$")


def read_plots(
    tables: Tables,
    settings: FieldSettings,
    crs_wkt: str,
    area: shapely.Geometry,
    problems: list[Problem],
) -> tuple[pd.DataFrame, pd.Series, list[Notice]]:
    """The visited plots by row of their sheet, with `key`; and the keys of the other plots."""
    sheet = tables.plots
    keys = plot_keys(sheet.table["plot_id"])
    plots = centres = _centres(tables.centres, settings, crs_wkt, area, problems)
    if tables.centres is not sheet:
        problems += sheet.problems_in("plot_listed_twice", keys.duplicated(keep=False), "plot_id")
        plots = _with_centres(sheet.table.assign(key=keys), centres)
    for name in (sheet.headers | tables.centres.headers).keys() & SIZE_COLUMNS:
        plots[name] = np.where(plots[name] > 0, plots[name], np.nan)
    plots = _with_counted_basal_area(plots, tables, settings)

    in_tally = keys.isin(_keys_in(tables.trees))
    results = plots[list(RESULT_COLUMNS)]
    if tables.trees is None:
        plots["is_summary"] = results.notna().any(axis=1)
        if not plots["is_summary"].any():
            problems.append(problem("plots_without_data", sheet.source))
    else:
        stocked = (plots["basal_area_m2_ha"] > 0) | (plots["volume_m3_ha"] > 0)
        plots["is_summary"] = ~in_tally & stocked
    if plots["is_summary"].any():
        impossible = plots["is_summary"] & _impossible(results)
        problems += sheet.problems_in("plot_results_disagree", impossible)
    no_data = ~in_tally & ~plots["is_summary"]
    said_visited, said_unvisited, sheet = _visits(sheet, plots["visited"], no_data, problems)
    silent = no_data & ~said_visited & ~(results.to_numpy() == 0).any(axis=1)
    unvisited = said_unvisited | (no_data & plots["x"].isna())
    if tables.trees is None or settings.plots_without_trees == "unvisited":
        unvisited |= silent
    elif silent.any():
        unvisited |= silent & _left_blank(sheet, plots, in_tally, settings)
    # Sample trees, or a count of its own, show that a plot without a tally was not empty.
    untallied = keys.isin(_keys_in(tables.sample_trees)) | (plots["count"] > 0)
    untallied = (untallied | (plots["stems_ha"] > 0)) & no_data & ~unvisited
    left_out = unvisited | untallied
    lost = plots["x"].isna() & ~left_out
    if not any(found.code == "plot_not_a_position" for found in problems):
        problems += sheet.problems_in("plot_no_centre", lost, centre_column(sheet))
    if left_out.all() and not problems:
        problems.append(problem("field_no_plots", sheet.source))
    only_located = centres["plot_id"][~centres["key"].isin(keys)]
    never_visited = pd.concat([plots["plot_id"][unvisited], only_located])
    return (
        plots[~left_out],
        keys[left_out],
        [
            *notices_about("plots_not_visited", _in_order(never_visited)),
            *notices_about("plots_without_tally", _in_order(plots["plot_id"][untallied])),
            *_low_results(plots["basal_area_m2_ha"][plots["is_summary"]], sheet),
            *check_unread(sheet),
        ],
    )


def _with_centres(plots: pd.DataFrame, centres: pd.DataFrame) -> pd.DataFrame:
    """The plots with x and y from another table, and whatever else only that table gives."""
    other = centres.drop_duplicates("key").set_index("key").reindex(plots["key"])
    other = other.set_axis(plots.index)
    plots = plots.assign(x=other["x"], y=other["y"]).fillna(other[list(SIZE_COLUMNS)])
    for name in ("cluster", "design", "visited"):
        plots[name] = plots[name].mask(plots[name] == "", other[name]).fillna("")
    return plots


def _left_blank(
    sheet: Sheet, plots: pd.DataFrame, in_tally: pd.Series, settings: FieldSettings
) -> pd.Series:
    """Plots that lack what the crew filled in for every tallied plot: its date, or its size."""
    filled = [cells != "" for header, cells in sheet.unread.items() if _DATE.match(fold(header))]
    if not (settings.radius_m or settings.rings or settings.basal_area_factor):
        filled.append(plots[list(SIZE_COLUMNS)].notna().any(axis=1))
    blank = pd.Series(False, plots.index)
    for is_filled in filled:
        if is_filled[in_tally].all():
            blank |= ~is_filled
    return blank


def _impossible(results: pd.DataFrame) -> pd.Series:
    """Results that no forest has together: a slip of unit, or figures that are not per hectare."""
    stems_ha, basal_area_m2_ha, volume_m3_ha = (
        results[name].where(results[name] > 0) for name in RESULT_COLUMNS
    )
    mean_dbh_cm = np.sqrt(basal_area_m2_ha / stems_ha * 40_000 / np.pi)
    form_height_m = volume_m3_ha / basal_area_m2_ha
    return (mean_dbh_cm > 150) | (form_height_m > 35) | (form_height_m < 0.5)


def _low_results(basal_area_m2_ha: pd.Series, sheet: Sheet) -> list[Notice]:
    """A plot's own sum is a few square metres at most, as a hectare's is only in open woodland."""
    typical = basal_area_m2_ha.median()
    return [notice("plot_results_low", file=sheet.name, typical=typical)] if typical < 4 else []


def _in_order(plot_ids: pd.Series) -> pd.Series:
    return plot_ids.sort_values(key=plot_keys) if len(plot_ids) > 1 else plot_ids


def _keys_in(trees: Sheet | None) -> list[str]:
    return [] if trees is None else list(plot_keys(filled_down(trees.table["plot_id"])).unique())


def _centres(
    sheet: Sheet,
    settings: FieldSettings,
    crs_wkt: str,
    area: shapely.Geometry,
    problems: list[Problem],
) -> pd.DataFrame:
    """The sheet's table, with x and y in the cloud's system; NaN where a centre is not given."""
    table, crs, column = sheet.table, stated_crs(sheet, settings), centre_column(sheet)
    metres, degrees = table[["x", "y"]].to_numpy(), table[["longitude", "latitude"]].to_numpy()
    blank = np.isnan(metres) | (metres == 0).all(axis=1, keepdims=True)
    pairs = np.where(blank, degrees, metres)
    given = ~np.isnan(pairs).any(axis=1) & (pairs != 0).any(axis=1)
    typed = pd.DataFrame(pairs[given], table.index[given], ["x", "y"])
    keys = plot_keys(table["plot_id"])
    found = sheet.problems_in("plot_listed_twice", keys.duplicated(keep=False), "plot_id")
    if len(typed) > 1:
        found += sheet.problems_in("plots_share_centre", typed.duplicated(keep=False), column)
    if len(typed):
        found += misplaced_plots(sheet, typed, crs, crs_wkt, area)
    centres = projected(typed["x"], typed["y"], crs, crs_wkt)
    if not found and (lost := centres["x"].isna()).any():
        system = settings.crs or phrase("sheet_degrees")
        found.append(
            problem("plot_not_a_position", sheet.place(typed.index[lost], column), system=system)
        )
    problems += found
    return table.assign(x=centres["x"], y=centres["y"], key=keys)


def _with_counted_basal_area(
    plots: pd.DataFrame, tables: Tables, settings: FieldSettings
) -> pd.DataFrame:
    """A relascope's count, with no diameters, is a basal area."""
    if tables.trees is not None:
        return plots
    factor = plots["basal_area_factor"].fillna(settings.basal_area_factor or float("nan"))
    basal_area_m2_ha = plots["basal_area_m2_ha"].fillna(factor * plots["count"])
    return plots.assign(basal_area_m2_ha=basal_area_m2_ha, basal_area_factor=factor)


def _visits(
    sheet: Sheet, visited: pd.Series, no_data: pd.Series, problems: list[Problem]
) -> tuple[pd.Series, pd.Series, Sheet]:
    """The plots said to be visited, those said not to be, and the sheet less what said so."""
    words = visited.map(fold).astype(object)
    unclear = ~words.isin(YES | NO | {""})
    if unclear.any():
        place = sheet.place(visited.index[unclear], "visited")
        problems.append(problem("plot_visit_unclear", place, typed=visited[unclear].iloc[0]))
    unvisited = words.isin(NO)
    if words.isin(YES).any():  # only the visited are ticked
        unvisited |= (words == "") & no_data
    unread = {}
    for header, cells in sheet.unread.items():
        telling = [text for text in set(cells[no_data]) if _NOT_VISITED.search(plain_words(text))]
        told = no_data & cells.isin(telling)
        unvisited |= told
        if not told.any():
            unread[header] = cells
    return words.isin(YES), unvisited, replace(sheet, unread=unread)
