"""Counts by diameter class, with the classes down a column or across the header."""

import re
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np
import pandas as pd

from rodal.errors import InputError, problem
from rodal.inputs.field.plot_names import filled_down
from rodal.inputs.sheets.cells import Grid
from rodal.inputs.sheets.reader import Column, Header, Sheet

_NUMBER = r"(\d{1,3}(?:[.,]\d+)?)"
_CLASS = re.compile(
    rf"(?:cd|clase|class|dn|d|c|n)?[ _.]*[\[(]?{_NUMBER}(?: ?(?:-|–|a|to|_) ?{_NUMBER})?[\])]?"
    r" ?(?:\(?cm\)?)?"
)
_OPEN_CLASS = re.compile(
    rf"(?:cd)? ?(?:>=?|≥|\+) ?{_NUMBER} ?(?:cm)?|(?:cd)? ?{_NUMBER} ?(?:\+|y m[aá]s)"
)


def class_centre_cm(label: str) -> float | None:
    """20 for `20`, `CD20` or `17,5-22,5`. An open class such as `>70` is taken at its limit."""
    found = _CLASS.fullmatch(label.casefold()) or _OPEN_CLASS.fullmatch(label.casefold())
    if found is None:
        return None
    limits = [float(limit.replace(",", ".")) for limit in found.groups() if limit]
    return sum(limits) / len(limits)


def classes_across(header: Header) -> dict[int, float]:
    """The centres of the classes that head columns, by position; none unless they are a series."""
    centres = {at: class_centre_cm(title) for at, title in enumerate(header.titles)}
    classes = {at: centre for at, centre in centres.items() if centre is not None}
    # Steps of 1 are the numbers of trees or of a tree's stems, as in D1, D2, D3.
    steps = [wider - narrower for narrower, wider in pairwise(sorted(classes.values()))]
    return classes if steps and min(steps) >= 2 else {}


def joined_header(header: Header) -> Grid | None:
    """The grid with one row of headers, if a second row lists the classes under a common title."""
    rows = header.grid.rows
    below = next((number for number in rows if number > header.row), None)
    if below is None or not header.has("plot_id") or header.cells("plot_id")[0] != "":
        return None
    second = replace(header, row=below)
    positions = classes_across(second)
    common_titles = {title for at, title in enumerate(header.titles) if title and at in positions}
    # Figures that each have a title of their own are a row of data with no plot's name.
    if not positions or len(common_titles) > len(positions) / 2:
        return None
    titles = [
        lower or upper for upper, lower in zip_longest(header.titles, second.titles, fillvalue="")
    ]
    kept = {number: row for number, row in rows.items() if number != below}
    return replace(header.grid, rows=kept | {header.row: list(titles)})


def looks_like_classes(sheet: Sheet) -> bool:
    """Whether the diameters are multiples of 5 cm, each once for a plot and species."""
    table = sheet.table.assign(plot_id=filled_down(sheet.table["plot_id"])).dropna(subset="dbh_cm")
    repeated = table.duplicated(["plot_id", "species", "dbh_cm"])
    return bool(len(table) and (table["dbh_cm"] % 5 == 0).all() and not repeated.any())


def class_columns(header: Header) -> tuple[Header, list[Column]]:
    """The header with a column of counts for each class across it."""
    positions = classes_across(header)
    kept = {name: hits for name, hits in header.matches.items() if hits[0][0] not in positions}
    counts = {f"class {at}": [(at, "")] for at in positions}
    header = replace(header, matches=kept | counts).without("count", "stems_ha")  # row totals
    return header, [Column(name, low=0) for name in counts]


def one_row_a_class(sheet: Sheet, header: Header) -> Sheet:
    """A sheet read with `class_columns`, as if its classes ran down a column."""
    centres_cm = classes_across(header)
    names = [f"class {at}" for at in centres_cm]
    wide = sheet.table.assign(plot_id=filled_down(sheet.table["plot_id"]))
    unread = {
        title: cells
        for title, cells in sheet.unread.items()
        if not _is_row_total(cells, wide[names])
    }
    long = replace(sheet, table=wide, unread=unread).spread_over(wide.index.repeat(len(names)))
    table = long.table.drop(columns=names)
    table["dbh_cm"] = np.tile(list(centres_cm.values()), len(wide))
    table["count"] = wide[names].fillna(0).to_numpy().ravel()
    table["height_m"] = np.nan  # a row's height belongs to no one class
    table["tree_no"] = ""
    span = f"{sheet.headers[names[0]]} … {sheet.headers[names[-1]]}"
    return replace(
        long,
        table=table,
        headers=sheet.headers | dict.fromkeys(("dbh_cm", "dbh_class_cm", "count"), span),
        units=sheet.units | {"dbh_cm": "cm"},
    )


def _is_row_total(cells: pd.Series, counts: pd.DataFrame) -> bool:
    return bool((pd.to_numeric(cells, errors="coerce").fillna(0) == counts.sum(axis=1)).all())


def with_class_diameters(sheet: Sheet) -> Sheet:
    """A sheet whose classes run down a column, with their centres as its diameters."""
    table = sheet.table
    if not {"count", "stems_ha", "expansion_factor"} & sheet.headers.keys():
        raise InputError(problem("classes_without_count", sheet.place(column="dbh_class_cm")))
    labels = table["dbh_class_cm"]
    dbh_cm = labels.map({label: class_centre_cm(label) for label in labels.unique()}).astype(float)
    unclear = dbh_cm.isna() & (labels != "")
    if dbh_cm.median() < 10 and (np.diff(np.unique(dbh_cm.dropna())) == 1).any():
        unclear = labels != ""  # classes numbered 1, 2, 3
    if dbh_cm.median() >= 100:
        unclear = labels != ""  # millimetres
    if unclear.any():
        place = sheet.place(table.index[unclear], "dbh_class_cm")
        raise InputError(problem("class_unclear", place, typed=labels[unclear].iloc[0]))
    # Merged cells name a species only on the first of its classes.
    plot_id = filled_down(table["plot_id"])
    species = table["species"].mask(table["species"] == "").groupby(plot_id).ffill().fillna("")
    count = table["count"].fillna(0) if "count" in sheet.headers else table["count"]
    return replace(
        sheet,
        table=table.assign(dbh_cm=dbh_cm, species=species, count=count),
        headers=sheet.headers | {"dbh_cm": sheet.headers["dbh_class_cm"]},
        units=sheet.units | {"dbh_cm": "cm"},
    )
