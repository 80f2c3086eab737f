"""The one reader of the tables that users type: text, workbooks, dBase files and point layers.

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
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from rodal.errors import InputError, Problem, problem
from rodal.glossary.terms import phrase
from rodal.inputs.sheets.cells import Cell, Grid, read_grids
from rodal.inputs.sheets.numbers import CellError, Marks, marks_in, parse_number

HEADER_SEARCH_ROWS = 40
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "metros": 1.0, "in": 0.0254, "ft": 0.3048}
_FILLERS = {"de", "del", "la", "el", "en", "of", "the"}
_SUMMARIES = {"total", "totals", "totales", "suma", "sum", "media", "promedio", "mean", "average"}


def length_units(unit: str) -> dict[str, float]:
    """Factors from the usual units of length to this one, for `Column.units`."""
    return {name: metres / _METRES[unit] for name, metres in _METRES.items()}


@dataclass(frozen=True)
class Column:
    """A column to look for. Case, accents, spaces and punctuation in headers do not matter."""

    name: str
    aliases: tuple[str, ...] = ()
    text: bool = False
    required: bool = False  # the header must be there, and a value in every row
    units: Mapping[str, float] = field(default_factory=dict)  # a unit stated, and its factor
    low: float = -math.inf
    high: float = math.inf
    vague_aliases: tuple[str, ...] = ()  # such as "id": taken only when no other header fits
    in_thousands: bool = False  # so large that, among decimal commas, 1.200 can only be 1200


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Text without case, accents, spaces or punctuation, for comparing names."""
    plain = unicodedata.normalize("NFKD", re.sub("[°º]", "o", text).replace("%", " pct").casefold())
    words = re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    return "".join(word for word in words if word not in _FILLERS) or "".join(words)


def plain_words(text: str) -> str:
    """Each word folded, with one space between them. `NumPies` is two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", text))
    return " ".join(fold(word) for word in re.findall(r"[^\W_]+", spaced))


@dataclass(frozen=True)
class Sheet:
    """A table with every column asked for (blank is NaN, or "" in text), by row of the file."""

    source: str
    table: pd.DataFrame
    headers: dict[str, str]  # of the columns found, as the user wrote them
    units: dict[str, str]  # of the columns whose unit the file states
    set_aside: tuple[int, ...] = ()  # rows of totals, and repeated headers
    unread: dict[str, pd.Series] = field(default_factory=dict)  # other columns' text, by header
    name: str = ""  # the source without its folder, for notices
    crs: str | None = None  # of x and y, where the file itself states it
    file_rows: Mapping[int, int] = field(default_factory=dict)  # where the index is not the row

    def other(self, *names: str) -> pd.Series | None:
        """The text of the first of these unread columns that the file has."""
        by_name = {fold(header): cells for header, cells in self.unread.items()}
        return next((by_name[fold(name)] for name in names if fold(name) in by_name), None)

    def only(self, kept: pd.Series) -> "Sheet":
        """The same sheet, with the rows where `kept` is true."""
        unread = {header: cells[kept] for header, cells in self.unread.items()}
        return replace(self, table=self.table[kept], unread=unread)

    def spread_over(self, rows: pd.Index) -> "Sheet":
        """These rows, which may repeat, numbered from 0 but still known by the file's numbers."""
        unread = {name: cells[rows].reset_index(drop=True) for name, cells in self.unread.items()}
        table = self.table.loc[rows].reset_index(drop=True)
        return replace(self, table=table, unread=unread, file_rows=dict(enumerate(rows)))

    def row_numbers(self, rows: Iterable[int]) -> list[int]:
        return list(dict.fromkeys(self.file_rows.get(row, row) for row in rows))

    def place(self, rows: Iterable[int] = (), column: str | None = None) -> str:
        """The source of a problem: the file, these rows and the column, in both languages."""
        numbers = self.row_numbers(rows)
        place = self.source
        if numbers:
            place = phrase(
                "sheet_rows" if len(numbers) > 1 else "sheet_row", place=place, rows=numbers
            )
        if column:
            place = phrase("sheet_column", place=place, header=self.headers.get(column, column))
        return place

    def problems_in(self, code: str, wrong: pd.Series, column: str | None = None) -> list[Problem]:
        """The problem of this code in the rows where `wrong` is true; none without any."""
        if not wrong.to_numpy().any():
            return []
        return [problem(code, self.place(wrong.index[wrong], column))]


@dataclass(frozen=True)
class Header:
    """The row of a grid that names the most columns."""

    grid: Grid
    row: int
    matches: dict[str, list[tuple[int, str]]]  # a column's best cells: position and unit

    @property
    def titles(self) -> list[str]:
        return [_as_text(cell) for cell in self.grid.rows[self.row]]

    def has(self, *names: str) -> bool:
        """Whether any of these columns is there."""
        return any(name in self.matches for name in names)

    def cells(self, name: str) -> list[Cell]:
        """What the rows below hold in this column."""
        position = self.matches[name][0][0]
        return [_at(row, position) for n, row in self.grid.rows.items() if n > self.row]

    def without(self, *names: str) -> "Header":
        """So that these columns are left unread."""
        kept = {name: hits for name, hits in self.matches.items() if name not in names}
        return replace(self, matches=kept)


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
    headers = find_headers(path, read_grids(path), columns, mapping or {}, worksheet, needs)
    return read_below(path, _only_header(path, headers, needs), columns, mapping, needs)


def read_below(
    path: Path,
    header: Header,
    columns: Sequence[Column],
    mapping: Mapping[str, str] | None = None,
    needs: Sequence[Sequence[str]] = (),
) -> Sheet:
    """The table under one of the headers that `find_headers` gave."""
    grid = header.grid
    source = _source(str(path), grid)
    titles = header.titles
    problems = _header_problems(source, header, titles, columns, mapping or {}, needs)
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
    index = pd.Index(list(rows), name="row", dtype="int64")
    headers = {name: titles[at] for name, (at, _) in found.items()}
    taken = {at for at, _ in found.values()}
    unread = {
        title: pd.Series([_as_text(_at(row, at)) for row in rows.values()], index, "str")
        for at, title in enumerate(titles)
        if title and at not in taken
    }
    name = _source(path.name, grid)
    sheet = Sheet(source, pd.DataFrame(index=index), headers, units, set_aside, unread, name)
    if overlong := _overlong(rows, len(titles), grid.separator):
        raise InputError(problem("sheet_extra_cells", sheet.place(overlong)))

    cells = {name: [_at(row, at) for row in rows.values()] for name, (at, _) in found.items()}
    marks = marks_in(cell for c in columns if not c.text for cell in cells.get(c.name, ()))
    if not marks.decimal and "." not in marks.thousands and grid.separator != ";":
        marks = Marks(frozenset("."), marks.thousands)
    values: dict[str, object] = {}
    for column in columns:
        typed = cells.get(column.name, [""] * len(rows))
        if column.text:
            values[column.name] = pd.array([_as_text(cell) for cell in typed], dtype="str")
        elif column.name not in cells:
            values[column.name] = np.full(len(rows), math.nan)
        else:
            values[column.name] = _numbers(sheet, column, typed, marks, problems)
        if column.required:
            blank = [n for n, cell in zip(rows, typed, strict=True) if _is_blank(cell, column)]
            if blank:
                problems.append(problem("cell_blank", sheet.place(blank, column.name)))
    if problems:
        raise InputError(*problems)
    return replace(sheet, table=pd.DataFrame(values, index))


def _source(file: str, grid: Grid) -> str:
    return phrase("sheet_worksheet", place=file, name=grid.worksheet) if grid.worksheet else file


def _as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _known_unit(column: Column, typed: str) -> str | None:
    return next((unit for unit in column.units if fold(unit) == fold(typed)), None)


def _spellings(column: Column, mapping: Mapping[str, str]) -> dict[str, tuple[int, str]]:
    """Each folded header that means this column, with its rank (0 is best) and its unit."""
    if column.name in mapping:
        header = mapping[column.name]
        ending = re.search(r"[\s_(\[]([^\s_()\[\]]+)[)\]]?$", header)
        unit = _known_unit(column, ending[1]) if ending else None
        return {fold(header): (0, unit or "")}
    return _usual_spellings(column.name, column.aliases, column.vague_aliases, tuple(column.units))


@cache
def _usual_spellings(
    name: str, aliases: tuple[str, ...], vague_aliases: tuple[str, ...], units: tuple[str, ...]
) -> dict[str, tuple[int, str]]:
    stem, _, suffix = name.rpartition("_")
    has_unit = bool(stem) and suffix in units
    usual = (stem if has_unit else name, *aliases)
    spellings: dict[str, tuple[int, str]] = {}
    for rank, names in ((2, vague_aliases), (1, usual)):
        spellings |= {fold(f"{alias} {unit}"): (rank, unit) for alias in names for unit in units}
        spellings |= {fold(alias): (rank, "") for alias in names}
    return spellings | {fold(name): (0, suffix if has_unit else "")}


def _match(
    row: Sequence[Cell], spellings: Mapping[str, Mapping[str, tuple[int, str]]]
) -> dict[str, list[tuple[int, str]]]:
    ranked: dict[str, list[tuple[int, int, str]]] = {}
    for position, cell in enumerate(row):
        title = _as_text(cell)
        bracket = re.fullmatch(r"([^(\[]+)[(\[]([^(\[]*)[)\]]", title)
        whole, stem = fold(title), fold(bracket[1]) if bracket else ""
        for name, known in spellings.items():
            if whole in known:
                ranked.setdefault(name, []).append((known[whole][0], position, known[whole][1]))
            elif bracket and stem in known:
                unit = known[stem][1] or bracket[2]
                ranked.setdefault(name, []).append((known[stem][0] + 3, position, unit))
    mapped = {at: name for name, hits in ranked.items() for rank, at, _ in hits if rank == 0}
    matches = {}
    for name, hits in ranked.items():
        if free := [hit for hit in hits if mapped.get(hit[1], name) == name]:
            matches[name] = [(at, unit) for rank, at, unit in free if rank == min(free)[0]]
    return matches


def find_headers(
    path: Path,
    grids: Sequence[Grid],
    columns: Sequence[Column],
    mapping: Mapping[str, str],
    worksheet: str | None = None,
    needs: Sequence[Sequence[str]] = (),
) -> list[Header]:
    """The header of each worksheet, or of the one named; the best first. A text file has one."""
    if worksheet is not None:
        names = [grid.worksheet for grid in grids if grid.worksheet] or [phrase("sheet_none")]
        grids = [grid for grid in grids if fold(grid.worksheet) == fold(worksheet)]
        if not grids:
            raise InputError(problem("sheet_no_worksheet", path, name=worksheet, names=names))
    spellings = {column.name: _spellings(column, mapping) for column in columns}
    merit = partial(_merit, needs=needs)
    headers = [
        max(
            (
                Header(grid, number, _match(row, spellings))
                for number, row in islice(grid.rows.items(), HEADER_SEARCH_ROWS)
            ),
            key=merit,
        )
        for grid in grids
        if grid.rows
    ]
    if not headers:
        raise InputError(problem("sheet_empty", path))
    headers.sort(key=merit, reverse=True)
    return headers if headers[0].grid.worksheet else headers[:1]


def _merit(header: Header, needs: Sequence[Sequence[str]]) -> tuple[int, int]:
    return sum(header.has(*group) for group in needs), len(header.matches)


def _only_header(path: Path, headers: list[Header], needs: Sequence[Sequence[str]]) -> Header:
    n_needs, n_columns = _merit(headers[0], needs)
    rivals = [
        header.grid.worksheet
        for header in headers
        if _merit(header, needs) >= (n_needs, max(n_columns - 1, 2))
    ]
    if len(rivals) > 1:
        raise InputError(problem("sheet_several_worksheets", path, names=rivals))
    return headers[0]


def _header_problems(
    source: str,
    header: Header,
    titles: Sequence[str],
    columns: Sequence[Column],
    mapping: Mapping[str, str],
    needs: Sequence[Sequence[str]],
) -> list[Problem]:
    place = phrase("sheet_row", place=source, rows=header.row)
    seen = [title[:30] for title in titles[:30] if title and title.isprintable()]
    lacking = {group[0] for group in needs if not header.matches.keys() & group}
    problems = [header.grid.damage] if header.grid.damage else []
    nothing_found = not needs and not header.matches
    for column in columns:
        hits = header.matches.get(column.name, [])
        if len(hits) > 1:
            *first, last = (f"'{titles[position]}'" for position, _ in hits)
            problems.append(
                problem("sheet_rival_columns", place, first=first, last=last, column=column.name)
            )
        elif hits:
            position, unit = hits[0]
            if unit and column.units and _known_unit(column, unit) is None:
                problems.append(
                    problem(
                        "sheet_unknown_unit", place, header=titles[position], units=column.units
                    )
                )
        elif column.name in lacking or column.name in mapping or nothing_found:
            wanted = mapping.get(column.name, column.name)
            problems.append(problem("sheet_no_column", place, wanted=wanted, headers=seen))
    return problems


def _at(row: Sequence[Cell], position: int) -> Cell:
    return row[position] if position < len(row) else ""


def _is_blank(cell: Cell, column: Column) -> bool:
    try:
        return cell == "" if column.text else math.isnan(parse_number(cell, Marks())[0])
    except CellError:
        return False


def _units_row(
    row: Sequence[Cell], columns: Sequence[Column], found: Mapping[str, tuple[int, str]]
) -> dict[str, str]:
    """The units, if the row below the header holds them and no number."""
    typed = {c.name: _as_text(_at(row, found[c.name][0])) for c in columns if c.name in found}
    if any(re.match(r"[-+.,]?\d", text) for text in typed.values()):
        return {}
    units = {c.name: _known_unit(c, typed[c.name]) for c in columns if typed.get(c.name)}
    return {name: unit for name, unit in units.items() if unit}


def _not_data(rows: Mapping[int, list[Cell]], header: list[Cell]) -> tuple[int, ...]:
    """Repeated headers, and the totals at the foot of the table."""
    numbers = {number for number, row in rows.items() if row == header}
    for number in reversed(list(rows)):
        label = next(cell for cell in rows[number] if cell != "")
        if fold(_as_text(label)) not in _SUMMARIES:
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
    marks = marks_in(cells)
    if not marks.decimal and marks.thousands <= {" "}:  # the column itself settles nothing
        marks = file_marks
    if column.in_thousands and marks.decimal == {","}:
        marks = replace(marks, thousands=marks.thousands | {"."})
    stated = _known_unit(column, sheet.units.pop(column.name, "")) if column.units else None
    if stated:
        sheet.units[column.name] = stated
    values = []
    faults: dict[str, dict[int, Cell]] = {}
    parse = cache(partial(parse_number, marks=marks))  # most cells repeat another
    for row, cell in zip(sheet.table.index, cells, strict=True):
        try:
            value, beside = parse(cell)
            unit = _known_unit(column, beside) if beside else stated
            if beside and unit is None:
                raise CellError("cell_unknown_unit")
            if unit:
                sheet.units.setdefault(column.name, unit)
                value = round(value * column.units[unit], 10)  # so that 283 mm is exactly 28.3 cm
            if value < column.low or value > column.high:
                raise CellError("cell_out_of_range")
        except CellError as error:
            faults.setdefault(str(error), {})[row] = cell
            value = math.nan
        values.append(value)
    for code, bad in faults.items():
        example = _as_text(next(iter(bad.values())))[:40]
        place = sheet.place(bad, column.name)
        problems.append(
            problem(
                code, place, typed=example, low=column.low, high=column.high, column=column.name
            )
        )
    return pd.Series(values, sheet.table.index, dtype="float64")
