"""The plot sheet and the tree sheet of a field campaign."""

import re

import numpy as np
import pandas as pd
import shapely

from rodal.allometry.species import find_species
from rodal.config.field import FieldSettings
from rodal.errors import InputError, Problem, collecting, problem
from rodal.field.campaign import Campaign
from rodal.glossary.terms import phrase
from rodal.inputs.field.columns import PLOT_COLUMNS, TREE_COLUMNS
from rodal.inputs.field.positions import (
    misplaced_plots,
    projected,
    read_bearings,
    read_distances,
    sheet_crs,
)
from rodal.inputs.field.sizes import DIAMETER_COLUMNS, read_dead, read_diameters, read_heights
from rodal.inputs.sheets.reader import Sheet, read_sheet
from rodal.natural_order import natural_key
from rodal.notices import Notice, notices_about


def read_campaign(settings: FieldSettings, crs_wkt: str, area: shapely.Geometry) -> Campaign:
    """Both sheets, in an order that does not depend on theirs. `area` is where plots may lie."""
    plot_sheet, tree_sheet = read_sheets(settings)
    assert settings.plots and settings.trees
    problems: list[Problem] = []
    plots = _plots(plot_sheet, settings, crs_wkt, area, problems)
    sound_plots = None if problems else plots
    stems, stem_notices = _stems(tree_sheet, sound_plots, settings, crs_wkt, problems)
    if problems:
        raise InputError(*problems)
    notices = (
        *notices_about("sheet_totals", plot_sheet.set_aside, file=settings.plots.name),
        *notices_about("sheet_totals", tree_sheet.set_aside, file=settings.trees.name),
        *stem_notices,
    )
    centres = shapely.points(plots[["x", "y"]])
    plots = plots.assign(
        design="circle",
        outline=shapely.buffer(centres, plots["radius_m"].to_numpy(), quad_segs=32),
        cluster=None,
        species=None,
        min_dbh_cm=np.nan,
        stems_ha=np.nan,
        basal_area_m2_ha=np.nan,
        volume_m3_ha=np.nan,
        dominant_height_m=np.nan,
    )
    reach_m = stems["plot_id"].map(plots.set_index("plot_id")["radius_m"])
    stems_ha = (10_000 / (np.pi * reach_m**2)).mask(stems["dead"], 0.0)
    stems = stems.assign(count=1.0, stems_ha=stems_ha, reach_m=reach_m, height_only=False)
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
    for path, columns, headers, needs, if_empty in (
        (settings.plots, PLOT_COLUMNS, settings.plots_columns, plot_needs, "field_no_plots"),
        (settings.trees, TREE_COLUMNS, settings.trees_columns, tree_needs, "field_no_trees"),
    ):
        assert path is not None
        with collecting(problems):
            mapping = {str(name): header for name, header in headers.items()}
            sheets.append(read_sheet(path, columns, mapping, needs=needs))
            if sheets[-1].table.empty:
                problems.append(problem(if_empty, path))
    with collecting(problems):
        sheet_crs(settings)
    if problems:
        raise InputError(*problems)
    return sheets[0], sheets[1]


def _natural(ids: pd.Series) -> pd.Series:
    """One key for 7, 07 and 7.0, or for P7 and p07; it also sorts 7 before 10."""

    def key(text: str) -> str:
        whole = re.sub(r"^(\d+)[.,]0$", r"\1", text.casefold().lstrip("'"))
        return natural_key(whole)

    return ids.map(key)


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
    repeated = _natural(table["plot_id"]).duplicated(keep=False)
    problems += sheet.problems_in("plot_no_centre", ~known, "x")
    problems += sheet.problems_in("plot_listed_twice", repeated, "plot_id")
    problems += sheet.problems_in("plots_share_centre", known & typed.duplicated(keep=False), "x")
    if known.all():
        problems += misplaced_plots(sheet, typed, crs, crs_wkt, area)
    centres = projected(typed["x"], typed["y"], crs, crs_wkt)
    if not problems and (lost := centres["x"].isna()).any():
        system = settings.crs or phrase("sheet_degrees")
        problems.append(
            problem("plot_not_a_position", sheet.place(table.index[lost], "x"), system=system)
        )
    return table[["plot_id"]].join(centres).assign(radius_m=table["radius_m"])


def _stems(
    sheet: Sheet,
    plots: pd.DataFrame | None,
    settings: FieldSettings,
    crs_wkt: str,
    problems: list[Problem],
) -> tuple[pd.DataFrame, list[Notice]]:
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
        raise InputError(*problems, problem("field_no_measured_trees", sheet.source))
    problems += _incomplete(sheet, stems)
    if plots is not None and not problems:
        stems = _on_plots(sheet, stems, plots, settings, crs_wkt, problems)
    slope_unused = (table["slope_deg"].abs() > 0) & table["slope_distance_m"].isna()
    slope_unused &= table["distance_m"].notna() & (settings.distances == "horizontal")
    in_grads = (table["azimuth_deg"] > 360) & grads_inferred
    assert settings.trees
    file = settings.trees.name
    return stems, [
        *notices_about("sheet_blank_rows", table.index[blank], file=file),
        *notices_about("sheet_grads", table.index[in_grads], file=file),
        *notices_about("sheet_slope_unused", table.index[slope_unused], file=file),
    ]


def _filled_down(plot_ids: pd.Series) -> pd.Series:
    """A sheet that names each plot only once names it on the first of its rows."""
    named = plot_ids[plot_ids != ""]
    return plot_ids.mask(plot_ids == "").ffill().fillna("") if named.is_unique else plot_ids


def _species(sheet: Sheet, problems: list[Problem]) -> pd.Series:
    typed, names = sheet.table["species"], {}
    for text, rows in typed.groupby(typed).groups.items():
        if text.strip("-"):
            with collecting(problems):
                names[text] = find_species(text, sheet.place(rows, "species")).name
    return typed.map(names).astype(object)


def _incomplete(sheet: Sheet, stems: pd.DataFrame) -> list[Problem]:
    typed = sheet.table.loc[stems.index]
    tree = pd.DataFrame({"plot": _natural(stems["plot_id"]), "no": _natural(stems["tree_no"])})
    numbered = stems["tree_no"] != ""
    measured = pd.concat([tree, stems[["dbh_cm", "east_m", "north_m"]], typed[["x", "y"]]], axis=1)
    diameter = next(name for name in DIAMETER_COLUMNS if name in sheet.headers)
    position = "azimuth_deg" if "azimuth_deg" in sheet.headers else "x"
    alive = ~stems["dead"]
    unplaced = stems["east_m"].isna() & typed[["x", "y"]].isna().any(axis=1)
    same_number = numbered & tree.duplicated(keep=False)
    same_measures = ~numbered & measured.duplicated(keep=False)
    return [
        *sheet.problems_in("cell_blank", stems["plot_id"] == "", "plot_id"),
        *sheet.problems_in("stem_no_diameter", alive & stems["dbh_cm"].isna(), diameter),
        *sheet.problems_in("stem_no_position", alive & unplaced, position),
        *sheet.problems_in("stem_number_repeated", same_number, "tree_no"),
        *sheet.problems_in("stem_repeated", alive & same_measures, diameter),
    ]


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
        place = sheet.place(unlisted.index, "plot_id")
        problems.append(problem("stem_unlisted_plot", place, names=unlisted.unique()))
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
    problems += sheet.problems_in("stem_far_by_coordinates", far & by_xy, "x")
    problems += sheet.problems_in("stem_far_by_distance", far & ~by_xy, "distance_m")
    # Half of a circle's area lies beyond 0.7 of its radius, so 20 stems cannot all miss it.
    reached = (distance_m / plot["radius_m"]).groupby(plot["radius_m"]).agg(["max", "count"])
    for radius_m in reached.index[(reached["max"] < 0.7) & (reached["count"] >= 20)]:
        rows = stems.index[plot["radius_m"] == radius_m]
        column = "x" if by_xy[rows].all() else "distance_m"
        problems.append(problem("plot_edge_empty", sheet.place(rows, column), radius_m=radius_m))
    return stems
