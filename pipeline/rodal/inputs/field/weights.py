"""The trees per hectare that each row of a tally stands for."""

import numpy as np
import pandas as pd

from rodal.config.field import FieldSettings, Ring
from rodal.errors import Problem, problem
from rodal.field.campaign import EDGE_SLACK_M
from rodal.inputs.field.designs import (
    M2_PER_HA,
    radius_of_area,
    relascope_reach_m,
    rings_of,
    turned,
)
from rodal.inputs.field.tables import Tables
from rodal.inputs.sheets.reader import Sheet
from rodal.notices import Notice, notices_about


def with_given_factors(stems: pd.DataFrame, sheet: Sheet, problems: list[Problem]) -> pd.DataFrame:
    """`given_ha`, what the sheet says that a row stands for, and `factor_ha`, one tree of it."""
    count = stems["count"].fillna(1.0)
    if not {"expansion_factor", "stems_ha"} & sheet.headers.keys():
        return stems.assign(count=count, given_ha=np.nan, factor_ha=np.nan)
    table = sheet.table.loc[stems.index]
    given_ha = (table["expansion_factor"] * count).fillna(table["stems_ha"])
    is_class = "dbh_class_cm" in sheet.headers
    factor_ha = table["expansion_factor"].fillna(
        table["stems_ha"] / (stems["count"] if is_class else count)
    )
    column = "expansion_factor" if "expansion_factor" in sheet.headers else "stems_ha"
    in_expanded_plot = (given_ha > 0).groupby(stems["key"]).transform("any")
    lacking = given_ha.isna() & in_expanded_plot & ~stems["dead"]
    if is_class and "count" not in sheet.headers:
        given_ha = given_ha.mask(lacking, 0.0)  # an empty class
    else:
        problems += sheet.problems_in("cell_blank", lacking, column)
    if "count" in sheet.headers and "stems_ha" in sheet.headers:
        of_one_tree = _is_of_one_tree(table["stems_ha"], count, stems["key"])
        of_one_tree &= table["expansion_factor"].isna()
        problems += sheet.problems_in("stems_ha_of_one_tree", of_one_tree, "stems_ha")
    return stems.assign(count=count, given_ha=given_ha, factor_ha=factor_ha)


def _is_of_one_tree(stems_ha: pd.Series, count: pd.Series, plot: pd.Series) -> pd.Series:
    """A whole row's stems per hectare grow with its count; those of one tree repeat instead."""

    def n_values(figures: pd.Series) -> int:
        return int(np.log(figures[figures > 0]).round(1).nunique())  # typed figures are rounded

    one_figure = stems_ha.groupby(plot).transform("nunique") == 1
    several_counts = count.groupby(plot).transform("nunique") > 1
    repeats = n_values(stems_ha) < n_values(stems_ha / count)
    return several_counts & (one_figure | (stems_ha.notna() & repeats))


def with_weights(
    stems: pd.DataFrame,
    plot: pd.DataFrame,
    tables: Tables,
    settings: FieldSettings,
    problems: list[Problem],
) -> tuple[pd.DataFrame, list[Notice]]:
    """The stems with `stems_ha`, `reach_m` and `outside`. `plot` has each stem's plot."""
    sheet = tables.trees
    assert sheet is not None
    design, dead = plot["design"].to_numpy(), stems["dead"].to_numpy()
    expanded = design == "expansion"
    reach_m = _reach_m(stems, plot, rings_of(tables, settings))
    stems_ha = np.where(
        expanded, stems["given_ha"], stems["count"] * M2_PER_HA / (np.pi * reach_m**2)
    )
    too_wide = expanded & (reach_m > 1.1 * plot["radius_m"])
    reach_m = reach_m.mask(design == "rectangle")
    small = (stems["dbh_cm"] < plot["min_dbh_cm"]).to_numpy() & ~dead
    outside = np.zeros(len(stems), bool)
    if stems["distance_m"].notna().any():
        outside = _is_outside(stems, plot, reach_m).to_numpy()
        problems += _too_many_outside(sheet, stems[~small], plot[~small], outside[~small])
    # Where the crew's own test or code admitted a tree, a rough distance does not overrule it.
    excluded = outside & np.isin(design, ["circle", "rings", "rectangle"]) & (not tables.is_ifn)
    stems_ha = np.where(dead | small | excluded, 0.0, np.nan_to_num(stems_ha))
    notices = []
    for code, rows in (
        ("stems_too_small", small),
        ("stems_outside_plot", excluded),
        ("factors_beyond_plot", too_wide & (stems_ha > 0)),
    ):
        notices += notices_about(code, sheet.row_numbers(stems.index[rows]), file=sheet.name)
    return stems.assign(stems_ha=stems_ha, reach_m=reach_m, outside=outside), notices


def _reach_m(stems: pd.DataFrame, plot: pd.DataFrame, rings: tuple[Ring, ...]) -> pd.Series:
    """The radius of the circle whose area each stem was tallied on."""
    design, dbh_cm = plot["design"].to_numpy(), stems["dbh_cm"]
    reach_m = plot["radius_m"].astype(float)
    if "rings" in design:
        reach_m = reach_m.mask(design == "rings", ring_radii_m(dbh_cm, rings))
    if "relascope" in design:
        swept_m = relascope_reach_m(dbh_cm, plot["basal_area_factor"])
        reach_m = reach_m.mask(design == "relascope", swept_m)
    if "expansion" in design:
        has_factor = (design == "expansion") & (stems["factor_ha"] > 0)
        reach_m = reach_m.mask(has_factor, radius_of_area(M2_PER_HA / stems["factor_ha"]))
    return reach_m


def ring_radii_m(dbh_cm: pd.Series, rings: tuple[Ring, ...]) -> pd.Series:
    """Of each diameter's ring; the innermost for a tree too thin for any."""
    ring = np.searchsorted([ring.min_dbh_cm for ring in rings], dbh_cm, side="right") - 1
    return pd.Series(np.array([ring.radius_m for ring in rings])[ring.clip(0)], dbh_cm.index)


def _is_outside(stems: pd.DataFrame, plot: pd.DataFrame, reach_m: pd.Series) -> pd.Series:
    outside = stems["distance_m"] > reach_m + EDGE_SLACK_M
    if plot["width_m"].notna().any():
        across_m, along_m = turned(stems["east_m"], stems["north_m"], -plot["turn"])
        outside |= across_m.abs() > plot["width_m"] / 2 + EDGE_SLACK_M
        outside |= along_m.abs() > plot["length_m"] / 2 + EDGE_SLACK_M
    return outside & ~stems["along_slope"] & ~stems["dead"]


def _too_many_outside(
    sheet: Sheet, stems: pd.DataFrame, plot: pd.DataFrame, outside: np.ndarray
) -> list[Problem]:
    """More than slips explain. A square has 9 % of its trees beyond the circle of its area."""
    problems = []
    for code, of_design, most_share in (
        ("stems_beyond_rings", plot["design"] == "rings", 0.25),
        ("stems_beyond_sides", plot["design"] == "rectangle", 0.25),
        ("stems_beyond_circle", (plot["design"] == "circle") & plot["shapeless"], 0.04),
    ):
        judged = (of_design & stems["distance_m"].notna()).to_numpy()
        wrong = outside & judged
        if wrong.sum() >= max(2, most_share * judged.sum()):
            problems.append(problem(code, sheet.place(stems.index[wrong])))
    return problems
