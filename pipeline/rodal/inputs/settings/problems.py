"""Turn Pydantic's findings into problems that name the line, the key and the remedy."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rodal.config.base import SettingError
from rodal.errors import Problem, problem
from rodal.glossary.terms import phrase
from rodal.glossary.words import Words, in_language
from rodal.inputs.settings.yaml_file import Place, at_line

SPANISH_KEYS = {
    "nubes": "clouds",
    "nube": "clouds",
    "rodales": "stands",
    "especie": "species",
    "idioma": "language",
    "salida": "output",
    "resultados": "output",
    "titulo": "title",
    "suelo": "ground",
    "metodo": "method",
    "campo": "field",
    "parcelas": "plots",
    "arboles": "trees",
    "pies": "trees",
    "turno": "rotation",
    "epsg": "crs",
}
MOST_PROBLEMS = 100
_SHAPE_ERRORS = ("model_type", "dict_type", "tuple_type", "list_type")
_CODES = {  # by Pydantic's name for the finding
    "missing": "value_missing",
    "greater_than": "value_not_above",
    "greater_than_equal": "value_too_low",
    "less_than": "value_not_below",
    "less_than_equal": "value_too_high",
    "finite_number": "value_not_finite",
    "float_parsing": "value_not_a_number",
    "float_type": "value_not_a_number",
    "int_from_float": "value_not_whole",
    "int_parsing": "value_not_whole",
    "int_type": "value_not_whole",
    "bool_parsing": "value_not_true_or_false",
    "bool_type": "value_not_true_or_false",
    "string_type": "value_not_text",
    "path_type": "value_not_a_path",
    "list_type": "value_not_a_list",
    "tuple_type": "value_not_a_list",
    "dict_type": "value_not_a_section",
    "model_type": "value_not_a_section",
    "too_short": "value_too_few",
    "too_long": "value_too_many",
}


def explain(
    error: ValidationError, model: type[BaseModel], path: Path, lines: Mapping[Place, int]
) -> list[Problem]:
    """One problem for each faulty key, in the order of the file."""
    details = error.errors()[:MOST_PROBLEMS]
    near = {part for detail in details for part in detail["loc"]}
    known = list(_keys(model, (), [place for place in lines if near.issuperset(place)]))
    faults: dict[Place, list[ErrorDetails]] = {}
    for detail in details:
        faults.setdefault(_typed_place(detail, lines, known), []).append(detail)
    unknown = [place for place, found in faults.items() if found[0]["type"] == "extra_forbidden"]
    meant = {key for place in unknown for key in _meant(place, known)[:1]}
    problems = []
    for place in sorted(faults, key=lambda place: lines.get(place, 0)):
        # A misspelt key is not missing as well, nor is a section wrong for what is inside it.
        inner = any(other[: len(place)] == place != other for other in faults)
        if (place in meant and faults[place][0]["type"] == "missing") or inner:
            continue
        source = at_line(path, lines[place]) if place and place in lines else path
        problems.append(_describe(source, place, faults[place], known))
    return problems


def finding_problem(detail: ErrorDetails, source: str | Path) -> Problem:
    """What is wrong with one value. The cause names neither the key nor the value."""
    figures = detail.get("ctx", {})
    if isinstance(error := figures.get("error"), SettingError):
        return problem(error.code, source, **error.figures)
    if detail["type"] == "literal_error":
        choices = _alternatives(figures["expected"].split(" or "))
        return problem("value_not_a_choice", source, choices=choices)
    if detail["type"] in _CODES:
        return problem(_CODES[detail["type"]], source, **figures)
    return problem("value_invalid", source, reason=detail["msg"].removeprefix("Value error, "))


def _typed_place(detail: ErrorDetails, lines: Mapping[Place, int], known: list[Place]) -> Place:
    """The error's location without the labels that Pydantic adds for the members of a union."""
    place: Place = ()
    for part in detail["loc"]:
        if (*place, part) in lines or (*place, part) in known:
            place = (*place, part)
    last = detail["loc"][-1:]
    if detail["type"] in ("missing", "extra_forbidden") and place[-1:] != last:
        return (*place, *last)
    return place


def _describe(
    source: str | Path, place: Place, details: list[ErrorDetails], known: list[Place]
) -> Problem:
    key, first = dotted(place), details[0]
    inside = _keys_under(place, known)
    if first["type"] == "extra_forbidden":
        return _unknown_key(source, place, known)
    if first["type"] == "missing":
        return problem("setting_missing", source, key=key)
    if first["type"] == "model_type" and len(details) == 1 and inside:
        return problem("setting_is_a_section", source, key=key, names=inside)

    # A value that may take several forms has a finding for each. The last gives the code.
    telling = [detail for detail in details if detail["type"] not in _SHAPE_ERRORS] or details
    findings = list(dict.fromkeys(finding_problem(detail, source) for detail in telling))
    reason = findings[0].cause
    for finding in findings[1:]:
        reason = phrase("setting_or_else", first=reason, last=_without_opening(finding.cause))
    typed = first["input"]
    if place and isinstance(typed, dict | list):
        reason = phrase("setting_key", key=key, reason=reason)
    elif place:
        reason = phrase("setting_key_and_value", key=key, typed=str(typed)[:80], reason=reason)
    return replace(findings[-1], cause=reason)


def _without_opening(cause: str) -> Words:
    opening = phrase("setting_should_be")
    spanish = in_language(cause, "es")
    return Words(cause.removeprefix(f"{opening} "), spanish.removeprefix(f"{opening.es} "))


def _alternatives(choices: list[str]) -> str:
    *first, last = choices
    return phrase("setting_or", first=first, last=last) if first else last


def _unknown_key(source: str | Path, place: Place, known: list[Place]) -> Problem:
    key = dotted(place)
    if ":" in str(place[-1]):
        return problem("setting_lacks_space", source, key=key)
    if meant := _meant(place, known):
        choices = _alternatives([f"`{dotted(other)}`" for other in meant[:3]])
        return problem("setting_misspelt", source, key=key, choices=choices)
    if beside := _keys_under(place[:-1], known):
        return problem("setting_unknown", source, key=key, names=beside)
    return problem("setting_stray", source, key=key)


def _meant(place: Place, known: list[Place]) -> list[Place]:
    """The same key in another section, else a like one in this section, else in any."""
    typed = str(place[-1])[:80].lower().rpartition(".")[2]
    typed = SPANISH_KEYS.get(typed, typed)
    beside = [key for key in known if key[:-1] == place[:-1]]
    for keys, cutoff in ((beside, 0.85), (known, 1.0), (beside, 0.7), (known, 0.8)):
        if near := difflib.get_close_matches(typed, [str(k[-1]) for k in keys], 1, cutoff):
            return [key for key in keys if key[-1] == near[0]]
    return [key for key in beside if str(key[-1]).startswith(f"{typed}_")]


def _keys(annotation: Any, above: Place, typed: Collection[Place]) -> Iterator[Place]:
    """Every possible key, with the file's own names and positions for mappings and lists."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            place = (*above, field.alias or name)
            yield place
            yield from _keys(field.annotation, place, typed)
    elif origin in (dict, list, tuple):
        for entry in (place for place in typed if place and place[:-1] == above):
            yield from _keys(arguments[1] if origin is dict else arguments[0], entry, typed)
    else:
        for argument in arguments:
            yield from _keys(argument, above, typed)


def dotted(place: Place) -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part[:80]}" for part in place)
    return "".join(parts).removeprefix(".")


def _keys_under(section: Place, known: list[Place]) -> list[str | int]:
    return list(dict.fromkeys(key[-1] for key in known if key[:-1] == section))
