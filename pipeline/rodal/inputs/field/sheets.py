"""The plot sheet and the tree sheet of a field campaign."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from rodal.allometry.species import find_species
from rodal.config.field import FieldSettings
from rodal.errors import InputError, Problem, collecting
from rodal.field.campaign import Campaign
from rodal.inputs.field.columns import PLOT_COLUMNS, TREE_COLUMNS
from rodal.inputs.field.positions import (
    misplaced_plots,
    projected,
    read_bearings,
    read_distances,
    sheet_crs,
)
from rodal.inputs.field.sizes import DIAMETER_COLUMNS, read_dead, read_diameters, read_heights
from rodal.inputs.sheets.reader import Sheet, name_some, read_sheet
from rodal.notices import Notice

_NOTES = {
    "sheet_totals": (
        "totals or repeated headers, not read as data",
        "totales o cabeceras repetidas, que no se leen como datos",
    ),
    "sheet_blank_rows": (
        "no measurement, so not counted as trees",
        "sin medidas, por lo que no cuentan como pies",
    ),
    "sheet_grads": (
        "bearings over 360, so all are read as grads",
        "rumbos mayores de 360, por lo que todos se leen en grados centesimales",
    ),
    "sheet_slope_unused": (
        "a slope is given but distances are read as horizontal; if they are not, "
        "set field.distances: slope",
        "hay pendiente, pero las distancias se leen como horizontales; si no lo son, "
        "indique field.distances: slope",
    ),
}


def read_campaign(settings: FieldSettings, crs_wkt: str, area: shapely.Geometry) -> Campaign:
    """Both sheets, in an order that does not depend on theirs. `area` is where plots may lie."""
    plot_sheet, tree_sheet = read_sheets(settings)
    assert settings.plots and settings.trees
    problems: list[Problem] = []
    plots = _plots(plot_sheet, settings, crs_wkt, area, problems)
    stems, noted = _stems(tree_sheet, None if problems else plots, settings, crs_wkt, problems)
    if problems:
        raise InputError(*problems)
    notices = (
        *_notes(settings.plots, {"sheet_totals": list(plot_sheet.set_aside)}),
        *_notes(settings.trees, {"sheet_totals": list(tree_sheet.set_aside), **noted}),
    )
    plots = plots.sort_values("plot_id", key=_natural, ignore_index=True)
    place = stems.assign(plot=_natural(stems["plot_id"]))
    order = place.sort_values(["plot", "dbh_cm", "east_m", "north_m", "height_m"]).index
    return Campaign(plots, stems.loc[order].reset_index(drop=True), notices)


def read_sheets(settings: FieldSettings) -> tuple[Sheet, Sheet]:
    """The two tables as typed, with every fault that shows without knowing where the flight is."""
    plot_needs = [("x", "longitude"), ("y", "latitude")]
    tree_needs = [("plot_id",), DIAMETER_COLUMNS, ("azimuth_deg", "x")]
    tree_needs.append(("distance_m", "slope_distance_m", "y"))
    problems: list[Problem] = []
    sheets = []
    for path, columns, own, needs, what in (
        (settings.plots, PLOT_COLUMNS, settings.plots_columns, plot_needs, "plots"),
        (settings.trees, TREE_COLUMNS, settings.trees_columns, tree_needs, "trees"),
    ):
        assert path is not None
        with collecting(problems):
            mapping = {str(name): header for name, header in own.items()}
            sheets.append(read_sheet(path, columns, mapping, needs=needs))
            if sheets[-1].table.empty:
                remedy = "Fill it in, or remove `field` from the configuration until then."
                problems.append(Problem(path, f"lists no {what}.", remedy))
    with collecting(problems):
        sheet_crs(settings)
    if problems:
        raise InputError(*problems)
    return sheets[0], sheets[1]


def _natural(ids: pd.Series) -> pd.Series:
    """One key for 7, 07 and 7.0, or for P7 and p07; it also sorts 7 before 10."""

    def key(text: str) -> str:
        whole = re.sub(r"^(\d+)[.,]0$", r"\1", text.casefold().lstrip("'"))
        return re.sub(r"\d+", lambda digits: digits[0].lstrip("0").zfill(12), whole)

    return ids.map(key)


def _notes(path: Path, rows_by_code: dict[str, list[int]]) -> Iterator[Notice]:
    for code, rows in rows_by_code.items():
        if rows:
            en, es = _NOTES[code]
            some = name_some(rows)
            yield Notice(
                code,
                "note",
                f"{path.name}, rows {some}: {en}.",
                f"{path.name}, filas {some}: {es}.",
            )


def _plots(
    sheet: Sheet,
    settings: FieldSettings,
    crs_wkt: str,
    area: shapely.Geometry,
    problems: list[Problem],
) -> pd.DataFrame:
    table, crs = sheet.table, sheet_crs(settings)
    typed = table[["x", "y"]].fillna({"x": table["longitude"], "y": table["latitude"]})
    known = typed.notna().all(axis=1)
    for wrong, column, cause, remedy in (
        (~known, "x", "the centre is missing.", "Fill it in."),
        (
            _natural(table["plot_id"]).duplicated(keep=False),
            "plot_id", "a plot is listed twice.", "Give each plot one row and a name of its own.",
        ),
        (
            known & typed.duplicated(keep=False),
            "x", "these plots have the same centre.", "Correct it; concentric plots are not read.",
        ),
    ):  # fmt: skip
        if wrong.any():
            problems.append(sheet.problem(table.index[wrong], column, cause, remedy))
    if known.all():
        problems += misplaced_plots(sheet, typed, crs, crs_wkt, area)
    centres = projected(typed["x"], typed["y"], crs, crs_wkt)
    if not problems and (lost := centres["x"].isna()).any():
        cause = f"is not a position in {settings.crs or 'degrees'}."
        problems.append(sheet.problem(table.index[lost], "x", cause, "Correct it."))
    return table[["plot_id"]].join(centres).assign(radius_m=table["radius_m"])


def _stems(
    sheet: Sheet,
    plots: pd.DataFrame | None,
    settings: FieldSettings,
    crs_wkt: str,
    problems: list[Problem],
) -> tuple[pd.DataFrame, dict[str, list[int]]]:
    """Without sound plots to place them on, the stems are only checked."""
    table = sheet.table
    height_m = read_heights(sheet, problems)
    bearing_deg, grads_inferred = read_bearings(sheet, settings, problems)
    distance_m, along_slope = read_distances(sheet, settings, problems)
    bearing = np.radians(bearing_deg.mask(distance_m == 0, 0))
    stems = pd.DataFrame(
        {
            "plot_id": _filled_down(table["plot_id"]),
            "tree_no": table["tree_no"],
            "sheet_row": table.index,
            "species": _species(sheet, problems),
            "dbh_cm": read_diameters(sheet, height_m, problems),
            "height_m": height_m,
            "dead": read_dead(sheet, problems),
            "east_m": distance_m * np.sin(bearing),
            "north_m": distance_m * np.cos(bearing),
            "along_slope": along_slope & bearing.notna(),
        }
    )
    measures = [*DIAMETER_COLUMNS, "height_m", "x", "y", "distance_m", "slope_distance_m"]
    blank = (table[[*measures, "azimuth_deg"]].fillna(0) == 0).all(axis=1)
    stems = stems[~blank]
    if stems.empty:
        raise InputError(*problems, Problem(sheet.source, "lists no trees.", "Fill it in."))
    problems += _incomplete(sheet, stems)
    if plots is not None and not problems:
        stems = _on_plots(sheet, stems, plots, settings, crs_wkt, problems)
    slope_unused = (table["slope_deg"].abs() > 0) & table["slope_distance_m"].isna()
    slope_unused &= table["distance_m"].notna() & (settings.distances == "horizontal")
    return stems, {
        "sheet_blank_rows": list(table.index[blank]),
        "sheet_grads": list(table.index[(table["azimuth_deg"] > 360) & grads_inferred]),
        "sheet_slope_unused": list(table.index[slope_unused]),
    }


def _filled_down(plot_ids: pd.Series) -> pd.Series:
    """A sheet that names each plot only once names it on the first of its rows."""
    named = plot_ids[plot_ids != ""]
    return plot_ids.mask(plot_ids == "").ffill().fillna("") if named.is_unique else plot_ids


def _species(sheet: Sheet, problems: list[Problem]) -> pd.Series:
    typed, names = sheet.table["species"], {}
    for text, rows in typed.groupby(typed).groups.items():
        if text.strip("-"):
            with collecting(problems):
                source = sheet.problem(rows, "species", "", "").source
                names[text] = find_species(text, source).name
    return typed.map(names).astype(object)


def _incomplete(sheet: Sheet, stems: pd.DataFrame) -> list[Problem]:
    typed = sheet.table.loc[stems.index]
    tree = pd.DataFrame({"plot": _natural(stems["plot_id"]), "no": _natural(stems["tree_no"])})
    numbered = stems["tree_no"] != ""
    measured = pd.concat([tree, stems[["dbh_cm", "east_m", "north_m"]], typed[["x", "y"]]], axis=1)
    diameter = next(name for name in DIAMETER_COLUMNS if name in sheet.headers)
    position = "azimuth_deg" if "azimuth_deg" in sheet.headers else "x"
    checks = (
        (stems["plot_id"] == "", "plot_id", "has no value.", "Fill it in."),
        (
            stems["dbh_cm"].isna() & ~stems["dead"],
            diameter, "a living tree has no diameter.", "Fill it in, or mark the tree as dead.",
        ),
        (
            stems["east_m"].isna() & typed[["x", "y"]].isna().any(axis=1) & ~stems["dead"],
            position, "the tree has no position.", "Give its bearing and distance, or its x and y.",
        ),
        (
            numbered & tree.duplicated(keep=False),
            "tree_no", "a tree's number is repeated in its plot.",
            "Delete the repeated row, or give each stem a number of its own.",
        ),
        (
            ~numbered & ~stems["dead"] & measured.duplicated(keep=False),
            diameter, "a tree seems repeated: same plot, position and diameter.",
            "Delete the repeated row, or tell the stems apart in a column tree_no.",
        ),
    )  # fmt: skip
    return [sheet.problem(stems.index[wrong], *rest) for wrong, *rest in checks if wrong.any()]


def _on_plots(
    sheet: Sheet,
    stems: pd.DataFrame,
    plots: pd.DataFrame,
    settings: FieldSettings,
    crs_wkt: str,
    problems: list[Problem],
) -> pd.DataFrame:
    """Stems under the plot sheet's names, with coordinates turned into offsets from the centre."""
    plot = plots.set_index(_natural(plots["plot_id"])).reindex(_natural(stems["plot_id"]))
    plot.index = stems.index
    if len(unlisted := stems["plot_id"][plot["plot_id"].isna()]):
        cause = f"the plot sheet has no plot {name_some(list(unlisted.unique()))}."
        problems.append(sheet.problem(unlisted.index, "plot_id", cause, "Add it, or correct this."))
    typed = sheet.table.loc[stems.index, ["x", "y"]]
    offsets = projected(typed["x"], typed["y"], sheet_crs(settings), crs_wkt) - plot[["x", "y"]]
    reach_m = 2 * plot["radius_m"] + 10
    local = np.hypot(typed["x"], typed["y"]) <= reach_m
    if local.sum() == typed["x"].count() and not (offsets["x"].abs() < reach_m).any():
        offsets = typed  # metres east and north of the centre
    by_xy = stems["east_m"].isna() & typed.notna().all(axis=1)
    stems = stems.assign(plot_id=plot["plot_id"])
    stems = stems.fillna({"east_m": offsets["x"], "north_m": offsets["y"]})

    distance_m = np.hypot(stems["east_m"], stems["north_m"])
    far = (distance_m > reach_m) | (by_xy & distance_m.isna() & plot["x"].notna())
    for wrong, column, remedy in (
        (far & by_xy, "x", "Check the plot_id, and that X and Y are not swapped."),
        (far & ~by_xy, "distance_m", "Correct it, or state the unit, as in 'distance (dm)'."),
    ):
        if wrong.any():
            cause = "the tree is far outside its plot."
            problems.append(sheet.problem(stems.index[wrong], column, cause, remedy))
    # Half of a circle's area lies beyond 0.7 of its radius, so 20 stems cannot all miss it.
    reached = (distance_m / plot["radius_m"]).groupby(plot["radius_m"]).agg(["max", "count"])
    for radius_m in reached.index[(reached["max"] < 0.7) & (reached["count"] >= 20)]:
        cause = f"no tree is near the edge of the {radius_m:g} m plots: is that their diameter?"
        rows = stems.index[plot["radius_m"] == radius_m]
        column = "x" if by_xy[rows].all() else "distance_m"
        problems.append(sheet.problem(rows, column, cause, "Correct the plots' radius."))
    return stems
