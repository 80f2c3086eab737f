"""From the bytes of a CSV or XLSX file to rows of cells, whichever program saved it."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rodal.errors import InputError, Problem, problem

MAX_MEGABYTES = 50
"""Largest sheet that is read, after unzipping: several hundred thousand rows."""

Cell = str | float
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Grid:
    """One way to see a file: a worksheet, or its text cut at one separator."""

    rows: dict[int, list[Cell]]  # by the row number that an editor shows; no empty rows
    worksheet: str = ""
    separator: str = ""
    damage: Problem | None = None  # why the text could not be cut to its end


def read_grids(path: Path) -> list[Grid]:
    """Every candidate reading of the file; the headers will tell which is meant."""
    try:
        _check_size(path, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(problem("sheet_unopened", path, reason=error.strerror)) from None
    if data.startswith(_OLD_EXCEL_MARK):
        raise InputError(problem("sheet_old_or_locked", path))
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(path, data)
    text = _decode(data)
    return [_cut(path, text, separator) for separator in ",;\t|"]


def _check_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_MEGABYTES * 1e6:
        raise InputError(
            problem("sheet_too_large", path, size_mb=size_bytes / 1e6, most_mb=MAX_MEGABYTES)
        )


def _decode(data: bytes) -> str:
    """UTF-16, else UTF-8, with Windows-1252 for any byte that is not valid UTF-8."""
    if data.startswith(_UTF16_MARKS):
        return data.decode("utf-16", errors="replace")
    start = data[:200]
    if start.count(0) > len(start) / 3:
        order = "le" if start[1::2].count(0) > start[::2].count(0) else "be"
        return data.decode(f"utf-16-{order}", errors="replace")
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", errors="replace"),
        data.decode("utf-8-sig", errors="surrogateescape"),
    )


def _tidy(text: str) -> str:
    visible = re.sub("[\x00\ufeff\u200b]", "", text)
    return " ".join(unicodedata.normalize("NFC", visible).split())


def _cut(path: Path, text: str, separator: str) -> Grid:
    lines = io.StringIO(text, newline=None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: dict[int, list[Cell]] = {}
    number = 1
    try:
        for cells in reader:
            # An unclosed quote swallows the rows below it, separators and all.
            if any("\n" in cell and cell.count(separator) >= len(cells) > 1 for cell in cells):
                return Grid(rows, "", separator, problem("sheet_open_quote", path, row=number))
            row: list[Cell] = [_tidy(cell) for cell in cells]
            if any(row) and not str(row[0]).startswith("```"):
                rows[number] = row
            number = reader.line_num + 1
    except csv.Error:
        return Grid(rows, "", separator, problem("sheet_not_a_table", path, row=number))
    return Grid(rows, "", separator)


def _worksheets(path: Path, data: bytes) -> list[Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=cached)
                for cached in (True, False)
            )
            return [_worksheet(sheet, formulas[sheet.title]) for sheet in values.worksheets]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own parsers through
        raise InputError(problem("sheet_damaged_workbook", path)) from error


def _worksheet(values: Any, formulas: Any) -> Grid:
    values.reset_dimensions()  # some programs state too small a size
    formulas.reset_dimensions()
    rows = {}
    for number, pair in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        row = [_cell(*cells) for cells in zip(*pair, strict=True)]
        if any(cell != "" for cell in row):
            rows[number] = row
    return Grid(rows, values.title)


def _cell(cached: Any, typed: Any) -> Cell:
    if cached.value is None:
        never_calculated = typed.data_type == "f" and cached.data_type == "n"
        return str(typed.value) if never_calculated else ""
    if isinstance(cached.value, int | float) and not isinstance(cached.value, bool):
        return float(cached.value)
    return _tidy(str(cached.value))
