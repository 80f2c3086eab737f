"""The parts of the estate that are projected one by one: a stand's trees of one species and age."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rodal.allometry.stocks import Allometry
from rodal.allometry.sums import sum_trees
from rodal.allometry.tariffs import MIN_DBH_CM
from rodal.config.rotation import RotationSettings
from rodal.estate.handovers import Inventory
from rodal.estate.parcels import with_ages
from rodal.growth.measured import Measured
from rodal.growth.plan import Plan
from rodal.growth.rotations import Comparison
from rodal.growth.thinning import basal_area_m2_ha
from rodal.growth.weighing import Spread, Weighing

SIZE_COLUMNS = ["parcel", "dbh_cm", "height_m"]
"""All that is read of the trees, unless `differs_in_age`."""

# Each value per hectare, and the plot-corrected total that replaces it.
_ESTIMATES = {
    "stems_ha": "n_trees_est",
    "basal_area_m2_ha": "basal_area_est_m2",
    "vcc_m3_ha": "vcc_est_m3",
    "biomass_t_ha": "biomass_est_t",
    "co2_t_ha": "co2_est_t",
}
# A stand's CO₂ with its limits: the interval from plots, and the range of a stand without any.
_STOCK_LIMITS = (
    ["co2_est_t", "co2_lo90_t", "co2_hi90_t"],
    ["co2_t", "co2_uncalibrated_lo_t", "co2_uncalibrated_hi_t"],
)


@dataclass(frozen=True)
class StandPart:
    """`age_years` is NaN when unknown. `measured` is None without trees or their carbon.

    `corrected_share` is the share of its flown area whose stratum has field plots.
    `stock_limits` are the least and the most CO₂ that its stand may hold, over the inventory's.
    """

    stand_id: str
    species: str | None
    age_years: float
    flown_ha: float
    measured: Measured | None
    corrected_share: float
    stock_limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Case:
    """A projection tried for the range. It has no result if it lies outside its model."""

    name: str
    plan: Plan
    result: Comparison | None


@dataclass(frozen=True)
class Projection:
    """What became of one part. `reason` says why it lies outside its model.

    `felling_gain_co2_t_ha` is its gain with the base rotation's thinnings in both rotations.
    """

    part: StandPart
    outcome: str
    plan: Plan | None = None
    result: Comparison | None = None
    cases: tuple[Case, ...] = ()
    felling_gain_co2_t_ha: float = math.nan
    reason: str = ""


def differs_in_age(parcels: pd.DataFrame) -> bool:
    """Whether any stand has one species at several ages, which its sums do not tell apart."""
    ages = parcels.groupby(["stand_id", "species"])["age_years"].nunique(dropna=False)
    return bool((ages > 1).any())


def parts_of(
    inventory: Inventory, settings: RotationSettings, allometry: Allometry
) -> Iterator[StandPart]:
    parcels = inventory.parcels.assign(age_known=inventory.parcels["age_years"].notna())
    parcels = with_ages(parcels, settings.stands)
    stands = inventory["stands"].set_index("stand_id")
    trees = inventory["trees"]
    rows_by_parcel = trees.groupby("parcel").indices
    for _, sums in with_ages(inventory["stand_species"], settings.stands).iterrows():
        stand_id, species = sums["stand_id"], sums["species"]
        if pd.isna(species):
            yield StandPart(stand_id, None, sums["age_years"], sums["flown_ha"], None, 0.0)
            continue
        members = parcels[(parcels["stand_id"] == stand_id) & (parcels["species"] == species)]
        by_age = members.groupby("age_years", dropna=False)
        for age_years, polygons in by_age:
            rows = [rows_by_parcel.get(parcel, np.arange(0)) for parcel in polygons["parcel"]]
            part_trees = trees.iloc[np.concatenate(rows)]
            part_sums = sums if by_age.ngroups == 1 else _sums(part_trees, polygons)
            measured = _measured(part_sums, polygons, age_years)
            if measured and not _of_saplings(measured):
                spread = Spread.of_trees(part_trees["dbh_cm"], part_trees["height_m"])
                age_known = bool(polygons["age_known"].all())
                measured = replace(
                    measured, weighing=Weighing(allometry, species, spread, age_known)
                )
            yield StandPart(
                stand_id,
                species,
                age_years,
                part_sums["flown_ha"],
                measured,
                _corrected_share(polygons),
                _stock_limits(stands.loc[stand_id]),
            )


def _of_saplings(measured: Measured) -> bool:
    """Their diameters say too little of the trees that they will become."""
    return (measured.basal_area_m2_ha or 0) < basal_area_m2_ha(MIN_DBH_CM, measured.stems_ha)


def _stock_limits(stand: pd.Series) -> tuple[float, float] | None:
    """The wider, for a stand that has both an interval and a range."""
    ratios = []
    for columns in _STOCK_LIMITS:
        co2_t, low_t, high_t = stand.reindex(columns).astype(float)
        if co2_t > 0 and math.isfinite(low_t + high_t):
            ratios += [low_t / co2_t, high_t / co2_t]
    return (min(1, *ratios), max(1, *ratios)) if ratios else None


def _corrected_share(polygons: pd.DataFrame) -> float:
    corrected_ha = math.fsum(polygons["flown_ha"][polygons["corrected"]])
    return corrected_ha / math.fsum(polygons["flown_ha"]) if corrected_ha else 0.0


def _sums(trees: pd.DataFrame, polygons: pd.DataFrame) -> pd.Series:
    return sum_trees(trees, polygons)["stand_species"].iloc[0]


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
