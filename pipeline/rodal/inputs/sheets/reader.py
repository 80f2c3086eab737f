"""The one reader of the tables that users type, as CSV or XLSX.

    sheet = read_sheet(path, [
        Column("plot_id", ("parcela",), text=True, required=True),
        Column("dbh_cm", ("dn", "diametro"), units=length_units("cm"), low=0),
    ])
    sheet.table  # those columns, indexed by the file's row numbers

It finds the encoding, the separator, the worksheet, the header and the decimal mark. What cannot
be settled from the file is an InputError that names the row and the column.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rodal.errors import InputError, Problem
from rodal.inputs.sheets.cells import Cell
from rodal.inputs.sheets.headers import (
    Column,
    as_text,
    find_header,
    fold,
    header_problems,
    known_unit,
    length_units,
    name_some,
)
from rodal.inputs.sheets.numbers import Marks, marks_in, parse_number

__all__ = ["Column", "Sheet", "fold", "length_units", "name_some", "read_sheet"]

_SUMMARIES = {"total", "totals", "totales", "suma", "sum", "media", "promedio", "mean", "average"}


@dataclass(frozen=True)
class Sheet:
    """A table with every column asked for (blank is NaN, or "" in text), by row of the file."""

    source: str
    table: pd.DataFrame
    headers: dict[str, str]  # of the columns found, as the user wrote them
    units: dict[str, str]  # of the columns whose unit the file states
    set_aside: tuple[int, ...] = ()  # rows of totals, and repeated headers

    def problem(self, rows: Iterable[int], column: str | None, cause: str, remedy: str) -> Problem:
        """A problem that names the file, these rows and the column."""
        numbers = list(rows)
        place = self.source
        if numbers:
            place += ", row" + "s" * (len(numbers) > 1) + " " + name_some(numbers)
        if column:
            place += f", column '{self.headers.get(column, column)}'"
        return Problem(place, cause, remedy)


def read_sheet(
    path: Path,
    columns: Sequence[Column],
    mapping: Mapping[str, str] | None = None,
    worksheet: str | None = None,
    needs: Sequence[Sequence[str]] = (),
) -> Sheet:
    """Read these columns. `mapping` gives the user's own header for a column's name.

    `needs` lists groups of columns of which one header must be there, though cells may be blank.
    A table with a header and no rows is returned empty. Files over 50 MB are refused.
    """
    needs = [*needs, *([column.name] for column in columns if column.required)]
    header = find_header(path, columns, mapping or {}, worksheet, needs)
    grid = header.grid
    source = f"{path}, worksheet '{grid.worksheet}'" if grid.worksheet else str(path)
    titles = [as_text(cell) for cell in grid.rows[header.row]]
    problems = header_problems(source, header, titles, columns, mapping or {}, needs)
    if problems:
        raise InputError(*problems)

    found = {c.name: header.matches[c.name][0] for c in columns if c.name in header.matches}
    units = {name: unit for name, (_, unit) in found.items() if unit}
    rows = {number: row for number, row in grid.rows.items() if number > header.row}
    if rows and (stated := _units_row(next(iter(rows.values())), columns, found)):
        units |= stated
        del rows[min(rows)]
    set_aside = _not_data(rows, grid.rows[header.row])
    rows = {number: row for number, row in rows.items() if number not in set_aside}
    table = pd.DataFrame(index=pd.Index(list(rows), name="row", dtype="int64"))
    sheet = Sheet(source, table, {n: titles[at] for n, (at, _) in found.items()}, units, set_aside)
    if overlong := _overlong(rows, len(titles), grid.separator):
        cause = "has more cells than the header."
        remedy = "Quote values that hold the separator, such as decimal commas, or save as .xlsx."
        raise InputError(sheet.problem(overlong, None, cause, remedy))

    cells = {name: [_at(row, at) for row in rows.values()] for name, (at, _) in found.items()}
    marks = marks_in(cell for c in columns if not c.text for cell in cells.get(c.name, ()))
    if not marks.decimal and "." not in marks.thousands and grid.separator != ";":
        marks = Marks(frozenset("."), marks.thousands)
    for column in columns:
        typed = cells.get(column.name, [""] * len(rows))
        if column.text:
            table[column.name] = pd.Series(map(as_text, typed), table.index, dtype="str")
        else:
            table[column.name] = _numbers(sheet, column, typed, marks, problems)
        if column.required:
            blank = [n for n, cell in zip(rows, typed, strict=True) if _is_blank(cell, column)]
            if blank:
                problems.append(sheet.problem(blank, column.name, "has no value.", "Fill it in."))
    if problems:
        raise InputError(*problems)
    return sheet


def _at(row: Sequence[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""


def _is_blank(cell: Cell, column: Column) -> bool:
    try:
        return cell == "" if column.text else math.isnan(parse_number(cell, Marks())[0])
    except ValueError:
        return False


def _units_row(
    row: Sequence[Cell], columns: Sequence[Column], found: Mapping[str, tuple[int, str]]
) -> dict[str, str]:
    """The units, if the row below the header holds them and no number."""
    typed = {c.name: as_text(_at(row, found[c.name][0])) for c in columns if c.name in found}
    if any(re.match(r"[-+.,]?\d", text) for text in typed.values()):
        return {}
    units = {c.name: known_unit(c, typed[c.name]) for c in columns if typed.get(c.name)}
    return {name: unit for name, unit in units.items() if unit}


def _not_data(rows: Mapping[int, list[Cell]], header: list[Cell]) -> tuple[int, ...]:
    """Repeated headers, and the totals at the foot of the table."""
    numbers = {number for number, row in rows.items() if row == header}
    for number in reversed(list(rows)):
        label = next(cell for cell in rows[number] if cell != "")
        if fold(as_text(label)) not in _SUMMARIES:
            break
        numbers.add(number)
    return tuple(sorted(numbers))


def _overlong(rows: Mapping[int, list[Cell]], width: int, separator: str) -> list[int]:
    """Rows whose cells have slid to the right, as an unquoted decimal comma makes them."""
    if not separator:
        return []
    ragged = separator == "," and len({len(row) for row in rows.values()}) > 1
    return [n for n, row in rows.items() if any(row[width:]) or (ragged and len(row) > width)]


def _numbers(
    sheet: Sheet, column: Column, cells: list[Cell], file_marks: Marks, problems: list[Problem]
) -> pd.Series:
    own = marks_in(cells)
    marks = own if own.decimal or own.thousands - {" "} else file_marks
    stated = known_unit(column, sheet.units.pop(column.name, "")) if column.units else None
    if stated:
        sheet.units[column.name] = stated
    values = []
    faults: dict[str, dict[int, Cell]] = {}
    for row, cell in zip(sheet.table.index, cells, strict=True):
        try:
            value, beside = parse_number(cell, marks)
            unit = known_unit(column, beside) if beside else stated
            if beside and unit is None:
                raise ValueError("is not a number in a known unit")
            if unit:
                sheet.units.setdefault(column.name, unit)
                value = round(value * column.units[unit], 10)  # so that 283 mm is exactly 28.3 cm
            if value < column.low or value > column.high:
                raise ValueError(f"is outside {column.low:g} to {column.high:g} ({column.name})")
        except ValueError as error:
            faults.setdefault(str(error), {})[row] = cell
            value = math.nan
        values.append(value)
    for cause, bad in faults.items():
        example = as_text(next(iter(bad.values())))[:40]
        remedy = "Type the right value as a plain number, without thousands marks."
        if "thousands" in cause:
            remedy = "Remove the mark if it is for thousands; add a final 0 if it is for decimals."
        problems.append(sheet.problem(bad, column.name, f"'{example}' {cause}.", remedy))
    return pd.Series(values, sheet.table.index, dtype="float64")
