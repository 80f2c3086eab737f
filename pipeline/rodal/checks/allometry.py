"""Check species, province, tariffs and diameter models before any heavy work."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rodal.allometry.species import find_species
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting
from rodal.estate.equations import load_allometry, load_diameters

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def check(flight: Flight, parcels: "GeoDataFrame | None") -> None:
    problems: list[Problem] = []
    if flight.species:
        with collecting(problems):
            find_species(flight.species)
    if parcels is not None:
        for text, own in parcels.groupby("species"):
            if text and text != flight.species:
                with collecting(problems):
                    find_species(text, f"{flight.stands}, stand {own['stand_id'].iloc[0]}")
    with collecting(problems):
        load_allometry(flight)
    with collecting(problems):
        load_diameters(flight)
    if parcels is not None or flight.stands is None:
        problems += _unknown_strata(flight, [] if parcels is None else parcels["stratum"].dropna())
    if problems:
        raise InputError(*problems)


def _unknown_strata(flight: Flight, mapped: Iterable[str]) -> list[Problem]:
    """A model for a misspelt stratum would be passed over in silence."""
    strata = sorted(set(mapped))
    remedy = f"Use one of: {', '.join(strata)}." if strata else "Remove `stratum` from the model."
    return [
        Problem("diameter.models", f"the stand map has no stratum '{model.stratum}'", remedy)
        for model in flight.diameter.models
        if model.stratum is not None and model.stratum not in strata
    ]
