"""A young plantation's site index and biomass per hectare, from height, density and age.

Calama et al. (2024, Forests 15(5):827) and the authors named in `tables/`. No fitted ranges are
published, and several models run away; the limits here are this project's own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rodal.allometry.biomass import carbon_fraction
from rodal.allometry.coefficients import by_taxon, listed
from rodal.allometry.roots import root_ratio
from rodal.allometry.species import Species
from rodal.allometry.young import young_step
from rodal.carbon.units import CO2_PER_CARBON
from rodal.growth import curves
from rodal.notices import Equation
from rodal.package_tables import Row

_MAX_INDEX_AGES = 2.5  # the oldest age accepted, in index ages: 15 years for Eucalyptus nitens
_MAX_GROWTH_T_HA_YR = 40.0
_MAX_DENSITY_RESPONSE = 2.5  # % of biomass that 1 % more trees may add
_AGREEMENT = 2.0  # at 20 years the native species' two estimates are within this factor


@dataclass(frozen=True)
class StandEstimate:
    """NaN where a model is not to be trusted; the flags say why."""

    site_index_m: float = math.nan
    biomass_above_t_ha: float = math.nan
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class StandModel:
    curve: Row
    biomass: Row

    @classmethod
    def of(cls, species: Species) -> "StandModel | None":
        curve = species.rows_in(by_taxon("site_curves", __file__))
        biomass = species.rows_in(by_taxon("biomass_per_ha", __file__))
        return cls(curve[0], biomass[0]) if curve else None

    @property
    def index_age_years(self) -> float:
        return float(self.curve["index_age_years"])

    @property
    def max_age_years(self) -> float:
        """Two curves accelerate for ever, and stop at their index age."""
        return float(self.curve["max_age_years"] or _MAX_INDEX_AGES * self.index_age_years)

    @property
    def uses_dominant_height(self) -> bool:
        return self.curve["height"] == "dominant"

    def height_m(self, height_m: float, age_years: float, at_age_years: float) -> float:
        """The height at another age; NaN for a stand that lies on no rising curve."""
        form = getattr(curves, self.curve["form"])
        ages = np.array([at_age_years, age_years + 1], float)
        parameters = map(float, listed(self.curve["parameters"]))
        with np.errstate(all="ignore"):
            then, next_year = form(np.float64(height_m), age_years, ages, *parameters)
        return float(then) if next_year > height_m > 0 else math.nan

    def published_kg_ha(self, site_index_m: float, stems_ha: float, age_years: float) -> float:
        """Above-ground biomass as printed, unguarded."""
        a0, a1, a2, a3, a4, per_tree = self._coefficients
        with np.errstate(over="ignore"):
            growth = np.power(float(age_years), a1 + a2 * stems_ha + a3 * site_index_m)
        return float(stems_ha**per_tree * (a0 + a4 * site_index_m) * growth)

    def estimate(self, height_m: float, stems_ha: float, age_years: float) -> StandEstimate:
        """`height_m` is the mean height, or the dominant where `uses_dominant_height`."""
        if not 1 <= age_years <= self.max_age_years:
            return StandEstimate(flags=("stand_model_age",))
        site_index_m = self.height_m(height_m, age_years, self.index_age_years)
        if math.isnan(site_index_m):
            return StandEstimate(flags=("stand_model_height",))
        flags = ["stand_model_old"] if age_years > self.index_age_years else []
        a0, _, a2, a3, a4, per_tree = self._coefficients
        log_age = math.log(age_years)
        too_dense = stems_ha > float(self.biomass["max_stems_ha"] or math.inf)
        if too_dense or a2 * stems_ha * log_age > _MAX_DENSITY_RESPONSE:
            return StandEstimate(site_index_m, flags=(*flags, "stand_model_density"))
        # Chestnut falls on the best sites, and Eucalyptus globulus in the densest stands.
        best_site = -a0 / a4 - 1 / (a3 * log_age) if a4 < 0 < log_age else math.inf
        best_stems = -per_tree / (a2 * log_age) if a2 < 0 < log_age else math.inf
        site, stems = min(site_index_m, max(best_site, 0)), min(stems_ha, best_stems)
        t_ha = self.published_kg_ha(site, stems, age_years) / 1000
        if a0 + a4 * site_index_m <= 0 or not t_ha <= _MAX_GROWTH_T_HA_YR * age_years:
            return StandEstimate(site_index_m, flags=(*flags, "stand_model_site"))
        if site < site_index_m or stems < stems_ha:
            flags.append("stand_model_peak")
        return StandEstimate(site_index_m, t_ha, tuple(flags))

    def equations(self, applies_to: str) -> list[Equation]:
        curve, biomass = self.curve, self.biomass
        a0, a1, a2, a3, a4, per_tree = self._coefficients
        scale = ("N·" if per_tree else "") + (f"({a0:g} − {-a4:g}·SI)" if a4 else f"{a0:g}")
        formula = f"kg/ha = {scale}·age^({a1:g} + {a2:g}·N + {a3:g}·SI)".replace("+ -", "− ")
        site = (
            f"SI = {curve['height']} height at {self.index_age_years:g} years, on the curve "
            f"{curve['form']}({curve['parameters'].replace(';', ', ')})"
        )
        return [
            Equation("site_index_m", applies_to, site, curve["source"], curve["status"]),
            Equation("model_above_t_ha", applies_to, formula, biomass["source"], biomass["status"]),
        ]

    @property
    def _coefficients(self) -> list[float]:
        return [float(self.biomass[c]) for c in ("a0", "a1", "a2", "a3", "a4", "stems_exponent")]


def modelled_species() -> list[str]:
    return list(by_taxon("site_curves", __file__))


def projection(
    species: Species, model: StandModel, height_m: float, stems_ha: float, ages: Sequence[float]
) -> pd.DataFrame:
    """A stand of this height at the first age, at each of the ages, with no deaths or cuts.

    `trees_above_t_ha` is a second opinion: as many single trees of the stand's height.
    """
    rows = []
    for age in ages:
        in_range = age <= model.max_age_years
        height = model.height_m(height_m, ages[0], age) if in_range else math.nan
        estimate = model.estimate(height, stems_ha, age)
        trees_t_ha = stems_ha * float(young_step(species, "h")(height_m=height)) / 1000
        flags = list(estimate.flags)
        if disagree(estimate.biomass_above_t_ha, trees_t_ha):
            flags.append("stand_model_disagrees")
        rows.append(
            {
                "age_years": float(age),
                "height_m": height,
                "stems_ha": stems_ha,
                "site_index_m": estimate.site_index_m,
                "biomass_above_t_ha": estimate.biomass_above_t_ha,
                "trees_above_t_ha": trees_t_ha,
                "co2_t_ha": co2_t_ha(species, estimate.biomass_above_t_ha, age),
                "flags": ";".join(flags),
            }
        )
    return pd.DataFrame(rows)


def co2_t_ha(species: Species, above_t_ha: float, age_years: float) -> float:
    """With roots by the species' root:shoot ratio."""
    whole_t_ha = above_t_ha * (1 + root_ratio(species, age_years))
    return whole_t_ha * carbon_fraction(species) * CO2_PER_CARBON


def disagree(model_t_ha: float, trees_t_ha: float) -> bool:
    """Whether the stand model and the sum of single trees are too far apart for both to hold."""
    return model_t_ha > _AGREEMENT * trees_t_ha or trees_t_ha > _AGREEMENT * model_t_ha
