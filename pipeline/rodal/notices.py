"""What a run has to tell its reader besides figures: caveats and the equations it used."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rodal.glossary.words import Language as Language
from rodal.glossary.words import entries, fill


@dataclass(frozen=True)
class Notice:
    """A caveat in both languages. A warning is one that should change a decision."""

    code: str
    level: Literal["warning", "note"]
    en: str
    es: str
    stand_id: str | None = None

    def text(self, language: Language) -> str:
        return self.es if language == "es" else self.en


def notice(code: str, /, stand_id: str | None = None, **figures: object) -> Notice:
    """The notice of this code in `glossary/notices`, with its blanks filled."""
    entry = entries("notices")[code]
    words = fill(entry["en"], entry["es"], {"stand_id": stand_id, **figures})
    level: Literal["warning", "note"] = "warning" if entry["level"] == "warning" else "note"
    return Notice(code, level, str(words), words.es, stand_id)


def notices_about(code: str, names: Iterable[object], /, **figures: object) -> list[Notice]:
    """The notice whose blank `{names}` lists these plots, stands or files; none without any."""
    listed = list(names)
    return [notice(code, None, names=listed, **figures)] if listed else []


@dataclass(frozen=True)
class Equation:
    """An equation as applied, with its coefficients written into the formula."""

    quantity: str  # the output column that it gives
    applies_to: str
    formula: str
    source: str
    status: str = ""  # inferred, stand-in, single-source and the like
