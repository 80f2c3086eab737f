"""A map's attributes as text, and its columns by the names that people give them."""

import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from rodal.allometry.names import plain
from rodal.inputs.maps.polygons import PolygonMap

Texts = list[str | None]

_BLANKS = ("", "null", "none", "nan", "n/a", "na", "-", "<null>", "s/d")


@dataclass(frozen=True)
class Attributes:
    polygons: PolygonMap

    @cached_property
    def _filled(self) -> dict[str, str]:
        columns = reversed(self.polygons.columns.items())
        return {squeezed(name): name for name, values in columns if any(map(_text, values))}

    def find(self, spellings: Iterable[str]) -> str | None:
        """The map's name for the first of these columns that holds anything."""
        return next((self._filled[name] for name in spellings if name in self._filled), None)

    def named(self, name: str) -> str | None:
        """The column that a setting means, even if it is empty."""
        alike = [column for column in self.polygons.columns if squeezed(column) == squeezed(name)]
        return name if name in alike else next(iter(alike), None)

    def texts(self, column: str | None) -> Texts:
        if column is None:
            return [None] * len(self.polygons.numbers)
        return [_text(value) for value in self.polygons.columns[column]]

    def given(self, column: str | None) -> Texts:
        """The texts, with None also for `n/a` and the like."""
        return [None if (text or "").lower() in _BLANKS else text for text in self.texts(column)]


def squeezed(name: str) -> str:
    """Without case, accents or punctuation, though `% sp1` is not `sp1`."""
    return plain(name.replace("%", "pct")).replace(" ", "")


def _text(value: object) -> str | None:
    """As typed, less stray spaces. A whole number kept as a decimal loses its `.0`."""
    if isinstance(value, float):
        return None if math.isnan(value) else f"{value:.15g}"
    if value is None:
        return None
    return " ".join(unicodedata.normalize("NFC", str(value)).split()) or None
