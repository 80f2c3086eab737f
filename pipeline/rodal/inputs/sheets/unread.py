"""Columns that were not read, but whose headers suggest that they change how many trees count."""

import re
from collections.abc import Mapping
from typing import Literal

import pandas as pd

from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.inputs.sheets.reader import Sheet, plain_words
from rodal.notices import Notice, notice

Kind = Literal["count", "factor", "status"]

_MANY = "pies|arboles|arbres|plantas|plantones|individuos|indiv|ejemplares|fustes|tallos|brotes"
_MANY += "|chirpiales|resalvos|unidades|trees|stems|plants|seedlings"
# Each is searched for in the header's words, joined by spaces; the first that fits decides.
_LOOKS: dict[Kind, re.Pattern[str]] = {
    "status": re.compile(
        r"\b(estado|estat|status|state|condition|condicion|situacion|vitalidad|mortalidad"
        r"|mortality|superviv\w*|surviv\w*|muert[oa]s?|mort|sec[oa]s?|viv[oa]s?|dead|alive|live"
        r"|marras?|cortad[oa]s?|apead[oa]s?|felled|tocon|excluid[oa]|valid[oa]?)\b|^v m$"
    ),
    "factor": re.compile(
        r"\b(factor|fac|fact|fexp?|fe|ef|expan\w*|exp|weight|ponderacion|baf|fab|tph|tpa|sph"
        r"|densidad|density|banda|relascop\w*)\b"
        rf"|\b(n|no|{_MANY}) ?(por |per )?(ha|hectarea|hectare)\b|^peso$"
    ),
    "count": re.compile(
        rf"\b(n|no|nr|num|numero)?({_MANY})\b|\b(count|cuenta|conteo|recuento|cantidad|cant"
        r"|frecuencia|frec|freq|frequency|quantity|qty|tally|repeticiones|veces|uds?)\b"
        r"|^(n|ni|no|num|numero|number|total)$"
    ),
}
_OTHER_MEANING = re.compile(
    r"\b(forma|form|esbeltez|madera|wood|ramas?|copa|crown|peso sec[oa]|biomasa|altura|height"
    r"|diametro|edad|age|volumen)\b"
)


def suspect_columns(sheet: Sheet) -> dict[str, Kind]:
    """What each such column looks like, by its header. One that can change nothing is left out."""
    suspects: dict[str, Kind] = {}
    for header, cells in sheet.unread.items():
        words = plain_words(header)
        kind = next((kind for kind, looks in _LOOKS.items() if looks.search(words)), None)
        filled = cells[cells != ""]
        if kind is None or filled.empty or _OTHER_MEANING.search(words):
            continue
        if kind != "status":
            numbers = pd.to_numeric(filled.str.replace(",", "."), errors="coerce").dropna()
            if (numbers == 1).all() or is_numbering(numbers):
                continue
        suspects[header] = kind
    return suspects


def is_numbering(numbers: pd.Series) -> bool:
    """Whether these run 1, 2, 3, perhaps starting again in each plot, as counts do not."""
    steps = numbers.dropna().diff().dropna()
    running = steps == 1
    restarting = numbers[steps.index] == 1
    return bool(
        running.sum() >= 2 and running.mean() >= 0.5 and (running | restarting).mean() > 0.8
    )


def check_unread(sheet: Sheet, read_as: Mapping[Kind, str] | None = None) -> list[Notice]:
    """A warning for each suspect column.

    `read_as` gives the header under which the caller reads a kind. A suspect of such a kind is an
    InputError instead, whose remedy is that header.
    """
    notices, problems = [], []
    for header, kind in suspect_columns(sheet).items():
        meaning = {
            "count": phrase("sheet_a_count"),
            "factor": phrase("sheet_a_factor"),
            "status": phrase("sheet_a_status"),
        }[kind]
        if read_as and kind in read_as:
            place = sheet.place(column=header)
            problems.append(
                problem("sheet_column_in_doubt", place, meaning=meaning, column=read_as[kind])
            )
        else:
            notices.append(
                notice("sheet_column_unread", file=sheet.name, header=header, meaning=meaning)
            )
    if problems:
        raise InputError(*problems)
    return notices
