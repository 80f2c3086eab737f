"""Diameter at 1.30 m, in cm, from what the LiDAR measured, where no model was fitted on plots."""

from typing import Literal

from rodal.allometry.coefficients import SPECIES_GROUP, by_taxon, read_table
from rodal.allometry.formula import Method, Step
from rodal.allometry.regions import Region
from rodal.allometry.species import Species

Biome = Literal["mediterranean", "temperate"]

BREAST_HEIGHT_M = 1.3
TOO_SHORT = Method("below_breast_height", (Step("dbh_cm", "0", "height_m < 1.3"),))

_MEDITERRANEAN = {"mediterranean conifers", "evergreen broadleaves", "marcescent broadleaves"}


def published(species: Species) -> Method | None:
    """`intercept + slope * height` (Bosques Biodiversos 2024), for four species.

    Fitted on one open estate in Extremadura, with no published range or error. The trees are stout.
    """
    rows = species.rows_in(by_taxon("diameters"))
    if not rows:
        return None
    (row,) = rows
    formula = f"{row['intercept_cm']} + {row['slope_cm_per_m']} * {row['predictor']}"
    return Method("published", (Step("dbh_cm", formula, row["source"], row["status"]),))


def jucker(species: Species, biome: Biome) -> Method:
    """`a * (height * crown diameter)^b` (Jucker et al. 2017, doi:10.1111/gcb.13388).

    Fitted on Palearctic trees: woodlands and savannas, or temperate mixed forests.
    """
    group = "conifers" if species.conifer else "broadleaves"
    row = next(r for r in read_table("jucker") if (r["biome"], r["group"]) == (biome, group))
    formula = f"{row['a']} * (height_m * crown_diameter_m)^{row['b']}"
    step = Step("dbh_cm", formula, f"Jucker et al. 2017: {biome} {group}", SPECIES_GROUP)
    return Method("jucker", (step,))


def usual_biome(species: Species, region: Region) -> Biome:
    """Mediterranean for Mediterranean species outside Atlantic Spain; else temperate."""
    mediterranean = species.group in _MEDITERRANEAN and region != "atlantic_spain"
    return "mediterranean" if mediterranean else "temperate"
