"""How far a second run may stray, and how a difference is told."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

ABSOLUTE = 1e-6  # in each column's own unit; lets through the dust that stands for zero
POSITION_M = 0.001
SHOWN = 5

_NUMBER = re.compile(r"(-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)")


@dataclass(frozen=True)
class Tolerance:
    relative: float
    strays: float
    """The share of trees, crowns, cells or points that may differ by any amount."""
    last_digit: int
    """Units by which a rounded figure in a document may differ."""

    def agree(self, one: float, other: float) -> bool:
        return math.isclose(one, other, rel_tol=self.relative, abs_tol=ABSOLUTE)

    def texts_agree(self, one: str, other: str) -> bool:
        """Whether the words are the same and the figures between them agree."""
        ours, theirs = _NUMBER.split(one), _NUMBER.split(other)
        return ours[::2] == theirs[::2] and all(map(self._printed_agree, ours[1::2], theirs[1::2]))

    def _printed_agree(self, one: str, other: str) -> bool:
        if "e" not in one and re.sub(r"\d", "0", one) == re.sub(r"\d", "0", other):
            a, b = (int(re.sub(r"\D", "", text)) for text in (one, other))
            return abs(a - b) <= self.last_digit + self.relative * max(a, b)
        try:
            return self.agree(float(one), float(other))
        except ValueError:
            return False


SAME_PLATFORM = Tolerance(relative=1e-6, strays=0, last_digit=0)
# Another compiler's last bit can tip a threshold, and so move or remove the odd tree.
OTHER_PLATFORM = Tolerance(relative=1e-3, strays=1e-3, last_digit=1)


def contrast(delivered: Any, expected: Any, where: str) -> str:
    """Two values and, if they are numbers, the size of the difference."""
    told = f"{_shown(delivered)} delivered, {_shown(expected)} {where}"
    if not (_is_figure(delivered) and _is_figure(expected)):
        return told
    gap = float(delivered) - float(expected)
    return f"{told} ({gap:+.6g}" + (f", {100 * gap / abs(expected):+.3g} %)" if expected else ")")


def some_of(differences: Iterable[str], count: int, prefix: str) -> Iterator[str]:
    yield from (f"{prefix}: {text}" for text in islice(differences, SHOWN))
    if count > SHOWN:
        yield f"{prefix}: and {count - SHOWN:,} more"


def _is_figure(value: Any) -> bool:
    return isinstance(value, int | float) and not math.isnan(value)


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return repr(value)
    return f"{value:.10g}" if _is_figure(value) else "nothing"
