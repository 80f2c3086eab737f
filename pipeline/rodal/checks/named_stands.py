"""Stands that a setting names by their id: checking them, and what was measured in them."""

import difflib
from collections.abc import Iterable

import pandas as pd

from rodal.allometry.species import find_species
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem
from rodal.flag_notices import flag_notices
from rodal.notices import Notice
from rodal.results import Results


def species_by_stand(flight: Flight, parcels: pd.DataFrame | None) -> dict[str, list[str]]:
    """Each stand's Latin names, before the flight is processed. Other checks refuse the unknown."""
    typed = [("1", flight.species)] if parcels is None else parcels[["stand_id", "species"]].values
    found: dict[str, dict[str, None]] = {}
    for stand_id, text in typed:
        names = found.setdefault(stand_id, {})
        try:
            names[find_species(text if isinstance(text, str) else "").name] = None
        except InputError:
            continue
    return {stand_id: list(names) for stand_id, names in found.items()}


def unknown_stands(named: Iterable[str], known: Iterable[str], source: str) -> list[Problem]:
    ids = list(known)
    problems = []
    for stand_id in named:
        if stand_id not in ids:
            near = difflib.get_close_matches(stand_id, ids, 8, 0)
            remedy = f"Spell it as the stand map does; the nearest are {', '.join(near)}."
            problems.append(Problem(source, f"there is no stand '{stand_id}'", remedy))
    return problems


def corrected_parts(inventory: Results) -> pd.DataFrame:
    """`stand_species` with its stems, basal area and CO₂ corrected by any plots."""
    keys = ["stand_id", "species"]
    parts = inventory["stand_species"].dropna(subset="species").set_index(keys)
    if "_parcel_estimates" in inventory:
        parcels = inventory["_parcels"][["parcel", *keys]].merge(inventory["_parcel_estimates"])
        sums = parcels.drop(columns="parcel").groupby(keys).sum(min_count=1).reindex(parts.index)
        flown_ha = parts["flown_ha"].where(parts["flown_ha"] > 0)
        estimates = {
            "stems_ha": sums["n_trees_est"] / flown_ha,
            "basal_area_m2_ha": sums["basal_area_est_m2"] / flown_ha,
            "co2_t": sums["co2_est_t"],
            "co2_t_ha": sums["co2_est_t"] / flown_ha,
        }
        parts = parts.assign(**{name: own.fillna(parts[name]) for name, own in estimates.items()})
    return parts.reset_index()


def stand_notices(table: pd.DataFrame) -> list[Notice]:
    """One notice for each code in the table's `flags`, naming the stands that have it."""
    codes = table.assign(code=table["flags"].str.split(";")).explode("code")
    return [
        notice
        for code, rows in codes.groupby("code", sort=False)
        for notice in flag_notices([code], ", ".join(rows["stand_id"].unique()))
    ]
