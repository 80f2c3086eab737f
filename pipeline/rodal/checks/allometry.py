"""Check species, province, tariffs and diameter models before any heavy work."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rodal.allometry.species import find_species
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting, problem
from rodal.estate.equations import choose_diameters
from rodal.estate.mixed_stands import split_mixtures
from rodal.glossary.terms import phrase
from rodal.inputs.inventory import load_allometry

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def check(flight: Flight, parcels: "GeoDataFrame | None") -> None:
    problems: list[Problem] = []
    labels = flight.species_labels
    for meaning in labels.values():
        with collecting(problems):
            find_species(meaning, "species_labels")
    if flight.species:
        with collecting(problems):
            find_species(flight.species, labels=labels)
    if parcels is not None:
        for text, rows in split_mixtures(parcels).groupby("species"):
            if text and text != flight.species:
                stand_id = rows["stand_id"].iloc[0]
                source = phrase("source_map_stand", file=flight.stands, stand_id=stand_id)
                with collecting(problems):
                    find_species(text, source, labels)
    with collecting(problems):
        load_allometry(flight)
    with collecting(problems):
        choose_diameters(flight)
    if parcels is not None or flight.stands is None:
        problems += _unknown_strata(flight, [] if parcels is None else parcels["stratum"].dropna())
    if problems:
        raise InputError(*problems)


def _unknown_strata(flight: Flight, mapped: Iterable[str]) -> list[Problem]:
    """A model for a misspelt stratum would be passed over in silence."""
    strata = sorted(set(mapped))
    code = "stratum_unknown" if strata else "stratum_without_strata"
    return [
        problem(code, "diameter.models", stratum=model.stratum, strata=strata)
        for model in flight.diameter.models
        if model.stratum is not None and model.stratum not in strata
    ]
