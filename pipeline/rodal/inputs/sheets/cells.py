"""From the bytes of a text table, a workbook or a layer to rows of cells."""

import codecs
import csv
import io
import math
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rodal.errors import InputError, Problem, problem

MAX_MEGABYTES = 50
"""Largest sheet that is read, after unzipping: several hundred thousand rows."""

LAYER_ENDINGS = (".dbf", ".shp", ".gpkg", ".geojson", ".gpx", ".kml", ".kmz", ".fgb")

Cell = str | float
_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_ACCESS_MARKS = (b"Standard Jet DB", b"Standard ACE DB")
_CONTROL_CHARACTER = re.compile("[\x01-\x08\x0e-\x19\x1b-\x1f]")
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


@dataclass(frozen=True)
class Grid:
    """One way to see a file: a worksheet, a layer, or its text cut at one separator."""

    rows: dict[int, list[Cell]]  # by the row number that an editor shows; no empty rows
    worksheet: str = ""
    separator: str = ""
    damage: Problem | None = None  # why the text could not be cut to its end
    points: dict[int, tuple[float, float]] = field(default_factory=dict)  # of a layer, by row
    crs: str | None = None  # of those points


def read_grids(path: Path) -> list[Grid]:
    """Every candidate reading of the file; the headers will tell which is meant."""
    try:
        _check_size(path, path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(problem("sheet_unopened", path, reason=error.strerror)) from None
    if path.suffix.lower() in LAYER_ENDINGS:
        return _layers(path, data)
    if data.startswith(_OLD_EXCEL_MARK):
        return _other_worksheets(path, data, "sheet_old_or_locked")
    if data.startswith(b"PK\x03\x04"):
        return _zipped_worksheets(path, data)
    if data[4:].startswith(_ACCESS_MARKS):
        raise InputError(problem("sheet_access_database", path))
    text = _decode(data)
    if _is_binary(text):
        raise InputError(problem("sheet_binary", path))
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


def _is_binary(text: str) -> bool:
    """A stray control character is a slip; one in a hundred is not text."""
    start = text.rstrip("\x00")[:4096]
    n_control = len(_CONTROL_CHARACTER.findall(start)) + start.count("\x00")
    return start.startswith("%PDF") or n_control > max(2, len(start) / 100)


def _tidy(text: str) -> str:
    if text.isascii() and text.isalnum():
        return text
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


def _zipped_worksheets(path: Path, data: bytes) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
            names = archive.namelist()
            if "content.xml" in names or "xl/workbook.bin" in names:
                return _other_worksheets(path, data, "sheet_damaged_workbook")
            parts = (archive.read(name) for name in names if "worksheets/" in name)
            has_formulas = any(_FORMULA.search(part) for part in parts)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            sheets = _xlsx_sheets(data, formulas=False)
            if not has_formulas:
                return [Grid(_numbered(sheet.values), sheet.title) for sheet in sheets]
            pairs = zip(sheets, _xlsx_sheets(data, formulas=True), strict=True)
            return [Grid(_numbered(_with_formulas(*pair)), pair[0].title) for pair in pairs]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, XML and its own parsers through
        raise InputError(problem("sheet_damaged_workbook", path)) from error


def _xlsx_sheets(data: bytes, formulas: bool) -> list[Any]:
    """By openpyxl, which tells a formula or an error from an empty cell, as calamine does not."""
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too small a size
    return list(book.worksheets)


def _with_formulas(values: Any, formulas: Any) -> Iterator[list[object]]:
    """A formula that was never calculated shows as its text, which is then not a number."""
    for cached_row, typed_row in zip(values.rows, formulas.rows, strict=True):
        yield [
            typed.value if cached.value is None and cached.data_type == "n" else cached.value
            for cached, typed in zip(cached_row, typed_row, strict=True)
        ]


def _other_worksheets(path: Path, data: bytes, if_unreadable: str) -> list[Grid]:
    """Those of .xls, .xlsb and .ods."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in book.sheet_names]
        return [
            Grid(_numbered(sheet.to_python(skip_empty_area=False)), sheet.name) for sheet in sheets
        ]
    except BaseException as error:
        # A file that is cut short can make calamine panic, which is no Exception.
        if isinstance(error, CalamineError) or type(error).__name__ == "PanicException":
            raise InputError(problem(if_unreadable, path)) from error
        raise


def _layers(path: Path, data: bytes) -> list[Grid]:
    """The headers are row 0, so that features have their own numbers."""
    from rodal.inputs.sheets.layers import read_layers

    layers = read_layers(path, data, _decode)
    return [
        Grid(
            _numbered(layer.rows, first=0),
            layer.name if len(layers) > 1 else "",
            points=layer.points,
            crs=layer.crs,
        )
        for layer in layers
    ]


def _numbered(table: Iterable[Iterable[object]], first: int = 1) -> dict[int, list[Cell]]:
    rows = ([_cell(value) for value in values] for values in table)
    return {n: row for n, row in enumerate(rows, first) if any(cell != "" for cell in row)}


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return _tidy(str(value))
