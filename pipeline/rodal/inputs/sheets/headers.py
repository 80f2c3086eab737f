"""The columns that a sheet is asked for, and the row of headers that names them."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from pathlib import Path

from rodal.errors import InputError, Problem
from rodal.inputs.sheets.cells import Cell, Grid, read_grids

HEADER_SEARCH_ROWS = 40
_ROWS_NAMED = 8
_METRES = {"mm": 0.001, "cm": 0.01, "dm": 0.1, "m": 1.0, "metros": 1.0, "in": 0.0254, "ft": 0.3048}
_FILLERS = {"de", "del", "la", "el", "en", "of", "the"}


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


def name_some(things: Sequence[object]) -> str:
    """The first few, and how many more there are."""
    rest = len(things) - _ROWS_NAMED
    return ", ".join(map(str, things[:_ROWS_NAMED])) + (f" (+{rest})" if rest > 0 else "")


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Text without case, accents, spaces or punctuation, for comparing names."""
    plain = unicodedata.normalize("NFKD", re.sub("[°º]", "o", text).replace("%", " pct").casefold())
    words = re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))
    return "".join(word for word in words if word not in _FILLERS) or "".join(words)


@dataclass(frozen=True)
class Header:
    grid: Grid
    row: int
    matches: dict[str, list[tuple[int, str]]]  # a column's best cells: position and unit


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def known_unit(column: Column, typed: str) -> str | None:
    return next((unit for unit in column.units if fold(unit) == fold(typed)), None)


def _spellings(column: Column, mapping: Mapping[str, str]) -> dict[str, tuple[int, str]]:
    """Each folded header that means this column, with its rank (0 is best) and its unit."""
    if column.name in mapping:
        own = mapping[column.name]
        ending = re.search(r"[\s_(\[]([^\s_()\[\]]+)[)\]]?$", own)
        return {fold(own): (0, known_unit(column, ending[1]) or "" if ending else "")}
    stem, _, suffix = column.name.rpartition("_")
    has_unit = bool(stem) and suffix in column.units
    usual = (stem if has_unit else column.name, *column.aliases)
    spellings: dict[str, tuple[int, str]] = {}
    for rank, names in ((2, column.vague_aliases), (1, usual)):
        spellings |= {fold(f"{n} {unit}"): (rank, unit) for n in names for unit in column.units}
        spellings |= {fold(name): (rank, "") for name in names}
    return spellings | {fold(column.name): (0, suffix if has_unit else "")}


def _match(
    row: Sequence[Cell], spellings: Mapping[str, Mapping[str, tuple[int, str]]]
) -> dict[str, list[tuple[int, str]]]:
    ranked: dict[str, list[tuple[int, int, str]]] = {}
    for position, cell in enumerate(row):
        title = as_text(cell)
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


def find_header(
    path: Path,
    columns: Sequence[Column],
    mapping: Mapping[str, str],
    worksheet: str | None,
    needs: Sequence[Sequence[str]],
) -> Header:
    grids = read_grids(path)
    if worksheet is not None:
        names = ", ".join(grid.worksheet for grid in grids if grid.worksheet) or "none"
        grids = [grid for grid in grids if fold(grid.worksheet) == fold(worksheet)]
        if not grids:
            raise InputError(Problem(path, f"has no worksheet '{worksheet}'.", f"It has: {names}."))
    spellings = {column.name: _spellings(column, mapping) for column in columns}

    def merit(header: Header) -> tuple[int, int]:
        return sum(bool(header.matches.keys() & group) for group in needs), len(header.matches)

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
        raise InputError(Problem(path, "is empty.", "Export or copy the file again."))
    best = max(headers, key=merit)
    rivals = [
        header.grid.worksheet
        for header in headers
        if header.grid.worksheet
        and merit(header)[0] == merit(best)[0]
        and merit(header)[1] >= max(merit(best)[1] - 1, 2)
    ]
    if len(rivals) > 1:
        cause = f"has several worksheets that could be the table: {name_some(rivals)}."
        raise InputError(Problem(path, cause, "Keep the table on one worksheet."))
    return best


def header_problems(
    source: str,
    header: Header,
    titles: Sequence[str],
    columns: Sequence[Column],
    mapping: Mapping[str, str],
    needs: Sequence[Sequence[str]],
) -> list[Problem]:
    place = f"{source}, row {header.row}"
    seen = ", ".join(title[:30] for title in titles[:30] if title and title.isprintable())
    lacking = {group[0] for group in needs if not header.matches.keys() & group}
    problems = []
    if header.grid.damage:
        problems.append(Problem(source, header.grid.damage, "Mend that row in a text editor."))
    for column in columns:
        hits = header.matches.get(column.name, [])
        if not hits and (column.name in {*lacking, *mapping} or not (needs or header.matches)):
            wanted = mapping.get(column.name, column.name)
            cause = f"has no column '{wanted}'; its headers are: {seen}."
            problems.append(Problem(place, cause, f"Head that column '{wanted}'."))
        elif len(hits) > 1:
            both = " and ".join(f"'{titles[at]}'" for at, _ in hits)
            remedy = f"Head the right one '{column.name}', and only that one."
            problems.append(Problem(place, f"{both} could each be {column.name}.", remedy))
        elif hits and hits[0][1] and column.units and known_unit(column, hits[0][1]) is None:
            cause = f"the unit of column '{titles[hits[0][0]]}' is not known."
            problems.append(Problem(place, cause, f"Use one of: {', '.join(column.units)}."))
    return problems
