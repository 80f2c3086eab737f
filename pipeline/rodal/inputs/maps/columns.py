"""Find and read the stand map's attributes, under the names that people give them."""

import math
import re
from pathlib import Path
from typing import Any

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting, problem
from rodal.glossary.terms import phrase
from rodal.inputs.maps.attributes import Attributes
from rodal.inputs.maps.polygons import PolygonMap
from rodal.inputs.maps.species_columns import is_another_opinion, read_species, species_spellings
from rodal.inputs.maps.stand_ids import read_stand_ids
from rodal.notices import Notice, notices_about

# Best first, without case, accents or punctuation. A shapefile cuts names to ten letters.
SPELLINGS = species_spellings() | {
    "stratum": ["stratum", "estrato", "strata"],
    "age_years": ["ageyears", "age", "edad", "edadanos", "ageyr", "anos"],
}
MAX_AGE_YEARS = 1000


def read_attributes(
    polygons: PolygonMap, flight: Flight, path: Path
) -> tuple[dict[str, list[Any]], list[Notice]]:
    """Each polygon's `stand_id`, `species`, `stratum`, `age_years` and any mixture."""
    attributes = Attributes(polygons)
    problems: list[Problem] = []
    columns = _match_columns(attributes, flight, path, problems)
    ids = [str(number) for number in polygons.numbers]  # for the messages, should the ids fail
    with collecting(problems):
        chosen = flight.stands_columns.get("stand_id")
        ids, id_columns, id_notices = read_stand_ids(
            attributes, chosen, flight.stands_named_by_number, path
        )
        if blank := [n for n, id_ in zip(polygons.numbers, ids, strict=True) if not id_]:
            column = id_columns[-1]
            problems.append(problem("map_unnamed_stands", path, column=column, features=blank))
    with collecting(problems):
        species, species_notices = read_species(
            attributes, columns, ids, flight.species_labels, path
        )
    with collecting(problems):
        ages = _ages_years(attributes, columns.get("age_years"), ids, path)
    if problems:
        raise InputError(*problems)

    used = {"stand_id": " + ".join(id_columns), **columns}
    guessed = [f"{key} = {name}" for key, name in used.items() if name and key != name.lower()]
    notices = notices_about("map_columns", guessed, file=path.name)
    strata = attributes.given(columns.get("stratum"))
    table = {"stand_id": ids, **species, "stratum": strata, "age_years": ages}
    return table, notices + id_notices + species_notices


def _match_columns(
    attributes: Attributes, flight: Flight, path: Path, problems: list[Problem]
) -> dict[str, str]:
    """The map's own name for each attribute that it has, other than the id."""
    chosen: dict[str, str] = {}
    for key, name in flight.stands_columns.items():
        if key == "stand_id":
            continue
        if column := attributes.named(name):
            chosen[key] = column
        else:
            known = attributes.polygons.columns
            problems.append(problem("map_no_column", path, name=name, key=key, names=known))
    found = {key: attributes.find(spellings) for key, spellings in SPELLINGS.items()}
    if "species" in chosen and is_another_opinion(attributes, chosen["species"], found["species"]):
        found = {key: found[key] for key in ("stratum", "age_years")}
    return {key: name for key, name in found.items() if name} | chosen


def _ages_years(
    attributes: Attributes, column: str | None, ids: list[str], path: Path
) -> list[float | None]:
    typed_ages = attributes.given(column)
    ages = [_age_years(text) for text in typed_ages]
    wrong = dict.fromkeys(
        phrase("map_in_stand", typed=typed, stand=stand_id)
        for typed, stand_id, age in zip(typed_ages, ids, ages, strict=True)
        if age is None
    )
    if wrong:
        raise InputError(
            problem("map_bad_ages", path, column=column, ages=wrong, most=MAX_AGE_YEARS)
        )
    return ages


def _age_years(text: str | None) -> float | None:
    """NaN when blank or 0, which is how a shapefile leaves a number blank; None when wrong."""
    if text is None:
        return math.nan
    number = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(?:años?|anos?|years?|yrs?|a|y)?", text.lower())
    age = float(number[1].replace(",", ".")) if number else math.inf
    return (age or math.nan) if age <= MAX_AGE_YEARS else None
