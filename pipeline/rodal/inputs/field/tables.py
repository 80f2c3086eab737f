"""Which file or worksheet holds the plots, their centres, the tally and the sample trees."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pandas as pd
import pyproj

from rodal.config.field import FieldSettings
from rodal.errors import InputError, Problem, collecting, problem
from rodal.inputs.field import classes, wide_rows
from rodal.inputs.field.columns import (
    DIAMETER_COLUMNS,
    PLOT_COLUMNS,
    RESULT_COLUMNS,
    SIZE_COLUMNS,
    TREE_COLUMNS,
)
from rodal.inputs.field.plot_names import filled_down
from rodal.inputs.sheets.cells import Grid, read_grids
from rodal.inputs.sheets.reader import (
    Column,
    Header,
    Sheet,
    find_headers,
    fold,
    plain_words,
    read_below,
)
from rodal.inputs.sheets.unread import is_numbering
from rodal.notices import Notice, notices_about

SAMPLE_NAME = re.compile(
    r"\b((arbol(es)?|pies?) ?(de )?(tipo|muestra|modelo)s?|submuestra|(sample|height) ?trees)\b"
    r"|^(alturas|heights|tipos?)$"
)
_NOT_THE_TALLY = re.compile(r"\b(pc ?)?(menores|regenera\w*|muert\w+|tocones|saplings?|dead)\b")
_TOTAL = r"((sub)?total(es)?|suma|todas)\b"
_ONLY_NAMES = [("plot_id",)]
_PLOT_NEEDS = [("plot_id",), ("x", "longitude"), ("y", "latitude")]
_ANY_DIAMETER = (*DIAMETER_COLUMNS, "dbh_class_cm")
_TREE_NEEDS = [("plot_id",), _ANY_DIAMETER]


@dataclass(frozen=True)
class Tables:
    """A campaign as typed. `centres` is `plots` itself where one table has both."""

    plots: Sheet
    centres: Sheet
    trees: Sheet | None
    sample_trees: Sheet | None
    notices: tuple[Notice, ...] = ()
    is_ifn: bool = False


@dataclass(frozen=True)
class Candidate:
    """A text file, a worksheet or a layer, with its header seen as of plots and as of trees."""

    path: Path
    as_plots: Header
    as_trees: Header

    @property
    def worksheet(self) -> str:
        return self.as_plots.grid.worksheet

    @property
    def title(self) -> str:
        return plain_words(self.worksheet or self.path.stem)

    @property
    def has_centres(self) -> bool:
        header = self.as_plots
        coordinates = header.has("x", "longitude") and header.has("y", "latitude")
        return header.has("plot_id") and (coordinates or bool(header.grid.points))

    @property
    def has_results(self) -> bool:
        return self.as_plots.has(*RESULT_COLUMNS) and self.has_one_row_a_plot

    @property
    def has_one_row_a_plot(self) -> bool:
        names = self.as_plots.cells("plot_id") if self.as_plots.has("plot_id") else []
        return len(set(names)) == len(names) > 0

    @property
    def lists_centres(self) -> bool:
        return self.has_centres and self.has_one_row_a_plot

    @property
    def has_classes(self) -> bool:
        """Whether diameter classes run across the header."""
        measured = self.as_trees.has("dbh_cm", "girth_cm")
        return not measured and bool(classes.classes_across(self.as_trees))

    @property
    def has_tally_across(self) -> bool:
        """Whether one row can hold a whole plot's trees."""
        return self.has_classes or bool(wide_rows.diameters_across(self.as_trees))

    @property
    def has_trees(self) -> bool:
        """A plot's results may include a mean diameter, which is no tree."""
        header = self.as_trees
        measured = header.has(*_ANY_DIAMETER) or self.has_classes
        summed = self.has_results and self.as_plots.has("basal_area_m2_ha", "volume_m3_ha")
        return header.has("plot_id") and measured and (self.has_tally_across or not summed)

    @property
    def height_share(self) -> float:
        cells = self.as_trees.cells("height_m") if self.as_trees.has("height_m") else []
        return sum(cell not in ("", 0, "0") for cell in cells) / max(len(cells), 1)

    def is_same(self, other: "Candidate | None") -> bool:
        return other is not None and (self.path, self.worksheet) == (other.path, other.worksheet)


Finder = Callable[[Path, str | None], list[Candidate]]


def candidates_in(
    path: Path,
    grids: Sequence[Grid],
    worksheet: str | None = None,
    settings: FieldSettings | None = None,
) -> list[Candidate]:
    """The tables of a file, or the one on that worksheet."""

    def headers(
        columns: Sequence[Column], mapping: Mapping[str, str], needs: Sequence[Sequence[str]]
    ) -> dict[str, Header]:
        found = {}
        for header in find_headers(path, grids, columns, mapping, worksheet, needs):
            # The user's name for a column holds only in the tables that have it.
            present = {name: title for name, title in mapping.items() if header.has(name)}
            if len(present) < len(mapping):
                (header,) = find_headers(path, [header.grid], columns, present, None, needs)
            found[header.grid.worksheet] = header
        return found

    plots = headers(PLOT_COLUMNS, _mapping(settings, "plots_columns"), _PLOT_NEEDS)
    trees = headers(TREE_COLUMNS, _mapping(settings, "trees_columns"), _TREE_NEEDS)
    for name, header in trees.items():
        if joined := classes.joined_header(header):
            (trees[name],) = find_headers(
                path, [joined], TREE_COLUMNS, _mapping(settings, "trees_columns"), None, _TREE_NEEDS
            )
    return [Candidate(path, plots[name], header) for name, header in trees.items()]


def _mapping(settings: FieldSettings | None, key: str) -> dict[str, str]:
    return dict(getattr(settings, key)) if settings else {}


def read_tables(settings: FieldSettings) -> Tables:
    assert settings.plots is not None
    grids_of = cache(read_grids)

    @cache
    def find(path: Path, worksheet: str | None) -> list[Candidate]:
        return candidates_in(path, grids_of(path), worksheet, settings)

    problems: list[Problem] = []
    for path in (settings.plots, settings.centres, settings.trees, settings.sample_trees):
        with collecting(problems):
            if path:
                find(path, None)
    if problems:
        raise InputError(*problems)
    tally, sample, notices = _choose_trees(settings, find)
    details, located = _choose_plots(settings, find, tally, sample)

    trees = sample_trees = None
    with collecting(problems):
        plots, centres = _read_plots(settings, details, located, tally)
    with collecting(problems):
        if tally:
            sized = any(table.as_plots.has(*SIZE_COLUMNS) for table in (details, located))
            unwanted = ["area_m2"] if sized else []
            unwanted += ["x", "y"] if tally.is_same(located) else []
            trees = _read_trees(tally, _mapping(settings, "trees_columns"), unwanted)
            if trees.table.empty and not details.has_results:
                problems.append(problem("field_no_trees", tally.path))
    with collecting(problems):
        if sample:
            sample_trees = _read_sample_trees(sample)
    if problems:
        raise InputError(*problems)
    trees = None if trees is None or trees.table.empty else trees
    return Tables(plots, centres, trees, sample_trees, tuple(notices))


def _choose_trees(
    settings: FieldSettings, find: Finder
) -> tuple[Candidate | None, Candidate | None, list[Notice]]:
    """The tally, the sample trees, and a notice of the other worksheets with trees."""
    assert settings.plots is not None
    path, named = settings.trees or settings.plots, settings.worksheets
    tables = [table for table in find(path, None) if table.has_trees]
    if path == settings.plots:
        tables = [table for table in tables if table.has_tally_across or not table.lists_centres]
    sample = None
    if settings.sample_trees or "sample_trees" in named:
        offered = find(settings.sample_trees or path, named.get("sample_trees"))
        with_heights = [table for table in offered if table.height_share > 0] or offered[:1]
        sample = _only(_preferring(with_heights, SAMPLE_NAME), "sample_trees")
    tallies = [table for table in tables if not table.is_same(sample)]
    if "trees" in named:
        tallies = find(path, named["trees"])
    tallies = [t for t in tallies if not _NOT_THE_TALLY.search(t.title)] or tallies
    tallies = [t for t in tallies if not SAMPLE_NAME.search(t.title)] or tallies
    if len(tallies) == 2:  # the shorter one has the heights
        shorter, longer = sorted(tallies, key=lambda table: len(table.as_trees.grid.rows))
        if shorter.height_share >= 0.9 and longer.height_share == 0:
            tallies, sample = [longer], sample or shorter
    tally = _only(tallies, "trees") if tallies else None
    offered = find(path, None)
    if tally is None and settings.trees and not any(table.has_results for table in offered):
        measured = [table for table in offered if table.as_trees.has(*_ANY_DIAMETER)]
        tally = (measured or offered)[0]  # reading it will name the columns that it lacks
    if tally and sample is None:
        by_name = [t for t in offered if SAMPLE_NAME.search(t.title) and t.height_share > 0]
        by_name = [table for table in by_name if not table.is_same(tally)]
        sample = _only(by_name, "sample_trees") if by_name else None
    unused = [t.worksheet for t in tables if not (t.is_same(tally) or t.is_same(sample))]
    return tally, sample, notices_about("worksheets_unread", unused, file=path.name)


def _choose_plots(
    settings: FieldSettings, find: Finder, tally: Candidate | None, sample: Candidate | None
) -> tuple[Candidate, Candidate]:
    """The table of the plots' sizes or results, and that of their centres."""
    assert settings.plots is not None

    def of_plots(tables: list[Candidate]) -> list[Candidate]:
        tables = [t for t in tables if not (t.is_same(tally) or t.is_same(sample))]
        return [t for t in tables if not t.has_trees or t.has_one_row_a_plot] or tables

    offered = find(settings.plots, settings.worksheets.get("plots"))
    listed = of_plots(offered) or offered
    if tally is None and settings.trees not in (None, settings.plots):
        assert settings.trees is not None
        listed = listed + find(settings.trees, None)
    if settings.centres:
        located = [t for t in of_plots(find(settings.centres, None)) if t.has_centres]
    else:
        located = [t for t in listed if t.has_centres]
        located = located or [t for t in of_plots(find(settings.plots, None)) if t.has_centres]
        located = located or [t for t in offered if t.has_centres and t.is_same(tally)]
    if not located:
        best = find(settings.centres, None)[0] if settings.centres else listed[0]
        header = best.as_plots
        if header.has("plot_id") and not header.has("x", "y", "longitude", "latitude"):
            raise InputError(problem("plots_no_centres", best.path, headers=header.titles[:30]))
        return best, best  # reading it will name the columns that it lacks
    located = [t for t in located if t.as_plots.has(*SIZE_COLUMNS)] or located
    centres = _only(located, "plots")

    def tells_enough(table: Candidate) -> bool:
        if tally is None:
            return table.has_results
        return table.has_one_row_a_plot and table.as_plots.has(*SIZE_COLUMNS)

    details = [table for table in listed if tells_enough(table)]
    if settings.centres or "plots" in settings.worksheets:
        return _only(details or listed[:1], "plots"), centres
    if tells_enough(centres) or not details:
        return centres, centres
    return _only(details, "plots"), centres


def _preferring(tables: list[Candidate], name: re.Pattern[str]) -> list[Candidate]:
    return [table for table in tables if name.search(table.title)] or tables


def _only(tables: list[Candidate], role: str) -> Candidate:
    if len(tables) > 1:
        names = [table.worksheet or table.path.name for table in tables]
        raise InputError(problem("field_several_worksheets", tables[0].path, names=names, key=role))
    return tables[0]


def _read_plots(
    settings: FieldSettings, details: Candidate, located: Candidate, tally: Candidate | None
) -> tuple[Sheet, Sheet]:
    missing = {
        name: title
        for name, title in _mapping(settings, "plots_columns").items()
        if not (details.as_plots.has(name) or located.as_plots.has(name))
    }
    needs = _ONLY_NAMES if located.as_plots.grid.points else _PLOT_NEEDS
    centres = _read_plot_table(located, tally, missing, needs)
    if details.is_same(located):
        return centres, centres
    return _read_plot_table(details, tally, {}, _ONLY_NAMES), centres


def _read_plot_table(
    table: Candidate,
    tally: Candidate | None,
    mapping: Mapping[str, str],
    needs: Sequence[Sequence[str]],
) -> Sheet:
    """Columns are left unread where the same header has a commoner meaning."""
    header = _without_worded(table.as_plots, *SIZE_COLUMNS[1:], *RESULT_COLUMNS, "count")
    if header.has("width_m") and header.has("longitude") and not header.has("latitude", "length_m"):
        length = {"length_m": header.matches["longitude"]}  # Spanish has one word for both
        header = replace(header, matches=header.matches | length).without("longitude")
    if not header.has("side_m", "length_m", "design"):
        header = header.without("orientation_deg")  # the slope's aspect
    if tally and not header.has("basal_area_m2_ha", "volume_m3_ha"):
        header = header.without("species", "dominant_height_m")
    if table.is_same(tally):
        of_trees = ("count", "species", "orientation_deg", "expansion_factor", "design")
        header = header.without(*RESULT_COLUMNS, *of_trees)
    sheet = _with_points(read_below(table.path, header, PLOT_COLUMNS, mapping, needs), header)
    if table.is_same(tally):
        sheet = _one_row_a_plot(sheet)
    if sheet.table.empty:
        raise InputError(problem("field_no_plots", table.path))
    if blank := sheet.problems_in("cell_blank", sheet.table["plot_id"] == "", "plot_id"):
        raise InputError(*blank)
    return sheet


def _without_worded(header: Header, *names: str) -> Header:
    """A column with words and no figure, such as a density that is `alta`, is not the one meant."""

    def is_worded(name: str) -> bool:
        filled = [str(cell) for cell in header.cells(name) if cell != ""]
        return bool(filled) and not any(re.search(r"\d", cell) for cell in filled)

    return header.without(*(name for name in names if header.has(name) and is_worded(name)))


def _one_row_a_plot(sheet: Sheet) -> Sheet:
    """The plots of a table that repeats each plot's centre on the rows of its trees."""
    table = sheet.table.assign(plot_id=filled_down(sheet.table["plot_id"]))
    by_plot = table.groupby("plot_id")
    if (by_plot[["x", "y", "longitude", "latitude"]].nunique() > 1).any(axis=None):
        titles = [*sheet.headers.values(), *sheet.unread]
        raise InputError(problem("plots_no_centres", sheet.source, headers=titles[:30]))
    table = table.fillna(by_plot.transform("first"))
    first_rows = ~table["plot_id"].duplicated() & (table["plot_id"] != "")
    return replace(sheet, table=table[first_rows], unread={}, set_aside=())


def _with_points(sheet: Sheet, header: Header) -> Sheet:
    """A layer's points as x and y: attributes of that name go stale when a point is moved."""
    grid = header.grid
    if not grid.points:
        return sheet
    points = pd.DataFrame.from_dict(grid.points, orient="index", columns=["x", "y"])
    points = points.reindex(sheet.table.index)
    crs = grid.crs
    if crs and pyproj.CRS(crs).is_geographic and points["y"].abs().max() > 90:
        crs = None  # GDAL says WGS 84 of any GeoJSON that names no system
    return replace(sheet, table=sheet.table.assign(x=points["x"], y=points["y"]), crs=crs)


def _read_trees(table: Candidate, mapping: Mapping[str, str], unwanted: list[str]) -> Sheet:
    header = table.as_trees
    mapping = {name: title for name, title in mapping.items() if not header.has(name)}
    header = _without_worded(header, "radius_m", "area_m2").without(*unwanted)
    if header.has("plot_id") and table.has_classes:
        wide, counts = classes.class_columns(header)
        sheet = read_below(table.path, wide, [*TREE_COLUMNS, *counts], mapping)
        return classes.one_row_a_class(_without_totals(sheet), header)
    if header.has("plot_id") and wide_rows.diameters_across(header):
        wide, series = wide_rows.series_columns(header)
        sheet = read_below(table.path, wide, [*TREE_COLUMNS, *series], mapping)
        if stems := wide_rows.one_row_a_stem(_without_totals(sheet)):
            return stems
    if header.has(*DIAMETER_COLUMNS):
        header = header.without("dbh_class_cm")
    if header.has("dbh_cm") and not header.has("dbh1_cm"):
        header = header.without("dbh2_cm")  # a second reading or a second stem: to be warned of
    sheet = _without_totals(read_below(table.path, header, TREE_COLUMNS, mapping, _TREE_NEEDS))
    if header.has("dbh_class_cm"):
        return classes.with_class_diameters(sheet)
    if fold(sheet.headers.get("tree_no", "")) == fold("nº"):
        sheet = _without_false_numbers(sheet)
    return sheet if "x" in unwanted else _with_points(sheet, header)


def _without_totals(sheet: Sheet) -> Sheet:
    """Each plot's own row of totals, in the middle of the table."""
    totals = pd.Series(False, sheet.table.index)
    for name in sheet.headers.keys() & {"plot_id", "tree_no", "species", "dbh_class_cm"}:
        totals |= sheet.table[name].str.match(_TOTAL, case=False)
    if not totals.any():
        return sheet
    set_aside = tuple(sorted([*sheet.set_aside, *sheet.table.index[totals]]))
    return replace(sheet.only(~totals), set_aside=set_aside)


def _without_false_numbers(sheet: Sheet) -> Sheet:
    """`Nº` heads counts too. Unless it can be a numbering, it is left to be asked about."""
    table = sheet.table
    numbers = pd.to_numeric(table["tree_no"], errors="coerce")
    trees = pd.DataFrame({"plot": filled_down(table["plot_id"]), "number": numbers}).dropna()
    like_counts = trees.duplicated().mean() >= 0.1 or classes.looks_like_classes(sheet)
    if trees.empty or is_numbering(numbers) or not like_counts:
        return sheet
    headers = {name: title for name, title in sheet.headers.items() if name != "tree_no"}
    unread = sheet.unread | {sheet.headers["tree_no"]: table["tree_no"]}
    return replace(sheet, table=table.assign(tree_no=""), headers=headers, unread=unread)


def _read_sample_trees(table: Candidate) -> Sheet:
    header = table.as_trees.without("area_m2", "dbh_class_cm")
    needs = [("plot_id",), ("height_m",), (*DIAMETER_COLUMNS, "tree_no")]
    return _with_points(read_below(table.path, header, TREE_COLUMNS, {}, needs), header)
