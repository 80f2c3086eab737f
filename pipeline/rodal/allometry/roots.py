"""Root mass as a share of the mass above ground.

The ratios are those of Table S1 of the ICIFOR-INIA report on ex-post estimation, which takes them
from Ruiz-Peinado et al. 2011 and 2012, Herrero et al. 2014 and Menéndez-Miguélez et al. 2023.
Eucalypts that it does not list take the ratio of those that it does (stand-in).
"""

import math

from rodal.allometry.coefficients import by_taxon, status_of
from rodal.allometry.formula import Limit, Step
from rodal.allometry.species import Species
from rodal.package_tables import Row


def _row(species: Species, age_known: bool) -> tuple[Row, str]:
    usable = {
        taxon: row
        for taxon, (row,) in by_taxon("root_shoot").items()
        if age_known or not float(row["age_exponent"])
    }
    taxon = species.closest(usable) or ""
    return usable[taxon], taxon


def root_ratio_step(species: Species, age_known: bool = False) -> Step:
    """`ratio * T^exponent`. Only chestnut depends on age; without one it takes its group's."""
    row, taxon = _row(species, age_known)
    ageing = f" * age_years^{row['age_exponent']}" if float(row["age_exponent"]) else ""
    formula = f"{row['ratio']}{ageing} * biomass_above_kg"
    return Step(
        "biomass_root_kg", formula, f"{row['source']}: {row['taxon']}", status_of(row, taxon)
    )


def root_ratio(species: Species, age_years: float = math.nan) -> float:
    step = root_ratio_step(species, age_known=age_years > 0)
    return float(step(biomass_above_kg=1.0, age_years=age_years))


def root_limit(species: Species) -> Limit:
    """Some root equations run away: that of beech gives three times the shoots at 10 cm."""
    return Limit("roots_heavy", "biomass_root_kg / biomass_above_kg", high=2 * root_ratio(species))
