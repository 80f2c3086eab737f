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
    problems += sheet.problems_in("plot_listed_twice", keys.duplicated(keep=False), "plot_id")
    plots = sheet.table.assign(key=keys)
    centres = _centres(tables.centres, settings, crs_wkt, area, problems)
    centres = centres.drop_duplicates("key").set_index("key")
    of_plots = centres.reindex(keys).set_axis(plots.index)
    plots = plots.assign(x=of_plots["x"], y=of_plots["y"])
    for name in ("cluster", "design", "visited"):
        plots[name] = plots[name].mask(plots[name] == "", of_plots[name]).fillna("")
    sizes = plots[list(SIZE_COLUMNS)].fillna(of_plots[list(SIZE_COLUMNS)])
    plots[list(SIZE_COLUMNS)] = sizes.where(sizes > 0)
    plots = _with_counted_basal_area(plots, tables, settings)

    in_tally = keys.isin(_keys_in(tables.trees))
    results = plots[list(RESULT_COLUMNS)]
    if tables.trees is None:
        plots["is_summary"] = results.notna().any(axis=1)
        if not plots["is_summary"].any():
            problems.append(problem("plots_without_data", sheet.source))
    else:
        stocked = (results[["basal_area_m2_ha", "volume_m3_ha"]] > 0).any(axis=1)
        plots["is_summary"] = ~in_tally & stocked
    problems += sheet.problems_in(
        "plot_results_disagree", plots["is_summary"] & _impossible(results)
    )
    no_data = ~in_tally & ~plots["is_summary"]
    said_visited, said_unvisited, sheet = _visits(sheet, plots["visited"], no_data, problems)
    silent = no_data & ~said_visited & ~(results == 0).any(axis=1)
    assumed_unvisited = tables.trees is None or settings.plots_without_trees == "unvisited"
    unvisited = said_unvisited | (no_data & plots["x"].isna()) | (silent & assumed_unvisited)
    # Sample trees, or a count of its own, show that a plot without a tally was not empty.
    untallied = keys.isin(_keys_in(tables.sample_trees)) | (plots["count"] > 0)
    untallied = (untallied | (plots["stems_ha"] > 0)) & no_data & ~unvisited
    left_out = unvisited | untallied
    lost = plots["x"].isna() & ~left_out
    if not any(found.code == "plot_not_a_position" for found in problems):
        problems += sheet.problems_in("plot_no_centre", lost, centre_column(sheet))
    if left_out.all() and not problems:
        problems.append(problem("field_no_plots", sheet.source))
    only_located = centres["plot_id"][~centres.index.isin(keys)]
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
    return plot_ids.sort_values(key=plot_keys)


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
    typed = table[["x", "y"]].mask((table[["x", "y"]] == 0).all(axis=1), axis=0)
    typed = typed.fillna({"x": table["longitude"], "y": table["latitude"]})
    typed = typed[typed.notna().all(axis=1) & (typed != 0).any(axis=1)]
    keys = plot_keys(table["plot_id"])
    found = sheet.problems_in("plot_listed_twice", keys.duplicated(keep=False), "plot_id")
    found += sheet.problems_in("plots_share_centre", typed.duplicated(keep=False), column)
    if len(typed):
        found += misplaced_plots(sheet, typed, crs, crs_wkt, area)
    centres = projected(typed["x"], typed["y"], crs, crs_wkt)
    if not found and (lost := centres["x"].isna()).any():
        system = settings.crs or phrase("sheet_degrees")
        found.append(
            problem("plot_not_a_position", sheet.place(typed.index[lost], column), system=system)
        )
    problems += [new for new in found if new not in problems]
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
    words = visited.map(fold)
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
