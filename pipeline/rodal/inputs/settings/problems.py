"""Turn Pydantic's findings into problems that name the line, the key and the remedy."""

import difflib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rodal.errors import Problem
from rodal.inputs.settings.yaml_file import Place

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
MANUAL = "docs/configuration.md"
_SHAPE_ERRORS = ("model_type", "dict_type", "tuple_type", "list_type")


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
        source = f"{path}, line {lines[place]}" if place and place in lines else path
        problems.append(Problem(source, *_describe(place, faults[place], known)))
    return problems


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


def _describe(place: Place, details: list[ErrorDetails], known: list[Place]) -> tuple[str, str]:
    key, first = f"`{_dotted(place)}`", details[0]
    inside = [k[-1] for k in known if k[:-1] == place]
    if first["type"] == "extra_forbidden":
        return f"{key} is not a setting", _suggestion(place, known)
    if first["type"] == "missing":
        return f"{key} is missing", f"Add it; see {MANUAL}."
    if first["type"] == "model_type" and len(details) == 1 and inside:
        return f"{key} is a section, not a single value", f"Put under it: {_listed(inside)}."
    telling = [d for d in details if d["type"] not in _SHAPE_ERRORS] or details
    reasons = dict.fromkeys(d["msg"].removeprefix("Value error, ") for d in telling)
    reason = ", or ".join(reasons).replace("or Input should be", "or")
    reason = reason.replace("Input should", "it should").replace("valid tuple", "list")
    reason = reason.replace(", unable to parse string as a number", "")
    typed = first["input"]
    if isinstance(typed, dict | list) or not place:
        return f"{key}: {reason}" if place else reason, f"Correct it; see {MANUAL}."
    return f"{key} is '{str(typed)[:80]}': {reason}", f"Correct it; see {MANUAL}."


def _suggestion(place: Place, known: list[Place]) -> str:
    if ":" in str(place[-1]):
        return "Put a space after the colon."
    if meant := _meant(place, known):
        return f"Did you mean {' or '.join(f'`{_dotted(key)}`' for key in meant[:3])}?"
    beside = [key[-1] for key in known if key[:-1] == place[:-1]]
    return f"Use one of: {_listed(beside)}." if beside else f"Remove it; see {MANUAL}."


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
            yield from _keys(arguments[origin is dict], entry, typed)
    else:
        for argument in arguments:
            yield from _keys(argument, above, typed)


def _dotted(place: Place) -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part[:80]}" for part in place)
    return "".join(parts).removeprefix(".")


def _listed(names: Iterable[str | int]) -> str:
    return ", ".join(dict.fromkeys(map(str, names)))
