"""The tables of Spain's national forest inventory (IFN2, IFN3 and IFN4), as they are published."""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from rodal.config.field import FieldSettings
from rodal.coordinates import transformation
from rodal.errors import InputError, problem
from rodal.inputs.field.plot_names import plot_keys
from rodal.inputs.field.positions import projected, stated_crs
from rodal.inputs.field.status import DEAD_QUALITY
from rodal.inputs.field.tables import Tables
from rodal.inputs.sheets.reader import Sheet, fold
from rodal.notices import notice, notices_about

_ORDERS = ("OrdenIf4", "OrdenIf3")  # the later inventory's comes first
_DEAD_ORDER = 888
_UNCOUNTED_ORDERS = (0, 444, 555, 666, 777, 999)  # gone, or not a tree of this visit's plot
_PLOT_PARTS = (("Provincia",), ("Cla", "Clase"), ("Subclase",))
_NEAR_M = 100


def is_ifn(trees: Sheet) -> bool:
    titles = {fold(title) for title in (*trees.headers.values(), *trees.unread)}
    own_words = {"estadillo", "distanci", "paresp", "paramesp", "subclase"}
    return trees.other(*_ORDERS, "OrdenIf2") is not None or len(titles & own_words) >= 2


def as_field_tables(tables: Tables, settings: FieldSettings) -> Tables:
    """With one name for each plot, centres in a known system, and dead trees marked."""
    assert tables.trees is not None
    plots, centres, trees = _with_whole_names([tables.plots, tables.centres, tables.trees])
    centres = _in_known_system(centres, settings)
    plots = centres if tables.plots is tables.centres else plots
    notices = [] if settings.crs or tables.centres.crs else [notice("ifn_datum", file=centres.name)]
    trees = replace(trees, table=trees.table.assign(status=_statuses(trees)))
    trees = replace(trees, headers={"status": "OrdenIf"} | trees.headers)
    if (numbers := trees.other("NumOrden")) is not None:
        trees = replace(trees, table=trees.table.assign(tree_no=numbers))
    return replace(
        tables,
        plots=plots,
        centres=centres,
        trees=trees,
        notices=(*tables.notices, *notices),
        is_ifn=True,
    )


def _numbers(sheet: Sheet, *names: str) -> pd.Series:
    cells = sheet.other(*names)
    if cells is None:
        return pd.Series(np.nan, sheet.table.index)
    return pd.to_numeric(cells, errors="coerce")


def _statuses(trees: Sheet) -> pd.Series:
    dead = _numbers(trees, *_ORDERS) == _DEAD_ORDER
    dead |= _numbers(trees, "Calidad") == DEAD_QUALITY
    return trees.table["status"].mask(dead, "dead")


def _with_whole_names(sheets: list[Sheet]) -> list[Sheet]:
    """A plot's number repeats between provinces, and where a plot was laid out again."""
    for part in _PLOT_PARTS:
        cells = [sheet.other(*part) for sheet in sheets]
        ambiguous = [
            found is not None
            and (plot_keys(found).groupby(plot_keys(sheet.table["plot_id"])).nunique() > 1).any()
            for sheet, found in zip(sheets, cells, strict=True)
        ]
        if not any(ambiguous):
            continue
        if any(found is None for found in cells):
            if ambiguous[-1]:
                raise InputError(problem("ifn_plots_mixed", sheets[-1].source, header=part[0]))
            continue
        sheets = [
            replace(sheet, table=sheet.table.assign(plot_id=sheet.table["plot_id"] + "-" + found))
            for sheet, found in zip(sheets, cells, strict=True)
        ]
    return sheets


def _in_known_system(centres: Sheet, settings: FieldSettings) -> Sheet:
    table = centres.table.copy()
    in_km = table["y"].between(3000, 5000)  # as IFN2 gives them
    table.loc[in_km, ["x", "y"]] *= 1000
    zones = _numbers(centres, "Huso").where(table["y"] > 90)
    if settings.crs or centres.crs or not zones.between(28, 31).any():
        return replace(centres, table=table)
    first = int(zones[zones.between(28, 31)].mode()[0])
    for zone in {28, 29, 30, 31} - {first}:
        if (rows := zones == zone).any():
            move = transformation(25_800 + zone, 25_800 + first)
            table.loc[rows, ["x", "y"]] = np.transpose(move(table["x"][rows], table["y"][rows]))
    return replace(centres, table=table, crs=f"EPSG:{25_800 + first}")


def counted_on_flight(
    tables: Tables, settings: FieldSettings, crs_wkt: str, area: shapely.Geometry
) -> Tables:
    """Without the rest of the province, and without the rows that are no trees of this visit."""
    assert tables.trees is not None
    centres, trees = tables.centres, tables.trees
    typed = centres.table
    points = projected(typed["x"], typed["y"], stated_crs(centres, settings), crs_wkt)
    near = pd.Series(shapely.dwithin(area, shapely.points(points.fillna(0)), _NEAR_M), typed.index)
    near |= not near.any()  # then the centres are refused, with the reason
    keys = plot_keys(typed["plot_id"][near])
    on_flight = plot_keys(trees.table["plot_id"]).isin(keys)
    uncounted = _numbers(trees, *_ORDERS).isin(_UNCOUNTED_ORDERS)
    others = {*plot_keys(typed["plot_id"]), *plot_keys(trees.table["plot_id"])} - set(keys)
    notices = notices_about(
        "ifn_rows_uncounted", trees.table.index[on_flight & uncounted], file=trees.name
    )
    if others:
        notices.append(notice("ifn_other_plots", count=len(others)))
    centres = centres.only(near)
    plots = tables.plots.only(plot_keys(tables.plots.table["plot_id"]).isin(keys))
    return replace(
        tables,
        plots=centres if tables.plots is tables.centres else plots,
        centres=centres,
        trees=trees.only(on_flight & ~uncounted),
        notices=(*tables.notices, *notices),
    )
