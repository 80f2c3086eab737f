"""Each plot's design, size and outline."""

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
from rodal.notices import Notice, notice, notices_about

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
    stated = pd.Series(map(_design_called, plots["design"]), plots.index, dtype=object)
    unknown = (stated == "") & (plots["design"] != "")
    plots, notices = _with_one_size(plots, stated == "rectangle", sheet, problems)
    notices += _unused_radius(plots, tables, settings, problems)
    design = _designs(plots, stated, stems, tables, settings, problems)
    factor = plots["basal_area_factor"].fillna(settings.basal_area_factor or np.nan)
    plots = plots.assign(design=design, basal_area_factor=factor)
    concentric, relascope = design == "rings", design == "relascope"
    rectangle = design == "rectangle"
    problems += sheet.problems_in("plot_no_rings", concentric & (not rings))
    problems += sheet.problems_in("plot_no_factor", relascope & factor.isna())

    outer_m = rings[-1].radius_m if rings else np.nan
    radius_m = plots["radius_m"].mask(concentric, outer_m)
    radius_m = radius_m.mask(radius_m.isna() & ~relascope, settings.radius_m or outer_m)
    nominal = radius_m.isna() & design.isin(["relascope", "expansion", "summary"])
    if nominal.any():
        radius_m = radius_m.mask(nominal, _nominal_radii_m(plots, stems))
    no_sides = plots["length_m"].isna() & plots["width_m"].isna()
    no_size = no_sides & (rectangle | (radius_m.isna() & ~concentric))
    problems += sheet.problems_in("plot_no_size", no_size)
    if problems:
        return plots, []

    unit = sheet.units.get("orientation_deg", "g" if settings.azimuth_unit == "grads" else "")
    bearing_deg = plots["orientation_deg"] * (0.9 if unit in GRADS else 1)
    min_dbh_cm = plots["min_dbh_cm"].fillna(settings.min_dbh_cm or np.nan)
    if rings:
        min_dbh_cm = min_dbh_cm.mask(concentric, np.fmax(min_dbh_cm, rings[0].min_dbh_cm))
    plots = plots.assign(
        radius_m=radius_m,
        min_dbh_cm=min_dbh_cm,
        length_m=plots["length_m"].where(rectangle),
        width_m=plots["width_m"].where(rectangle),
        turn=np.radians((bearing_deg + settings.declination_deg).where(rectangle).fillna(0)),
    )
    fixed_among_rings = (design == "circle") & (stated == "") & bool(rings)
    names = plots["plot_id"].to_numpy()
    return _with_outlines(plots, settings), [
        *notices_about("plots_ifn_rings", names[concentric & (settings.rings is None)]),
        *notices_about("plots_fixed_among_rings", names[fixed_among_rings]),
        *notices_about("plots_nominal_size", names[nominal]),
        *notices,
        *notices_about("plots_no_orientation", names[rectangle & bearing_deg.isna()]),
        *notices_about("plots_design_unknown", names[unknown]),
    ]


def _differ(size: pd.Series, other: pd.Series | float) -> pd.Series:
    """False where either is missing."""
    return np.abs(size / other - 1) > _SAME_SIZE


def _with_one_size(
    plots: pd.DataFrame, is_rectangle: pd.Series, sheet: Sheet, problems: list[Problem]
) -> tuple[pd.DataFrame, list[Notice]]:
    """Any size as `radius_m`, and any sides as `length_m` and `width_m`.

    `shapeless` marks the plots of which only the area is stated.
    """
    area_radius_m = radius_of_area(plots["area_m2"].fillna(M2_PER_HA / plots["expansion_factor"]))
    radius_m = plots["radius_m"].fillna(area_radius_m)
    two_sizes = _differ(area_radius_m, radius_m)
    shapeless = area_radius_m.notna() & plots["radius_m"].isna() & (plots["design"] == "")
    side_m = plots["side_m"].fillna((radius_m * np.sqrt(np.pi)).where(is_rectangle))
    length_m, width_m = plots["length_m"].fillna(side_m), plots["width_m"].fillna(side_m)
    radius_m = radius_of_area(length_m * width_m).fillna(radius_m)
    one_side = plots["length_m"].isna() != plots["width_m"].isna()
    problems += sheet.problems_in("plot_one_side", one_side)
    problems += sheet.problems_in("plot_size_implausible", (radius_m < 0.5) | (radius_m > 60))
    plots = plots.assign(radius_m=radius_m, length_m=length_m, width_m=width_m, shapeless=shapeless)
    return plots, notices_about("plots_two_sizes", plots["plot_id"].to_numpy()[two_sizes])


def _unused_radius(
    plots: pd.DataFrame, tables: Tables, settings: FieldSettings, problems: list[Problem]
) -> list[Notice]:
    """`field.radius_m` fits no plot. An area with no unit may then be the stand's, in hectares."""
    if settings.radius_m is None or not _differ(plots["radius_m"], settings.radius_m).all():
        return []
    for sheet in filter(None, (tables.plots, tables.trees)):
        if "area_m2" in sheet.headers.keys() - sheet.units.keys() and plots["shapeless"].all():
            place = sheet.place(column="area_m2")
            problems.append(problem("plot_area_or_radius", place, radius_m=settings.radius_m))
    return [notice("field_radius_unused", radius_m=settings.radius_m)]


def _designs(
    plots: pd.DataFrame,
    stated: pd.Series,
    stems: pd.DataFrame,
    tables: Tables,
    settings: FieldSettings,
    problems: list[Problem],
) -> pd.Series:
    """The design that each plot states, or else the one that its figures imply."""
    rings = rings_of(tables, settings)
    sized, has_factor = plots["radius_m"].notna(), plots["basal_area_factor"].notna()
    expanded = plots["key"].isin(stems["key"][stems["given_ha"] > 0])
    if expanded.any():  # an empty plot among them needs no size either
        expanded |= ~sized & ~has_factor & ~plots["key"].isin(stems["key"])
    first_that_holds = [
        (plots["is_summary"], "summary"),
        (expanded, "expansion"),
        (stated != "", stated),
        (has_factor, "relascope"),
        (plots["length_m"].notna(), "rectangle"),
        (np.full(len(plots), bool(rings)), "rings"),
        (sized | (settings.basal_area_factor is None), "circle"),
    ]
    conditions, designs = zip(*first_that_holds, strict=True)
    design = pd.Series(np.select(conditions, designs, "relascope"), plots.index, dtype=object)
    unclear = (stated == "") & (design == "relascope") & sized
    if rings:
        concentric = design == "rings"
        radius_m = plots["radius_m"].fillna(settings.radius_m or np.nan)
        other_size = concentric & _differ(radius_m, rings[-1].radius_m)
        rings_in_use = (concentric & ~other_size & plots["key"].isin(stems["key"])).any()
        if rings_in_use and not tables.is_ifn:
            design = design.mask(other_size & (stated == ""), "circle")
        unclear |= other_size & (design == "rings")
    problems += tables.plots.problems_in("plot_design_unclear", unclear)
    return design


def unstated_squares(stems: pd.DataFrame, plot: pd.DataFrame) -> pd.Series:
    """The keys of plots known only by their area, if their trees fill squares and not circles.

    `plot` has each stem's plot.
    """
    judged = plot["shapeless"] & (plot["design"] == "circle") & stems["east_m"].notna()
    if judged.any():
        beyond_circle = stems["distance_m"] > plot["radius_m"] + EDGE_SLACK_M
        farthest_m = np.maximum(stems["east_m"].abs(), stems["north_m"].abs())
        within_square = farthest_m <= plot["radius_m"] * np.sqrt(np.pi) / 2 + EDGE_SLACK_M
        size = plot["radius_m"]  # plots of one size have one shape
        judged &= size.isin(size[judged & beyond_circle])
        judged &= ~size.isin(size[judged & ~within_square])
    return stems["key"][judged]


def _design_called(text: str) -> str:
    words = plain_words(text)
    return next((name for name, said in _DESIGN_WORDS.items() if re.search(said, words)), "")


def _with_sizes_of_tree_rows(
    plots: pd.DataFrame, stems: pd.DataFrame, trees: Sheet, has_rings: bool, problems: list[Problem]
) -> pd.DataFrame:
    for name in sorted({"radius_m", "area_m2", "basal_area_factor"} & trees.headers.keys()):
        typed = trees.table[name][stems.index]
        by_plot = typed.where(typed > 0).groupby(stems["key"])
        n_sizes = by_plot.transform("nunique")
        if name == "radius_m" and n_sizes.max() > 5 and plots[name].notna().all():
            continue  # a crown's radius
        if not has_rings or name == "basal_area_factor":
            problems += trees.problems_in("plot_size_varies", n_sizes > 1, name)
        elif n_sizes.max() > 1:
            continue  # each tree's ring
        of_trees = plots["key"].map(by_plot.max())
        differing = plots["key"][_differ(of_trees, plots[name])]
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
    reach_m = relascope_reach_m(stems["dbh_cm"][swept].mean(), plots["basal_area_factor"])
    one_tree_ha = stems["factor_ha"].where(stems["factor_ha"] > 0)
    implied_m = radius_of_area(M2_PER_HA / one_tree_ha).groupby(stems["key"])
    widest_m = pd.Series(implied_m.max().max(), plots.index)
    if (implied_m.nunique() <= 1).all():
        widest_m = plots["key"].map(implied_m.max()).fillna(widest_m)
    radius_m = reach_m.where(plots["design"] == "relascope", widest_m)
    return radius_m.astype(float).fillna(NOMINAL_RADIUS_M).clip(5, 25).round(2)


def relascope_reach_m(dbh_cm: pd.Series | float, basal_area_factor: pd.Series) -> pd.Series:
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
    centres = shapely.points(plots["x"].to_numpy(), plots["y"].to_numpy())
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
