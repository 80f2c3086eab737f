"""What a stand holds and loses in one year, under any regime."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rodal.array_types import Floats
from rodal.growth.beech import equations as eq
from rodal.growth.beech.cohorts import Cohorts
from rodal.growth.thinning import basal_area_m2_ha

CarbonBasis = Literal["volume", "allometric"]


@dataclass(frozen=True)
class Stock:
    """Trees on a hectare, standing or removed. Carbon is in t, by `equations.PARTS`."""

    stems_ha: float = 0.0
    basal_area_m2_ha: float = 0.0
    volume_m3_ha: float = 0.0
    carbon: Floats = field(default_factory=lambda: np.zeros(len(eq.PARTS)))

    @property
    def dg_cm(self) -> float:
        return eq.diameter_of(self.stems_ha, self.basal_area_m2_ha)

    def __sub__(self, other: "Stock") -> "Stock":
        return Stock(
            self.stems_ha - other.stems_ha,
            self.basal_area_m2_ha - other.basal_area_m2_ha,
            self.volume_m3_ha - other.volume_m3_ha,
            self.carbon - other.carbon,
        )


@dataclass(frozen=True)
class Year:
    age_years: int
    event: str  # "", mortality, clean, thin, final or selection
    before: Stock
    after: Stock
    dominant_height_m: float = math.nan
    alternative_m3_ha: float = math.nan
    harvested: bool = False  # whether the removed stems leave the forest
    log_share: float = 0.0  # of the removed volume
    log_carbon_share: float = 0.0
    adjustment: Stock = field(default_factory=Stock)
    """What a change of equations added since the year before. It is not growth."""
    flags: tuple[str, ...] = ()

    @property
    def removed(self) -> Stock:
        return self.before - self.after


def carbon_t_ha(stems_ha: Floats, volume: Floats, kg: Floats, basis: CarbonBasis) -> Floats:
    """By part: from the trees' masses, or from stem volume and the proportions of the masses."""
    if basis == "allometric":
        return eq.CARBON_FRACTION * stems_ha * kg / 1000
    return np.asarray(eq.CARBON_FRACTION * eq.WOOD_DENSITY_T_M3 * volume * kg / kg[0])


def even_stock(stems_ha: float, dg_cm: float, height_m: float, basis: CarbonBasis) -> Stock:
    """An even-aged stand, through its mean tree."""
    volume = eq.stand_volume_m3_ha(stems_ha, dg_cm, height_m)
    kg = eq.biomass_kg(dg_cm, height_m)
    carbon = carbon_t_ha(np.array(stems_ha), np.array(volume), kg, basis)
    return Stock(stems_ha, basal_area_m2_ha(dg_cm, stems_ha), volume, carbon)


def by_cohort(cohorts: Cohorts, basis: CarbonBasis) -> tuple[Floats, Floats]:
    """Each cohort's volume, and its carbon by part."""
    volume = cohorts.stems_ha * eq.tree_volume_m3(cohorts.dbh_cm)
    kg = eq.biomass_kg(cohorts.dbh_cm, eq.tree_height_m(cohorts.dbh_cm))
    return volume, carbon_t_ha(cohorts.stems_ha, volume, kg, basis)


def cohort_stock(cohorts: Cohorts, basis: CarbonBasis) -> Stock:
    volume, carbon = by_cohort(cohorts, basis)
    return Stock(cohorts.stems, cohorts.basal_area, float(volume.sum()), carbon.sum(axis=1))
