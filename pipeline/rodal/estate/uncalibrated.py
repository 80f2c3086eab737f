"""The range of the CO₂ that no plots correct, and whether the general models agree on it.

A model errs alike in all the stands of an estate, so their limits add up and do not average out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from rodal.allometry import national
from rodal.allometry.diameter_choice import is_eucalypt
from rodal.allometry.flags import add_flag
from rodal.allometry.formula import Method
from rodal.allometry.species import Species, find_species
from rodal.allometry.stocks import SAPLING_MAX_HEIGHT_M, YOUNG
from rodal.allometry.sums import dominant_height_m
from rodal.allometry.uses import groups_of
from rodal.estate.equations import located
from rodal.estate.handovers import Inventory
from rodal.estate.sources import Sources
from rodal.notices import notices_about

RANGE = ["co2_uncalibrated_lo_t", "co2_uncalibrated_hi_t"]
# Judgements. Among the national inventory's sites the models err by a factor of 1.5 at 90 % for
# pines and beech, and of 1.8 to 2.4 for oaks, before any error of detection. Other species rest
# on few trees or on the model of a group, which gave half the CO₂ of real Abies pinsapo.
NARROW_FACTOR, WIDE_FACTOR = 2.0, 2.5
_BEST_KNOWN = ("Pinus spp.", "Fagus spp.")
_LEAST_COVER_PCT = 10.0  # below this, land is not forest to the national inventory
_WEIGHED_FROM = [
    "parcel", "stand_id", "species", "age_years", "height_m", "crown_diameter_m",
    "canopy_stems_ha", "dbh_source", "biomass_source", "co2_kg",
]  # fmt: skip


def range_factor(species: Species) -> float:
    """The range runs from the total divided by this to the total multiplied by it."""
    return NARROW_FACTOR if species.closest(_BEST_KNOWN) else WIDE_FACTOR


def with_parcel_ranges(inventory: Inventory, sources: Sources) -> Inventory:
    """Give the parcels their `RANGE`, before it is known which of them plots correct.

    Choosing another `fallback` does not move the truth, so its range takes in that of `auto`.
    """
    parcels, trees = inventory.parcels, inventory["trees"][_WEIGHED_FROM]
    totals_t = [_by_parcel(trees, trees["co2_kg"], parcels)]
    if sources.diameters.fallback != "auto":
        general = trees["dbh_source"].isin(["published", "jucker"])
        by_auto_kg = _co2_by_auto_kg(trees[general], _automatic(sources, parcels))
        totals_t.append(_by_parcel(trees, trees["co2_kg"].mask(general, by_auto_kg), parcels))
    factor = _factors(parcels)
    limits = np.min(totals_t, axis=0) / factor, np.max(totals_t, axis=0) * factor
    return replace(inventory, parcels=parcels.assign(**dict(zip(RANGE, limits, strict=True))))


def with_ranges(inventory: Inventory, sources: Sources) -> Inventory:
    """Add `RANGE` to `stands` and `estate`, and flag the stands on which the models disagree."""
    flown = inventory.parcels[inventory.parcels["flown_ha"] > 0]
    parcels = flown[~flown["corrected"]]
    if parcels.empty and not flown.empty:
        return inventory
    stands, estate = inventory["stands"], inventory["estate"]
    by_stand = parcels.groupby("stand_id")[RANGE].sum(min_count=1)
    by_stand = by_stand.reindex(stands["stand_id"]).set_axis(stands.index)
    by_stand = by_stand.where(stands["co2_t"].notna(), axis=0)
    whole = by_stand.sum(min_count=1).to_frame().T.where(estate["co2_t"].notna(), axis=0)

    times = stands["stand_id"].map(_disagreements(inventory["trees"], parcels, sources))
    flags = pd.array(add_flag(stands["flags"], times.notna(), "models_disagree"), dtype="str")
    return inventory.adding(
        notices_about("models_disagree", stands["stand_id"][times.notna()], times=times.max()),
        stands=_beside_co2(stands.assign(flags=flags), by_stand),
        estate=_beside_co2(estate, whole),
    )


def _beside_co2(table: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    table = table.copy()
    for place, column in enumerate(RANGE, table.columns.get_loc("co2_t") + 1):
        table.insert(place, column, limits[column].astype(float))
    return table


def _factors(parcels: pd.DataFrame) -> pd.Series:
    factors = {name: range_factor(find_species(name)) for name in parcels["species"].dropna()}
    return parcels["species"].map(factors).astype(float)


def _by_parcel(trees: pd.DataFrame, co2_kg: pd.Series, parcels: pd.DataFrame) -> pd.Series:
    """In tonnes, with the index of the parcels."""
    sums_t = co2_kg.groupby(trees["parcel"]).sum(min_count=1) / 1000
    return sums_t.reindex(parcels["parcel"], fill_value=0.0).set_axis(parcels.index)


def _automatic(sources: Sources, parcels: pd.DataFrame) -> Sources:
    choice = replace(sources.diameters, own=(), fallback="auto")
    return replace(sources, diameters=located(choice, parcels))


def _co2_by_auto_kg(trees: pd.DataFrame, automatic: Sources) -> pd.Series:
    return _co2_kg(trees, automatic.diameters.general_methods, automatic)


def _co2_kg(
    trees: pd.DataFrame, methods_for: Callable[[Species], list[Method]], sources: Sources
) -> pd.Series:
    """The trees' CO₂ by the first of other diameter models that serves each.

    A tree that none serves keeps its CO₂, as does one that was weighed by its height.
    """
    co2_kg = trees["co2_kg"].to_numpy(float, copy=True)
    by_diameter = ~trees["biomass_source"].isin(YOUNG.values()).to_numpy()
    for (name,), rows in groups_of(trees, ("species",)).items():
        rows = rows[by_diameter[rows]]
        for method in methods_for(find_species(name)) if name else []:
            dbh_cm = method.run(trees.iloc[rows])["dbh_cm"]
            known = ~np.isnan(dbh_cm)
            served = trees.iloc[rows[known]]
            stocks = sources.allometry.stocks(
                name, dbh_cm[known], served["height_m"], served["age_years"]
            )
            co2_kg[rows[known]] = stocks["co2_kg"]
            rows = rows[~known]
    return pd.Series(co2_kg, trees.index)


def _disagreements(trees: pd.DataFrame, parcels: pd.DataFrame, sources: Sources) -> pd.Series:
    """By stand, the highest total over the lowest, where that is above the range's factor."""
    trees = trees.loc[trees["parcel"].isin(parcels["parcel"]), _WEIGHED_FROM]
    automatic = _automatic(sources, parcels) if len(parcels) else sources
    choice = automatic.diameters

    def by_crown(species: Species) -> list[Method]:
        return choice.general_methods(species)[-1:]

    def by_density(species: Species) -> list[Method]:
        return [national.by_density(species, choice.biome_of(species))]

    delivered_t = _by_parcel(trees, trees["co2_kg"], parcels)
    totals_t = [delivered_t, _by_parcel(trees, _co2_kg(trees, by_crown, sources), parcels)]
    if choice.in_spain:
        totals_t.append(_by_parcel(trees, _co2_kg(trees, by_density, sources), parcels))
        totals_t.append(_co2_by_cover_t(trees, parcels).fillna(delivered_t))
    by_stand = pd.concat(totals_t, axis=1).groupby(parcels["stand_id"]).sum()
    allowed_t = (delivered_t * _factors(parcels)).groupby(parcels["stand_id"]).sum()
    times = by_stand.max(axis=1) / by_stand.min(axis=1)
    return times[np.isfinite(times) & (times > allowed_t / by_stand.iloc[:, 0])]


def _co2_by_cover_t(trees: pd.DataFrame, parcels: pd.DataFrame) -> pd.Series:
    """NaN for what the model was not fitted on: saplings, open land and eucalypts."""
    heights_m = dict(iter(trees.groupby("parcel")["height_m"]))
    co2_t = pd.Series(np.nan, parcels.index)
    wooded = parcels["species"].notna() & (parcels["cover_pct"] >= _LEAST_COVER_PCT)
    for parcel in parcels[wooded & ~parcels["young"]].itertuples():
        species = find_species(parcel.species)
        top_m = dominant_height_m(heights_m.get(parcel.parcel, []), parcel.flown_ha)
        if top_m >= SAPLING_MAX_HEIGHT_M and not is_eucalypt(species):
            co2_t_ha = national.co2_by_cover_t_ha(species, top_m, parcel.cover_pct)
            co2_t[parcel.Index] = co2_t_ha * parcel.flown_ha
    return co2_t
