"""Apply a flight's choice of equations to its trees."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rodal.allometry.diameter_choice import DiameterChoice
from rodal.allometry.flags import join_flags, without_flags
from rodal.allometry.formula import Step
from rodal.allometry.species import find_species
from rodal.allometry.stocks import MASS_FLAGS, Allometry
from rodal.allometry.uses import CARBON_METHOD, STOCK_SOURCES, Use, groups_of, uses_in, uses_table
from rodal.estate.handovers import Inventory
from rodal.estate.sources import Sources
from rodal.results import Results

FITTED_SOURCE = "diameter_models"
_FROM_PARCEL = ("stand_id", "species", "stratum", "age_years")
_TREE_COLUMNS = (
    *("tree_id", "parcel", *_FROM_PARCEL, "x", "y", "ground_m", "height_m"),
    *(
        "crown_area_m2",
        "crown_diameter_m",
        "p95_m",
        "p99_m",
        "canopy_stems_ha",
        "dbh_cm",
        "dbh_source",
    ),
)


def needed_columns(choice: DiameterChoice) -> set[str]:
    """Those of the candidates that weighing uses."""
    predictors = (model.method.inputs for model in choice.own)
    return {*_TREE_COLUMNS, "dbh_formula", "flags"}.union(*predictors)


def weigh_trees(found: pd.DataFrame, parcels: gpd.GeoDataFrame, sources: Sources) -> Results:
    """`trees`, with their diameters and stocks, and the `tree_equations` that gave them."""
    parcels, allometry = parcels.set_index("parcel"), sources.allometry
    rows = found.sort_values("tree_id", ignore_index=True)
    rows = rows.assign(**{name: parcels[name].loc[rows["parcel"]].array for name in _FROM_PARCEL})
    rows, uses = sources.diameters.fill(rows)

    stocks = allometry.stocks(rows["species"], rows["dbh_cm"], rows["height_m"], rows["age_years"])
    stocks["flags"] = pd.array(join_flags(rows["flags"], stocks["flags"]), dtype="str")
    trees = gpd.GeoDataFrame(
        pd.concat([rows[list(_TREE_COLUMNS)], stocks], axis=1),
        geometry=gpd.points_from_xy(rows["x"], rows["y"]),
        crs=parcels.crs,
    )
    uses = [*_fitted(rows, {use.method for use in uses}), *uses, *_stock_uses(trees, allometry)]
    return Results({"trees": trees, "tree_equations": uses_table(uses)})


def weigh_as_young(
    inventory: Inventory, allometry: Allometry, where: ArrayLike, predictor: str
) -> Inventory:
    """Replace the mass of some of the `trees` by a young-tree model's; see `stocks.YOUNG`."""
    trees, where = inventory["trees"].copy(), np.asarray(where)
    young = trees[where]
    masses = allometry.young_stocks(
        young["species"], predictor, young["height_m"], young["crown_area_m2"], young["age_years"]
    )
    masses["flags"] = join_flags(without_flags(young["flags"], MASS_FLAGS), masses["flags"])
    for name in masses:
        trees.loc[where, name] = masses[name].to_numpy()
    earlier = uses_in(inventory["tree_equations"])
    diameters = [use for use in earlier if use.step.quantity == "dbh_cm"]
    uses = uses_table([*diameters, *_stock_uses(trees, allometry)])
    return inventory.adding(trees=trees, tree_equations=uses)


def _fitted(rows: pd.DataFrame, own_methods: set[str]) -> Iterator[Use]:
    """The models that the field plots gave, which arrive with the trees."""
    if "dbh_formula" in rows:
        keys = ("species", "stratum", "dbh_source", "dbh_formula")
        for species, stratum, code, formula in groups_of(rows[list(keys)], keys):
            if code and formula and code not in own_methods:
                yield Use(species, stratum, code, Step("dbh_cm", formula, FITTED_SOURCE))


def _stock_uses(trees: pd.DataFrame, allometry: Allometry) -> Iterator[Use]:
    """Species by species, in the order of calculation."""
    present = trees[["species", *STOCK_SOURCES]].drop_duplicates()
    for name, rows in present.groupby("species"):
        codes = [
            code for source in STOCK_SOURCES for code in sorted(rows[source].dropna().unique())
        ]
        codes += [CARBON_METHOD] * bool(rows["biomass_source"].notna().any())
        methods = allometry.methods(find_species(name))
        yield from (Use(name, None, code, step) for code in codes for step in methods[code].steps)
