"""Apply a flight's choice of equations to its trees."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rodal.allometry.flags import join_flags, without_flags
from rodal.allometry.formula import Step
from rodal.allometry.species import find_species
from rodal.allometry.stocks import MASS_FLAGS, Allometry
from rodal.allometry.uses import CARBON_METHOD, STOCK_SOURCES, Use, groups_of, uses_in, uses_table
from rodal.config.flight import Flight
from rodal.estate.equations import load_allometry, load_diameters
from rodal.results import Results

__all__ = ["load_allometry", "measure_trees", "weigh_as_young"]

_FROM_PARCEL = ("stand_id", "species", "stratum", "age_years")
_TREE_COLUMNS = (
    *("tree_id", "parcel", *_FROM_PARCEL, "x", "y", "ground_m", "height_m"),
    *("crown_area_m2", "crown_diameter_m", "p95_m", "p99_m", "dbh_cm", "dbh_source"),
)


def measure_trees(results: Results, flight: Flight) -> Results:
    """From `_trees` and `_parcels`, add `trees` and `tree_equations`."""
    parcels, found = results["_parcels"].set_index("parcel"), results["_trees"]
    choice = load_diameters(flight)
    needed = {*_TREE_COLUMNS, "dbh_formula", "flags"}.union(*(m.method.inputs for m in choice.own))
    rows = found.loc[found["parcel"] >= 0, [name for name in found if name in needed]]
    rows = rows.sort_values("tree_id", ignore_index=True)
    rows = rows.assign(**{name: parcels[name].loc[rows["parcel"]].array for name in _FROM_PARCEL})
    rows, uses = choice.fill(rows)

    allometry = load_allometry(flight)
    stocks = allometry.stocks(rows["species"], rows["dbh_cm"], rows["height_m"], rows["age_years"])
    stocks["flags"] = pd.array(join_flags(rows["flags"], stocks["flags"]), dtype="str")
    trees = gpd.GeoDataFrame(
        pd.concat([rows[list(_TREE_COLUMNS)], stocks], axis=1),
        geometry=gpd.points_from_xy(rows["x"], rows["y"]),
        crs=parcels.crs,
    )
    uses = [*_fitted(rows, {use.method for use in uses}), *uses, *_stock_uses(trees, allometry)]
    return results.adding(trees=trees, tree_equations=uses_table(uses))


def weigh_as_young(
    results: Results,
    flight: Flight,
    where: ArrayLike,
    predictor: str,
    age_years: ArrayLike | None = None,
) -> Results:
    """Replace the mass of some of the `trees` by a young-tree model's; see `stocks.YOUNG`."""
    allometry, trees, where = load_allometry(flight), results["trees"].copy(), np.asarray(where)
    if age_years is not None:
        trees.loc[where, "age_years"] = np.asarray(age_years, dtype=float)[where]
    young = trees[where]
    masses = allometry.young_stocks(
        young["species"], predictor, young["height_m"], young["crown_area_m2"], young["age_years"]
    )
    masses["flags"] = join_flags(without_flags(young["flags"], MASS_FLAGS), masses["flags"])
    for name in masses:
        trees.loc[where, name] = masses[name].to_numpy()
    diameters = [use for use in uses_in(results["tree_equations"]) if use.step.quantity == "dbh_cm"]
    uses = uses_table([*diameters, *_stock_uses(trees, allometry)])
    return results.adding(trees=trees, tree_equations=uses)


def _fitted(rows: pd.DataFrame, own_methods: set[str]) -> Iterator[Use]:
    """The models that the field plots gave, which arrive with the trees."""
    if "dbh_formula" in rows:
        keys = ("species", "stratum", "dbh_source", "dbh_formula")
        for species, stratum, code, formula in groups_of(rows[list(keys)], keys):
            if code and formula and code not in own_methods:
                yield Use(species, stratum, code, Step("dbh_cm", formula, "diameter_models"))


def _stock_uses(trees: pd.DataFrame, allometry: Allometry) -> Iterator[Use]:
    """Species by species, in the order of calculation."""
    present = trees[["species", *STOCK_SOURCES]].drop_duplicates()
    for name, own in present.groupby("species"):
        codes = [code for source in STOCK_SOURCES for code in sorted(own[source].dropna().unique())]
        codes += [CARBON_METHOD] * bool(own["biomass_source"].notna().any())
        methods = allometry.methods(find_species(name))
        yield from (Use(name, None, code, step) for code in codes for step in methods[code].steps)
