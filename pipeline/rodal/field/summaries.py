"""From a plot's basal area or volume to its stock, where there is no list of its trees.

The plot is taken to hold identical reference trees, as many as give its basal area, or else its
volume. They are weighed by the equations of all other trees. The constants were fitted on the 2,721
plots with five trees or more in a sample of Spain's IFN3 and IFN4 (MITECO).
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rodal.allometry.species import find_species
from rodal.allometry.stocks import Allometry
from rodal.field.campaign import basal_area_m2
from rodal.notices import Equation, Notice, notices_about

SPREAD = 1.15
"""Mass grows faster than section, so the tree of mean section is too light to stand for all."""
HEIGHT_SHARE = 0.92  # of the dominant height: the mean weighted by section
DBH_BY_HEIGHT = {"conifers": (6.10, 0.578), "broadleaves": (7.02, 0.542)}
"""a and b of dbh_cm = a · dominant_height_m^b, for the diameter weighted by section."""
FORM_FACTOR = 0.5  # a judgement, for a species without a volume equation
ROUTE_ERRORS = {"stems": 0.13, "height": 0.15, "volume": 0.15}
"""Relative standard deviation of the CO₂, by what the reference tree rests on; see the manual."""


def reference_trees(plots: pd.DataFrame, allometry: Allometry) -> pd.DataFrame:
    """A row for each plot of results: the tree, and in `trees_ha` how many of it there are.

    `plots` has the campaign's columns, `mapped_species`, `age_years` and the flight's `top_m`.
    """
    plots = plots[plots["design"] == "summary"]
    species = plots["species"].astype(object).fillna(plots["mapped_species"])
    conifers = [name for name in species.dropna().unique() if find_species(name).conifer]
    (a, b) = np.where(
        species.isin(conifers),
        np.array(DBH_BY_HEIGHT["conifers"])[:, None],
        np.array(DBH_BY_HEIGHT["broadleaves"])[:, None],
    )
    flown_top_m = plots["top_m"].fillna(plots["top_m"].median())
    top_m = plots["dominant_height_m"].where(plots["dominant_height_m"] > 0, flown_top_m)
    basal_m2_ha, volume_m3_ha = plots["basal_area_m2_ha"], plots["volume_m3_ha"]
    mean_cm = 200 * np.sqrt(basal_m2_ha / plots["stems_ha"].where(plots["stems_ha"] > 0) / np.pi)
    dbh_cm = (SPREAD * mean_cm).where(mean_cm > 0, a * top_m**b)
    height_m = HEIGHT_SHARE * top_m

    section_m2 = basal_area_m2(dbh_cm)
    tree_m3 = allometry.stocks(species, dbh_cm, height_m)["vcc_m3"].set_axis(plots.index)
    tree_m3 = tree_m3.where(tree_m3 > 0, FORM_FACTOR * section_m2 * height_m)
    trees_ha = (basal_m2_ha / section_m2).fillna(volume_m3_ha / tree_m3)
    route = np.select([basal_m2_ha.isna(), mean_cm > 0], ["volume", "stems"], "height")
    return plots[["plot_id", "mapped_species", "age_years", "stems_ha", "volume_m3_ha"]].assign(
        species=species,
        dbh_cm=dbh_cm,
        height_m=height_m,
        trees_ha=trees_ha.mask(plots["stems_ha"] == 0, trees_ha.fillna(0)),
        basal_area_m2_ha=basal_m2_ha.fillna(trees_ha * section_m2),
        route=route,
        route_error=[ROUTE_ERRORS[name] for name in route],
    )


def route_caveats(trees: pd.DataFrame) -> Iterator[Notice]:
    weighed = trees[trees["trees_ha"].notna()]
    for code, routes in (
        ("plots_from_basal_area", ["stems", "height"]),
        ("plots_from_volume", ["volume"]),
    ):
        rows = weighed[weighed["route"].isin(routes)]
        error_pct = 100 * rows["route_error"].mean()
        yield from notices_about(code, rows["plot_id"], error=error_pct)
    yield from notices_about("plots_without_stock", trees["plot_id"][trees["trees_ha"].isna()])


def route_equations(trees: pd.DataFrame) -> Iterator[Equation]:
    trees = trees[trees["trees_ha"] > 0]
    routes = set(trees["route"])
    formulas = []
    if "stems" in routes:
        mean_cm = "200 * sqrt(basal_area_m2_ha / stems_ha / 3.14159)"
        formulas.append(("dbh_cm", "*", f"{SPREAD} * {mean_cm}"))
    if routes - {"stems"}:
        for group, (a, b) in DBH_BY_HEIGHT.items():
            formulas.append(("dbh_cm", group, f"{a} * dominant_height_m^{b}"))
    if routes:
        formulas.append(("height_m", "*", f"{HEIGHT_SHARE} * dominant_height_m"))
    if routes - {"volume"}:
        per_tree = "basal_area_m2_ha / (3.14159 * (dbh_cm / 200)^2)"
        formulas.append(("co2_field_t_ha", "*", f"{per_tree} * co2_kg / 1000"))
    if "volume" in routes:
        formulas.append(("co2_field_t_ha", "*", "volume_m3_ha / vcc_m3 * co2_kg / 1000"))
    for quantity, applies_to, formula in formulas:
        yield Equation(quantity, applies_to, formula, "field.plots; IFN3, IFN4", "reference tree")
