"""Diameters that run across a row, headed D1, D2, D3 and so on."""

import re
from dataclasses import replace

import numpy as np

from rodal.errors import InputError, problem
from rodal.inputs.field.columns import DIAMETER_NAMES, HEIGHT_NAMES
from rodal.inputs.field.plot_names import filled_down
from rodal.inputs.sheets.reader import Column, Header, Sheet, fold, length_units

_UNIT = r"(mm|cm|dm|m)?"
_ALIKE = 1.25  # readings of one stem differ by less
_OF_ONE_TREE = ("tree_no", "azimuth_deg", "distance_m", "slope_distance_m", "height_m", "count")


def _numbered(header: Header, names: tuple[str, ...]) -> dict[int, tuple[int, str]]:
    """By the number in its title, each column's position and unit. No number counts as 1."""
    pattern = re.compile(rf"(?:{'|'.join(map(fold, names))})(\d{{0,3}}){_UNIT}")
    found = (pattern.fullmatch(fold(title)) for title in header.titles)
    series = {}
    for position, match in enumerate(found):
        if match and (match[1] or 1 not in series):
            series[int(match[1] or 1)] = (position, match[2] or "")
    return series


def diameters_across(header: Header) -> dict[int, tuple[int, str]]:
    """The series of diameters; none if it ends at 2, as a caliper's two readings do."""
    series = _numbered(header, DIAMETER_NAMES)
    return series if series.keys() >= {1, 2, 3} else {}


def series_columns(header: Header) -> tuple[Header, list[Column]]:
    """The header with a column for each diameter of the series, and for each numbered height."""
    diameters, heights = diameters_across(header), _numbered(header, HEIGHT_NAMES)
    series = {f"dbh_cm {n}": hit for n, hit in diameters.items()}
    if len(heights) > 1:
        series |= {f"height_m {n}": hit for n, hit in heights.items() if n in diameters}
    taken = {position for position, _ in series.values()}
    matches = {name: hits for name, hits in header.matches.items() if hits[0][0] not in taken}
    matches |= {name: [hit] for name, hit in series.items()}
    columns = [
        Column(name, units=length_units("cm" if name.startswith("dbh") else "m"), low=0)
        for name in series
    ]
    return replace(header, matches=matches), columns


def one_row_a_stem(sheet: Sheet) -> Sheet | None:
    """A sheet read with `series_columns`, if each of its rows is a plot's tally.

    None if its rows are single trees with several readings. Raises InputError if they are trees
    with several stems, whose height and place a row does not give for each.
    """
    numbers = [name.split()[1] for name in sheet.headers if name.startswith("dbh_cm ")]
    names = [f"dbh_cm {number}" for number in numbers]
    span = f"{sheet.headers[names[0]]} … {sheet.headers[names[-1]]}"
    wide = sheet.table.assign(plot_id=filled_down(sheet.table["plot_id"]))
    dbh_cm = wide[names].where(wide[names] > 0)
    alike = ~(dbh_cm.max(axis=1) > _ALIKE * dbh_cm.min(axis=1))
    rows_are_trees = bool(sheet.headers.keys() & {*_OF_ONE_TREE, "x", "dbh_cm"})
    if not rows_are_trees and len(names) <= 4 and alike.mean() >= 0.9:
        rows_are_trees = wide.duplicated(["plot_id", "species"]).any()
    if rows_are_trees:
        if alike.mean() >= 0.9 or dbh_cm.count(axis=1).max() <= 2:
            return None
        raise InputError(problem("stems_across_row", sheet.place(wide.index[~alike], span)))

    heights = [f"height_m {number}" for number in numbers]
    kept = dbh_cm.notna().to_numpy(copy=True)
    kept[:, 0] |= ~kept.any(axis=1)  # a row with no diameter still names an empty plot
    long = replace(sheet, table=wide).spread_over(wide.index[np.nonzero(kept)[0]])
    table = long.table.drop(columns=names + heights, errors="ignore")
    table["dbh_cm"] = dbh_cm.to_numpy()[kept]
    table["height_m"] = wide.reindex(columns=heights).to_numpy()[kept]
    headers, units = sheet.headers | {"dbh_cm": span}, dict(sheet.units)
    for measure in ("dbh_cm", "height_m"):
        if (first := f"{measure} 1") in sheet.headers:
            headers.setdefault(measure, sheet.headers[first])
        if first in units:
            units[measure] = units[first]
    return replace(long, table=table, headers=headers, units=units)
