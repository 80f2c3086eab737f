"""Stands by their id: those that a setting names, and those that a notice names."""

import difflib
from collections.abc import Iterable
from contextlib import suppress

import pandas as pd

from rodal.allometry.species import find_species
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, problem
from rodal.estate.mixed_stands import split_mixtures
from rodal.flag_notices import flag_notices
from rodal.notices import Notice

ONLY_STAND_ID = "1"
"""Of the flown area, when there is no stand map."""
_NEAREST_NAMES = 8


def species_by_stand(flight: Flight, parcels: pd.DataFrame | None) -> dict[str, list[str]]:
    """Each stand's Latin names, before the flight is processed. Other checks refuse the unknown."""
    if parcels is None:
        parcels = pd.DataFrame({"stand_id": [ONLY_STAND_ID], "species": [flight.species]})
    else:
        parcels = split_mixtures(parcels)
    found: dict[str, list[str]] = {stand_id: [] for stand_id in parcels["stand_id"]}
    for stand_id, typed in parcels[["stand_id", "species"]].dropna().to_numpy():
        with suppress(InputError):
            found[stand_id].append(find_species(typed, labels=flight.species_labels).name)
    return {stand_id: list(dict.fromkeys(names)) for stand_id, names in found.items()}


def unknown_stands(named: Iterable[str], known: Iterable[str], source: str) -> list[Problem]:
    ids = list(known)
    return [
        problem(
            "stand_unknown",
            source,
            stand_id=stand_id,
            nearest=difflib.get_close_matches(stand_id, ids, _NEAREST_NAMES, cutoff=0),
        )
        for stand_id in named
        if stand_id not in ids
    ]


def stand_notices(table: pd.DataFrame) -> list[Notice]:
    """One notice for each code in the table's `flags`, naming the stands that have it."""
    codes = table.assign(code=table["flags"].str.split(";")).explode("code")
    return [
        notice
        for code, rows in codes.groupby("code", sort=False)
        for notice in flag_notices([code], ", ".join(rows["stand_id"].unique()))
    ]
