"""`1.200` is twelve hundred in Spain and one and a fifth elsewhere."""

import copy
import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

from pydantic import ValidationError

from rodal.config.base import EITHER_READING
from rodal.inputs.settings.yaml_file import Place

# By the end of a setting's name, what no forest reaches, for settings with no upper limit.
_BEYOND_NATURE = {"height_m": 200, "_m2_ha": 1000, "_pct": 1000, "co2_t_ha": 10_000}


def unclear_numbers(
    settings: dict[str, Any],
    validate: Callable[[dict[str, Any]], object],
    certain: Collection[Place] = (),
) -> Iterator[tuple[Place, str]]:
    """The values whose point could mark thousands, since that too would suit their setting."""
    faults = None
    for place, value in leaves(settings):
        typed = str(value)
        if place in certain or not EITHER_READING.fullmatch(typed):
            continue
        thousands = int(typed.replace(".", ""))
        if abs(thousands) >= _ceiling(place):
            continue
        faults = _faults(settings, validate) if faults is None else faults
        if_text = _faults(_replaced(settings, place, "?"), validate)
        if_thousands = _faults(_replaced(settings, place, thousands), validate)
        is_numeric = bool(if_text - faults)
        if is_numeric and if_thousands <= faults:
            yield place, typed


def leaves(value: object, place: Place = ()) -> Iterator[tuple[Place, object]]:
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, (*place, key))
    else:
        yield place, value


def _ceiling(place: Place) -> float:
    names = [str(key) for key in place[-2:]]  # the last may be a stand's id
    reached = (most for end, most in _BEYOND_NATURE.items() if any(n.endswith(end) for n in names))
    return min(reached, default=math.inf)


def _replaced(settings: dict[str, Any], place: Place, value: object) -> dict[str, Any]:
    changed = copy.deepcopy(settings)
    holder: Any = changed
    for key in place[:-1]:
        holder = holder[key]
    holder[place[-1]] = value
    return changed


def _faults(
    settings: dict[str, Any], validate: Callable[[dict[str, Any]], object]
) -> set[tuple[Place, str]]:
    """Where the settings are wrong, and the value there unless it is a whole section."""
    try:
        validate(settings)
    except ValidationError as error:
        return {
            (fault["loc"], "" if isinstance(fault["input"], dict | list) else str(fault["input"]))
            for fault in error.errors()
        }
    return set()
