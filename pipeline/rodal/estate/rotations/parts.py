"""The parts of the estate that are projected one by one: a stand's trees of one species and age."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from rodal.allometry.sums import sum_trees
from rodal.config.rotation import RotationSettings
from rodal.estate.rotations.plans import age_for
from rodal.growth.measured import Measured
from rodal.results import Results

# Each value per hectare, and the plot-corrected total that replaces it.
_ESTIMATES = {
    "stems_ha": "n_trees_est",
    "basal_area_m2_ha": "basal_area_est_m2",
    "vcc_m3_ha": "vcc_est_m3",
    "biomass_t_ha": "biomass_est_t",
    "co2_t_ha": "co2_est_t",
}


@dataclass(frozen=True)
class Part:
    """`age_years` is NaN when unknown. `measured` is None without trees or their carbon."""

    stand_id: str
    species: str | None
    age_years: float
    flown_ha: float
    measured: Measured | None
    corrected: bool


def differs_in_age(parcels: pd.DataFrame) -> bool:
    """Whether any stand has one species at several ages, which its sums do not tell apart."""
    ages = parcels.groupby(["stand_id", "species"])["age_years"].nunique(dropna=False)
    return bool((ages > 1).any())


def parts_of(inventory: Results, settings: RotationSettings) -> Iterator[Part]:
    parcels = inventory["_parcels"]
    if "_parcel_estimates" in inventory:
        parcels = parcels.merge(inventory["_parcel_estimates"], how="left", on="parcel")
    for _, sums in inventory["stand_species"].iterrows():
        stand_id, species = sums["stand_id"], sums["species"]
        if pd.isna(species):
            age_years = age_for(settings, stand_id, sums["age_years"])
            yield Part(stand_id, None, age_years, sums["flown_ha"], None, False)
            continue
        own = parcels[(parcels["stand_id"] == stand_id) & (parcels["species"] == species)]
        ages = [age_for(settings, stand_id, mapped) for mapped in own["age_years"]]
        by_age = own.assign(age_years=ages).groupby("age_years", dropna=False)
        for age_years, polygons in by_age:
            its = sums if by_age.ngroups == 1 else _sums(inventory["trees"], polygons)
            measured = _measured(its, polygons, age_years)
            yield Part(stand_id, species, age_years, its["flown_ha"], measured, sums["calibrated"])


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
