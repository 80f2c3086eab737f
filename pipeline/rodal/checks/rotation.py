"""Check the rotation settings against the models and the stand map, before any heavy work."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from rodal.allometry.names import similar
from rodal.allometry.provinces import find_province
from rodal.allometry.species import find_species
from rodal.config.flight import Flight
from rodal.config.rotation import RotationSettings, SpeciesRotation
from rodal.errors import InputError, Problem, collecting

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Stands = dict[str, set[str]]


def check(flight: Flight, parcels: "GeoDataFrame | None") -> None:
    settings = flight.rotation
    if settings == RotationSettings(year=settings.year):
        return
    stands = _species_by_stand(flight, parcels)
    everywhere = None if stands is None else set().union(*stands.values())
    problems = _species_problems(settings.species, everywhere, "rotation.species")
    for stand_id, given in settings.stands.items():
        source = f"rotation.stands.{stand_id}"
        present = (stands or {}).get(stand_id)
        problems += _model_problems(given, source)
        problems += _species_problems(given.species, present, f"{source}.species")
        if stands is not None and present is None:
            near = similar(stand_id, {s: s for s in stands}) or sorted(stands)[:8]
            remedy = f"Use an id of the stand map, such as {', '.join(near)}."
            problems.append(Problem(source, f"there is no stand '{stand_id}'", remedy))
        elif given.model and present and len(present) > 1:
            cause = f"one model is named for a mixed stand ({', '.join(sorted(present))})"
            remedy = "Name it for one species, under this stand's `species`."
            problems.append(Problem(source, cause, remedy))
    if not problems:  # plans can be made only from names that are known
        problems = _plan_problems(flight, stands or {})
    if problems:
        raise InputError(*problems)


def _species_by_stand(flight: Flight, parcels: "GeoDataFrame | None") -> Stands | None:
    """None when the map or its species cannot be read, which other checks report."""
    if parcels is not None:
        pairs = list(zip(parcels["stand_id"], parcels["species"], strict=True))
    elif flight.stands is None:
        pairs = [("1", flight.species)]
    else:
        return None
    stands: Stands = {stand_id: set() for stand_id, _ in pairs}
    try:
        for stand_id, typed in pairs:
            if isinstance(typed, str) and typed:
                stands[stand_id].add(find_species(typed).name)
    except InputError:
        return None
    return stands


def _model_problems(given: SpeciesRotation, source: str) -> list[Problem]:
    from rodal.growth.models import find_model

    problems: list[Problem] = []
    if given.model is not None:
        with collecting(problems):
            find_model(given.model, source=f"{source}.model")
    return problems


def _species_problems(
    by_species: Mapping[str, SpeciesRotation], present: set[str] | None, source: str
) -> list[Problem]:
    """Settings for a species that is not there would be passed over in silence."""
    problems: list[Problem] = []
    seen = set()
    for typed, given in by_species.items():
        problems += _model_problems(given, f"{source}.{typed}")
        with collecting(problems):
            name = find_species(typed, source).name
            if name in seen:
                problems.append(Problem(source, f"{name} is given twice", "Join the two entries."))
            elif present is not None and name not in present:
                remedy = (
                    f"Remove it. The species there are: {', '.join(sorted(present)) or 'none'}."
                )
                problems.append(Problem(source, f"no {name} is mapped there", remedy))
            seen.add(name)
    return problems


def _plan_problems(flight: Flight, stands: Stands) -> list[Problem]:
    """One problem for each cause, however many stands share it."""
    from rodal.estate.rotations.plans import plan_for

    province = None
    with suppress(InputError):  # reported with the tariffs
        province = find_province(flight.province) if flight.province else None
    problems: list[Problem] = []
    for stand_id, names in stands.items():
        for species in sorted(names):
            with collecting(problems):
                plan_for(flight.rotation, province, stand_id, species)
    return list({problem.cause: problem for problem in reversed(problems)}.values())[::-1]
