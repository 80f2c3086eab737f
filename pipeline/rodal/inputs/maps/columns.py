"""Find and read the stand map's attributes, under the names that people give them."""

import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rodal.allometry.names import plain
from rodal.allometry.species import species_called
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.inputs.maps.polygons import PolygonMap
from rodal.notices import Notice, notice, notices_about

# Best first, without case, accents or punctuation. A shapefile cuts names to ten letters.
SPELLINGS = {
    "stand_id": "standid rodalid idrodal codrodal codigorodal numrodal nrodal norodal rodal stand "
    "standno standname rodales canton codigo code nombre name id",
    "species": "species especie especieprincipal especiepr sp spp esp sp1 especie1 nomsp1 "
    "nombrecientifico taxon especies espprincipal espprinc codespecie idespecie",
    "stratum": "stratum estrato strata",
    "age_years": "ageyears age edad edadanos ageyr anos",
}
MAX_AGE_YEARS = 1000
_BLANKS = ("", "null", "none", "nan", "n/a", "na", "-", "<null>", "s/d")


def match_columns(polygons: PolygonMap) -> dict[str, str]:
    """The map's own name for each attribute that it seems to have."""
    filled = {
        _squeezed(name): name
        for name, values in reversed(polygons.columns.items())
        if any(_text(value) for value in values)
    }
    found = {
        key: [filled[s] for s in names.split() if s in filled] for key, names in SPELLINGS.items()
    }
    return {key: names[0] for key, names in found.items() if names}


def read_attributes(
    polygons: PolygonMap, chosen: Mapping[Any, str], path: Path
) -> tuple[dict[str, list[Any]], list[Notice]]:
    """`stand_id`, `species`, `stratum` and `age_years` of each polygon."""
    problems = []
    names = match_columns(polygons)
    for key, name in chosen.items():
        alike = [column for column in polygons.columns if _squeezed(column) == _squeezed(name)]
        if alike:
            names[key] = name if name in alike else alike[0]
        else:
            problems.append(
                problem("map_no_column", path, name=name, key=key, names=polygons.columns)
            )
    guessed = [f"{key} = {name}" for key, name in names.items() if key != name.lower()]
    notices = notices_about("map_columns", guessed, file=path.name)
    if "species" not in names:
        notices += notices_about("map_species_unread", _naming_species(polygons), file=path.name)

    def texts(key: str) -> list[str | None]:
        values = polygons.columns[names[key]] if key in names else [None] * len(polygons.numbers)
        return [_text(value) for value in values]

    ids = texts("stand_id")
    if "stand_id" not in names:
        ids = [str(number) for number in polygons.numbers]
        notices.append(notice("map_numbered", file=path.name))
    elif unnamed := [n for n, id_ in zip(polygons.numbers, ids, strict=True) if id_ is None]:
        problems.append(
            problem("map_unnamed_stands", path, column=names["stand_id"], features=unnamed)
        )
    typed_ages = texts("age_years")
    ages = [_age_years(text) for text in typed_ages]
    wrong = dict.fromkeys(
        phrase("map_in_stand", typed=typed, stand=stand_id)
        for typed, stand_id, age in zip(typed_ages, ids, ages, strict=True)
        if age is None
    )
    if wrong:
        problems.append(
            problem("map_bad_ages", path, column=names["age_years"], ages=wrong, most=MAX_AGE_YEARS)
        )
    if problems:
        raise InputError(*problems)
    attributes: dict[str, list[Any]] = {"stand_id": ids}
    for key in ("species", "stratum"):
        attributes[key] = [None if (t or "").lower() in _BLANKS else t for t in texts(key)]
    return attributes | {"age_years": ages}, notices


def _naming_species(polygons: PolygonMap) -> list[str]:
    """The columns that mostly hold names of species. Any number could pass for an IFN code."""
    found = []
    for name, values in polygons.columns.items():
        words = {text for text in map(_text, values) if text and text[0].isalpha()}
        if words and 2 * sum(bool(species_called(word)) for word in words) >= len(words):
            found.append(name)
    return found


def _squeezed(name: str) -> str:
    return plain(name).replace(" ", "")


def _text(value: object) -> str | None:
    """As typed, less stray spaces. A whole number kept as a decimal loses its `.0`."""
    if isinstance(value, float):
        return None if math.isnan(value) else f"{value:.15g}"
    if value is None:
        return None
    return " ".join(unicodedata.normalize("NFC", str(value)).split()) or None


def _age_years(text: str | None) -> float | None:
    """NaN when blank or 0, which is how a shapefile leaves a number blank; None when wrong."""
    if text is None or text.lower() in _BLANKS:
        return math.nan
    number = re.fullmatch(r"(\d+(?:[.,]\d+)?) ?(?:años?|anos?|years?|yrs?|a|y)?", text.lower())
    age = float(number[1].replace(",", ".")) if number else math.inf
    return (age or math.nan) if age <= MAX_AGE_YEARS else None
