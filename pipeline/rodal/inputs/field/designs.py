"""Each plot's design and outline, and the trees per hectare that each of its stems stands for."""

import re

import numpy as np
import pandas as pd
import shapely

from rodal.config.field import IFN_RINGS, FieldSettings, Ring
from rodal.errors import Problem, problem
from rodal.field.campaign import EDGE_SLACK_M
from rodal.inputs.field.columns import GRADS
from rodal.inputs.field.tables import Tables
from rodal.inputs.sheets.reader import Sheet, plain_words
from rodal.notices import Notice, notices_about

M2_PER_HA = 10_000
NOMINAL_RADIUS_M = 12.0
"""Of the circle that stands for a plot with no edge, where its trees suggest none."""

_SAME_SIZE = 0.02  # sizes are typed rounded
_DESIGN_WORDS = {
    "rings": r"\b(concentric\w*|rings?|anillos?|ifn\d?|nested)\b",
    "relascope": r"\b(relascop\w*|bitterlich|angular)\b",
    "rectangle": r"\b(cuadrad\w*|square|rectang\w*)\b",
    "circle": r"\b(circ\w*|fij[oa]|fixed)\b",
}


def rings_of(tables: Tables, settings: FieldSettings) -> tuple[Ring, ...]:
    return settings.ring_list or (IFN_RINGS if tables.is_ifn else ())


def radius_of_area(area_m2: pd.Series) -> pd.Series:
    return np.sqrt(area_m2 / np.pi)


def with_designs(
    plots: pd.DataFrame,
    stems: pd.DataFrame,
    tables: Tables,
    settings: FieldSettings,
    problems: list[Problem],
) -> tuple[pd.DataFrame, list[Notice]]:
    """The plots with `design`, `radius_m`, `outline` and `min_dbh_cm`, placed by their centres."""
    sheet, rings = tables.plots, rings_of(tables, settings)
    if tables.trees is not None:
        plots = _with_sizes_of_tree_rows(plots, stems, tables.trees, bool(rings), problems)
    stated = plots["design"].map(_design_called)
    area_m2 = plots["area_m2"].fillna(M2_PER_HA / plots["expansion_factor"])
    radius_m = plots["radius_m"].fillna(radius_of_area(area_m2))
    sizes_differ = (radius_of_area(area_m2) / radius_m - 1).abs() > _SAME_SIZE
    side_m = plots["side_m"].fillna((radius_m * np.sqrt(np.pi)).where(stated == "rectangle"))
    one_side = plots["length_m"].isna() != plots["width_m"].isna()
    length_m, width_m = plots["length_m"].fillna(side_m), plots["width_m"].fillna(side_m)
    radius_m = radius_of_area(length_m * width_m).fillna(radius_m)
    problems += sheet.problems_in("plot_one_side", one_side)
    problems += sheet.problems_in("plot_size_implausible", (radius_m < 0.5) | (radius_m > 60))

    sized, has_factor = radius_m.notna(), plots["basal_area_factor"].notna()
    expanded = plots["key"].isin(stems["key"][stems["given_ha"] > 0])
    if expanded.any():  # an empty plot among them needs no size either
        expanded |= ~sized & ~has_factor & ~plots["key"].isin(stems["key"])
    choices = {
        "summary": plots["is_summary"],
        "expansion": expanded,
        "stated": stated != "",
        "relascope": has_factor,
        "rectangle": length_m.notna(),
        "rings": pd.Series(bool(rings), plots.index),
        "circle": sized | (settings.basal_area_factor is None),
    }
    design = pd.Series(np.select(list(choices.values()), list(choices), "relascope"), plots.index)
    unstated = design != "stated"
    design = design.where(unstated, stated)
    outer_m = rings[-1].radius_m if rings else np.nan
    other_size = (radius_m.fillna(settings.radius_m or np.nan) / outer_m - 1).abs() > _SAME_SIZE
    two_designs = unstated & (design == "relascope") & sized
    two_designs |= (design == "rings") & other_size
    problems += sheet.problems_in("plot_design_unclear", two_designs)
    problems += sheet.problems_in("plot_no_rings", (design == "rings") & (not rings))

    factor = plots["basal_area_factor"].fillna(settings.basal_area_factor or np.nan)
    problems += sheet.problems_in("plot_no_factor", (design == "relascope") & factor.isna())
    radius_m = radius_m.mask(design == "rings", outer_m)
    radius_m = radius_m.fillna(settings.radius_m or outer_m).where(design != "relascope", radius_m)
    plots = plots.assign(design=design, basal_area_factor=factor)
    edgeless = design.isin(["relascope", "expansion"]) | ((design == "summary") & factor.notna())
    nominal = edgeless & radius_m.isna()
    radius_m = radius_m.mask(nominal, _nominal_radii_m(plots, stems))
    no_size = radius_m.isna() & (design != "rings") | (design == "rectangle") & length_m.isna()
    problems += sheet.problems_in("plot_no_size", no_size & ~one_side)
    if problems:
        return plots, []

    rectangle = design == "rectangle"
    in_grads = sheet.units.get("orientation_deg", "g" if settings.azimuth_unit == "grads" else "")
    bearing_deg = plots["orientation_deg"] * (0.9 if in_grads in GRADS else 1)
    min_dbh_cm = plots["min_dbh_cm"].fillna(settings.min_dbh_cm or np.nan)
    if rings:
        min_dbh_cm = min_dbh_cm.mask(design == "rings", np.fmax(min_dbh_cm, rings[0].min_dbh_cm))
    plots = plots.assign(
        radius_m=radius_m,
        min_dbh_cm=min_dbh_cm,
        length_m=length_m.where(rectangle),
        width_m=width_m.where(rectangle),
        turn=np.radians((bearing_deg + settings.declination_deg).where(rectangle).fillna(0)),
    )
    names = plots["plot_id"]
    unknown = (stated == "") & (tables.plots.table["design"][plots.index] != "")
    return _with_outlines(plots, settings), [
        *notices_about("plots_ifn_rings", names[(design == "rings") & (settings.rings is None)]),
        *notices_about("plots_nominal_size", names[nominal]),
        *notices_about("plots_two_sizes", names[sizes_differ]),
        *notices_about("plots_no_orientation", names[rectangle & bearing_deg.isna()]),
        *notices_about("plots_design_unknown", names[unknown]),
    ]


def _design_called(text: str) -> str:
    words = plain_words(text)
    return next((name for name, said in _DESIGN_WORDS.items() if re.search(said, words)), "")


def _with_sizes_of_tree_rows(
    plots: pd.DataFrame, stems: pd.DataFrame, trees: Sheet, has_rings: bool, problems: list[Problem]
) -> pd.DataFrame:
    for name in {"radius_m", "area_m2", "basal_area_factor"} & trees.headers.keys():
        typed = trees.table[name][stems.index]
        by_plot = typed.where(typed > 0).groupby(stems["key"])
        n_sizes = by_plot.transform("nunique")
        if name == "radius_m" and n_sizes.max() > 5 and plots[name].notna().all():
            continue  # a crown's radius
        if not (has_rings and name != "basal_area_factor"):
            problems += trees.problems_in("plot_size_varies", n_sizes > 1, name)
        elif n_sizes.max() > 1:
            continue  # each tree's ring
        of_trees = plots["key"].map(by_plot.max())
        differing = plots["key"][(of_trees / plots[name] - 1).abs() > _SAME_SIZE]
        contradicted = stems["key"].isin(differing) & (n_sizes == 1)
        problems += trees.problems_in("plot_size_contradicted", contradicted, name)
        plots = plots.assign(**{name: plots[name].fillna(of_trees)})
    return plots


def _nominal_radii_m(plots: pd.DataFrame, stems: pd.DataFrame) -> pd.Series:
    """One radius for each design, so that it does not depend on the trees that a plot caught.

    A relascope's is the reach of the mean tree tallied. An expansion factor's is the widest that
    the factors imply, or each plot's own where every plot has a single factor.
    """
    plot = plots.set_index("key")
    swept = stems["key"].map(plot["design"]) == "relascope"
    reach_m = _relascope_reach_m(stems["dbh_cm"][swept].mean(), plots["basal_area_factor"])
    one_tree_ha = stems["factor_ha"].where(stems["factor_ha"] > 0)
    implied_m = radius_of_area(M2_PER_HA / one_tree_ha).groupby(stems["key"])
    widest_m = pd.Series(implied_m.max().max(), plots.index)
    if (implied_m.nunique() <= 1).all():
        widest_m = plots["key"].map(implied_m.max()).fillna(widest_m)
    radius_m = reach_m.where(plots["design"] == "relascope", widest_m)
    return radius_m.astype(float).fillna(NOMINAL_RADIUS_M).clip(5, 25).round(2)


def _relascope_reach_m(dbh_cm: pd.Series | float, basal_area_factor: pd.Series) -> pd.Series:
    """Bitterlich's limiting distance, for a factor in m²/ha."""
    return dbh_cm / (2 * np.sqrt(basal_area_factor))


def turned(across_m: pd.Series, along_m: pd.Series, turn: pd.Series) -> tuple[pd.Series, pd.Series]:
    """East and north, from axes whose second has the bearing `turn`, in radians."""
    east_m = across_m * np.cos(turn) + along_m * np.sin(turn)
    return east_m, along_m * np.cos(turn) - across_m * np.sin(turn)


def corner_to_centre(plots: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """East and north from a rectangle's first corner; 0 for other plots."""
    return turned(plots["width_m"].fillna(0) / 2, plots["length_m"].fillna(0) / 2, plots["turn"])


def _with_outlines(plots: pd.DataFrame, settings: FieldSettings) -> pd.DataFrame:
    if settings.plot_origin == "corner":
        east_m, north_m = corner_to_centre(plots)
        plots = plots.assign(x=plots["x"] + east_m, y=plots["y"] + north_m)
    centres = shapely.points(plots[["x", "y"]])
    outlines = shapely.buffer(centres, plots["radius_m"].to_numpy(), quad_segs=32)
    is_rectangle = (plots["design"] == "rectangle").to_numpy()
    if is_rectangle.any():
        sides = plots[is_rectangle]
        corners = [
            np.transpose(
                turned(sides["width_m"] * across, sides["length_m"] * along, sides["turn"])
            )
            + sides[["x", "y"]].to_numpy()
            for across, along in ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))
        ]
        outlines[is_rectangle] = shapely.polygons(np.stack(corners, axis=1))
    return plots.assign(outline=outlines)


def with_given_factors(stems: pd.DataFrame, sheet: Sheet, problems: list[Problem]) -> pd.DataFrame:
    """`given_ha`, what the sheet says that a row stands for, and `factor_ha`, one tree of it."""
    table = sheet.table.loc[stems.index]
    count = stems["count"].fillna(1.0)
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
    by_plot = pd.DataFrame({"count": count, "stems_ha": table["stems_ha"]}).groupby(stems["key"])
    kinds = by_plot.transform("nunique")
    of_one_tree = (kinds["stems_ha"] == 1) & (kinds["count"] > 1) & table["expansion_factor"].isna()
    problems += sheet.problems_in("stems_ha_of_one_tree", of_one_tree, "stems_ha")
    return stems.assign(count=count, given_ha=given_ha, factor_ha=factor_ha)


def with_weights(
    stems: pd.DataFrame,
    plot: pd.DataFrame,
    tables: Tables,
    settings: FieldSettings,
    problems: list[Problem],
) -> tuple[pd.DataFrame, list[Notice]]:
    """The stems with `stems_ha`, `reach_m` and `outside`. `plot` has each stem's plot."""
    sheet, rings = tables.trees, rings_of(tables, settings)
    assert sheet is not None
    design, dbh_cm = plot["design"], stems["dbh_cm"]
    reach_m = plot["radius_m"].astype(float)
    if rings:
        ring = np.searchsorted([ring.min_dbh_cm for ring in rings], dbh_cm, side="right") - 1
        radii_m = np.array([ring.radius_m for ring in rings])
        reach_m = reach_m.mask(design == "rings", radii_m[ring.clip(0)])
    swept_m = _relascope_reach_m(dbh_cm, plot["basal_area_factor"])
    reach_m = reach_m.mask(design == "relascope", swept_m)
    stems_ha = stems["count"] * M2_PER_HA / (np.pi * reach_m**2)
    expanded = design == "expansion"
    stems_ha = stems_ha.mask(expanded, stems["given_ha"])
    implied_m = radius_of_area(M2_PER_HA / stems["factor_ha"].where(stems["factor_ha"] > 0))
    reach_m = reach_m.mask(expanded, implied_m.fillna(reach_m)).mask(design == "rectangle")

    across_m, along_m = turned(stems["east_m"], stems["north_m"], -plot["turn"])
    outside = stems["distance_m"] > reach_m + EDGE_SLACK_M
    outside |= across_m.abs() > plot["width_m"] / 2 + EDGE_SLACK_M
    outside |= along_m.abs() > plot["length_m"] / 2 + EDGE_SLACK_M
    outside &= ~stems["along_slope"] & ~stems["dead"]
    small = (dbh_cm < plot["min_dbh_cm"]) & ~stems["dead"]
    # Where the crew's own test or code admitted a tree, a rough distance does not overrule it.
    excluded = outside & design.isin(["circle", "rings", "rectangle"]) & (not tables.is_ifn)
    for name, code in (("rings", "stems_beyond_rings"), ("rectangle", "stems_beyond_sides")):
        judged = (design == name) & stems["distance_m"].notna() & ~small
        wrong = outside & judged
        if wrong.sum() >= max(2, 0.25 * judged.sum()):
            problems.append(problem(code, sheet.place(stems.index[wrong])))
    stems = stems.assign(
        stems_ha=stems_ha.mask(stems["dead"] | small | excluded, 0.0).fillna(0.0),
        reach_m=reach_m,
        outside=outside,
    )
    too_wide = expanded & (implied_m > 1.1 * plot["radius_m"]) & (stems["stems_ha"] > 0)
    return stems, [
        *notices_about("stems_too_small", sheet.row_numbers(stems.index[small]), file=sheet.name),
        *notices_about(
            "stems_outside_plot", sheet.row_numbers(stems.index[excluded]), file=sheet.name
        ),
        *notices_about(
            "factors_beyond_plot", sheet.row_numbers(stems.index[too_wide]), file=sheet.name
        ),
    ]
