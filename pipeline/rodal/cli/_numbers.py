"""Numeric options that take a decimal comma, and refuse what is out of range or not finite."""

import math
from dataclasses import replace
from typing import Any

import typer
from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from rodal.config.base import EITHER_READING, Number, readings
from rodal.errors import InputError, Problem, problem
from rodal.glossary.terms import phrase
from rodal.glossary.words import Words


def number(flag: str, description: str, low: float, high: float, count: bool = False) -> Any:
    """For `Annotated[float | None, number(...)]`. 12.500 is refused in a `count`, and wherever
    12500 is in range."""

    def parse(text: str) -> float:
        try:
            value: float = TypeAdapter(Number).validate_python(text)
        except ValidationError:
            value = math.nan
        if EITHER_READING.fullmatch(text) and (count or low <= int(text.replace(".", "")) <= high):
            raise InputError(problem("value_point_unclear", flag, key=flag, **readings(text)))
        if not low <= value <= high:
            raise InputError(problem("option_not_a_number", flag, text=text, low=low, high=high))
        return value

    return typer.Option(flag, help=description, parser=parse, metavar="NUMBER")


def require(when: Words, **options: object) -> None:
    """Refuse to go on without these options, named as their flags."""
    if missing := [flag_of(name) for name, value in options.items() if value is None]:
        raise InputError(*(problem("option_missing", flag, when=when) for flag in missing))


def refuse(when: Words, **options: object) -> None:
    """Refuse options that would be ignored."""
    if unused := [flag_of(name) for name, value in options.items() if value is not None]:
        raise InputError(*(problem("option_unused", flag, when=when) for flag in unused))


def invalid_option(fault: ErrorDetails, flag: str, command: str) -> Problem:
    """What Pydantic found in an option that is checked as the setting of the same name is."""
    from rodal.inputs.settings.problems import finding_problem

    return replace(finding_problem(fault, flag), remedy=phrase("see_command_help", command=command))


def flag_of(name: str) -> str:
    return "--" + name.strip("_").replace("_", "-")
