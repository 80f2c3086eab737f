"""Text in both languages, and the filling of its blanks with figures and names."""

import tomllib
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from pathlib import Path
from string import Formatter
from typing import Literal, Self

from rodal.file_names import readable

Language = Literal["en", "es"]

FOLDER = Path(__file__).parent
MOST_NAMED = 12
SPANISH_MARKS = str.maketrans(",.", ".,")


class Words(str):
    """English text that carries its Spanish. Joining or formatting it by hand loses the Spanish."""

    es: str

    def __new__(cls, en: str, es: str) -> Self:
        words = super().__new__(cls, en)
        words.es = es
        return words

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return str(self), self.es


def in_language(text: object, language: Language) -> str:
    return readable(text.es if language == "es" and isinstance(text, Words) else str(text))


def fill(en: str, es: str, figures: Mapping[str, object]) -> Words:
    """Fill the blanks of both texts.

    A number takes each language's marks, and `Words` their language. A list is cut short after
    MOST_NAMED entries, unless its blank is written `{name:all}`.
    """
    listed = {name: _as_list(value) for name, value in figures.items()}
    return Words(_Filler("en").vformat(en, (), listed), _Filler("es").vformat(es, (), listed))


@cache
def entries(kind: Literal["notices", "problems"]) -> dict[str, dict[str, str]]:
    """The entries of every file in that folder of the glossary, by their code."""
    found: dict[str, dict[str, str]] = {}
    for path in sorted((FOLDER / kind).glob("*.toml")):
        found |= tomllib.loads(path.read_text(encoding="utf-8"))
    return found


def _as_list(value: object) -> object:
    """A generator can be read only once, and there are two languages to write."""
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return list(value)
    return value


class _Filler(Formatter):
    def __init__(self, language: Language) -> None:
        self.language = language

    def format_field(self, value: object, format_spec: str) -> str:
        if isinstance(value, list):
            shown = value if format_spec == "all" else value[:MOST_NAMED]
            names = ", ".join(in_language(item, self.language) for item in shown)
            n_more = len(value) - len(shown)
            return f"{names} (+{n_more})" if n_more else names
        if isinstance(value, Real):
            text = format(value, format_spec)
            return text.translate(SPANISH_MARKS) if self.language == "es" else text
        return format(in_language(value, self.language), format_spec)
