"""The error of the biomass equations, which no number of plots can lower."""

import numpy as np
import pandas as pd

from rodal.allometry.biomass import montero_taxon
from rodal.allometry.coefficients import read_table
from rodal.allometry.species import find_species
from rodal.estimators.precision import NORMAL_95

FELLED_TREES = 30
"""Assumed number of trees behind an equation; the tables give its scatter but not its sample."""


def equation_error_pct(species: str) -> float:
    """At 90 %: the standard error of the level of Montero et al.'s above-ground equation.

    It is shared by all trees of the species, so it does not average out as their own scatter does.
    It knows nothing of how far a site departs from those where the trees were felled.
    """
    taxon = montero_taxon(find_species(species))["taxon"]
    row = next(r for r in read_table("montero") if (r["taxon"], r["fraction"]) == (taxon, "BT"))
    return float(100 * NORMAL_95 * float(row["see"]) / np.sqrt(FELLED_TREES))


def allometric_error_pct(co2_by_species: pd.Series, stated_pct: float | None = None) -> float:
    """Of the total, taking the species' equations to err independently."""
    held = co2_by_species[co2_by_species > 0]
    errors = [equation_error_pct(name) if stated_pct is None else stated_pct for name in held.index]
    return float(np.linalg.norm(held.to_numpy() * errors) / held.sum()) if len(held) else np.nan
