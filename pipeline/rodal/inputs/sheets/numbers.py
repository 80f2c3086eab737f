"""Numbers as people type them: either decimal mark, thousands marks, a unit alongside."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from rodal.inputs.sheets.cells import Cell

BLANKS = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "s/d", "n/d"})

_PARTS = re.compile(r"([-+]?)\s*([\d.,][\d., ]*?)([eE][-+]?\d+)?\s*([^\d\s.,+-][^\s]*)?", re.ASCII)
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_PLAIN = re.compile(r"\d+|\d*([.,])\d+|\d+[.,]")


class CellError(ValueError):
    """A cell that cannot be read. The argument is the code of the problem."""


@dataclass(frozen=True)
class Marks:
    """The decimal and thousands marks that some cells show beyond doubt."""

    decimal: frozenset[str] = frozenset()
    thousands: frozenset[str] = frozenset()


def _parts(text: str) -> re.Match[str] | None:
    return _PARTS.fullmatch(unicodedata.normalize("NFKC", text.replace("º", "°").replace("−", "-")))


def marks_in(cells: Iterable[Cell]) -> Marks:
    decimal, thousands = set(), set()
    for cell in set(cells):
        parts = _parts(cell) if isinstance(cell, str) else None
        if parts is None or _EITHER.fullmatch(parts[2]):
            continue
        if grouped := _GROUPED.fullmatch(parts[2]):
            thousands.add(grouped[1])
            decimal.add(grouped[2])
        elif plain := _PLAIN.fullmatch(parts[2]):
            decimal.add(plain[1])
    return Marks(frozenset(filter(None, decimal)), frozenset(thousands))


def parse_number(cell: Cell, marks: Marks) -> tuple[float, str]:
    """The value and the unit typed beside it; NaN for a blank. Raises CellError.

    `1.234` is read only when the marks seen in the other cells settle what it means.
    """
    if not isinstance(cell, str):
        return cell, ""
    if cell.casefold() in BLANKS:
        return math.nan, ""
    parts = _parts(cell)
    if parts is None:
        raise CellError("cell_not_a_number")
    sign, digits, exponent, unit = parts.groups("")
    if (either := _EITHER.fullmatch(digits)) and not exponent:
        is_decimal, is_thousands = either[1] in marks.decimal, either[1] in marks.thousands
        if is_decimal == is_thousands:
            raise CellError("cell_decimals_or_thousands")
        digits = digits.replace(either[1], "") if is_thousands else digits
    elif not _PLAIN.fullmatch(digits):
        grouped = _GROUPED.fullmatch(digits)
        if grouped is None:
            raise CellError("cell_not_a_number")
        digits = digits.replace(grouped[1], "")
    value = float(sign + digits.replace(",", ".") + exponent)
    if math.isinf(value):
        raise CellError("cell_not_a_number")
    return value, unit
