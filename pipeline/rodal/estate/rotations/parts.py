"""The parts of the estate that are projected one by one: a stand's trees of one species and age."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from rodal.allometry.sums import sum_trees
from rodal.config.rotation import RotationSettings
from rodal.estate.handovers import Inventory
from rodal.estate.parcels import with_ages
from rodal.growth.measured import Measured
from rodal.growth.plan import Plan
from rodal.growth.rotations import Comparison

# Each value per hectare, and the plot-corrected total that replaces it.
_ESTIMATES = {
    "stems_ha": "n_trees_est",
    "basal_area_m2_ha": "basal_area_est_m2",
    "vcc_m3_ha": "vcc_est_m3",
    "biomass_t_ha": "biomass_est_t",
    "co2_t_ha": "co2_est_t",
}


@dataclass(frozen=True)
class StandPart:
    """`age_years` is NaN when unknown. `measured` is None without trees or their carbon.

    `corrected_share` is the share of its flown area whose stratum has field plots.
    """

    stand_id: str
    species: str | None
    age_years: float
    flown_ha: float
    measured: Measured | None
    corrected_share: float


@dataclass(frozen=True)
class Projection:
    """What became of one part. `reason` says why it lies outside its model."""

    part: StandPart
    outcome: str
    plan: Plan | None = None
    result: Comparison | None = None
    alternatives: tuple[tuple[Plan, Comparison | None], ...] = ()
    reason: str = ""


def differs_in_age(parcels: pd.DataFrame) -> bool:
    """Whether any stand has one species at several ages, which its sums do not tell apart."""
    ages = parcels.groupby(["stand_id", "species"])["age_years"].nunique(dropna=False)
    return bool((ages > 1).any())


def parts_of(inventory: Inventory, settings: RotationSettings) -> Iterator[StandPart]:
    parcels = with_ages(inventory.parcels, settings.stands)
    for _, sums in with_ages(inventory["stand_species"], settings.stands).iterrows():
        stand_id, species = sums["stand_id"], sums["species"]
        if pd.isna(species):
            yield StandPart(stand_id, None, sums["age_years"], sums["flown_ha"], None, 0.0)
            continue
        members = parcels[(parcels["stand_id"] == stand_id) & (parcels["species"] == species)]
        by_age = members.groupby("age_years", dropna=False)
        for age_years, polygons in by_age:
            part_sums = sums if by_age.ngroups == 1 else _sums(inventory["trees"], polygons)
            measured = _measured(part_sums, polygons, age_years)
            share = _corrected_share(polygons)
            yield StandPart(stand_id, species, age_years, part_sums["flown_ha"], measured, share)


def _corrected_share(polygons: pd.DataFrame) -> float:
    corrected_ha = math.fsum(polygons["flown_ha"][polygons["corrected"]])
    return corrected_ha / math.fsum(polygons["flown_ha"]) if corrected_ha else 0.0


def _sums(trees: pd.DataFrame, polygons: pd.DataFrame) -> pd.Series:
    members = trees[trees["parcel"].isin(polygons["parcel"])]
    return sum_trees(members, polygons)["stand_species"].iloc[0]


def _measured(sums: pd.Series, polygons: pd.DataFrame, age_years: float) -> Measured | None:
    """A value that the sums lack, because some trees lack it, has no estimate either."""
    flown = polygons[polygons["flown_ha"] > 0]
    if flown.empty or not sums["n_trees"]:
        return None
    values = []
    for name, estimate in _ESTIMATES.items():
        value = sums[name]
        if pd.notna(value) and estimate in flown and flown[estimate].notna().all():
            value = math.fsum(flown[estimate]) / sums["flown_ha"]
        values.append(float(value) if value > 0 else None)
    stems_ha, basal_area, volume, biomass, co2 = values
    if not (stems_ha and biomass and co2):
        return None
    height_m = float(sums["dominant_height_m"])
    return Measured(float(age_years), height_m, stems_ha, basal_area, volume, biomass, co2)
