"""Signs that a tally is not what its sheets make it seem: every tree of one whole plot, once."""

import re

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from rodal.config.field import IFN_RINGS, FieldSettings
from rodal.errors import Problem, problem
from rodal.field.campaign import basal_area_m2
from rodal.inputs.field.classes import looks_like_classes
from rodal.inputs.field.designs import turned
from rodal.inputs.field.diameter_jump import jump_in_diameters_cm
from rodal.inputs.field.tables import SAMPLE_NAME, Tables
from rodal.inputs.field.weights import ring_radii_m
from rodal.inputs.sheets.reader import Sheet, plain_words
from rodal.notices import Notice, notice, notices_about

MAX_BASAL_AREA_M2_HA = 150
_SURVEY = re.compile(r"^(id )?(ano|anio|anho|year|inventario|inventory|campana|ifn|monte)( id)?$")
_SUBPLOT = re.compile(
    r"^(radio|radius|anillo|ring|subparcela|subplot|(dn|d|dap|dbh) ?[23]\b)|^r ?\d$"
)
_RING = re.compile(r"^(anillo|ring|circulo|subparcela|subplot)\b")
_SAPLING = r"(pies? )?(menor(es)?|regenerado)$"
_SAMPLE_MEASURE = re.compile(r"^(cor|corteza|esp(esor)? corteza|bark|cre|crec\w*) ?\d?( mm)?$")


def doubts(
    stems: pd.DataFrame, plot: pd.DataFrame, tables: Tables, settings: FieldSettings
) -> list[Problem]:
    """The first doubt found, as one explains the next. `plot` has each stem's plot."""
    sheet = tables.trees
    assert sheet is not None
    alive = ~stems["dead"]
    circular = alive & (plot["design"] == "circle")
    in_circles, radius_m = stems[circular], plot["radius_m"][circular]
    found = _several_surveys(sheet, stems) or _from_a_corner(sheet, stems, plot)
    if not settings.whole_plots:
        found = (
            found
            or _less_than_stated(tables.plots, stems, plot)
            or _marked_rings(sheet, in_circles)
            or _concentric(sheet, in_circles, radius_m)
            or _subsample(sheet, stems[alive & (plot["design"] != "expansion")])
        )
    return found or _edge_empty(sheet, in_circles, radius_m) or _overcounted(sheet, stems, plot)


def milder_doubts(
    stems: pd.DataFrame, plot: pd.DataFrame, tables: Tables, settings: FieldSettings
) -> list[Notice]:
    """Those that a sound tally can also raise, which are warnings."""
    sheet = tables.trees
    assert sheet is not None
    notices = _unread_counts(sheet)
    if not (plot["design"] == "rings").all():
        notices += _unread_subplots(tables)
    if not settings.whole_plots:
        tallied = (plot["design"] == "circle") & ~stems["dead"] & stems["distance_m"].isna()
        if from_cm := jump_in_diameters_cm(stems["dbh_cm"][tallied], stems["count"][tallied]):
            notices.append(notice("tally_jumps", file=sheet.name, dbh_cm=from_cm))
    return notices


def _unread_counts(sheet: Sheet) -> list[Notice]:
    """Whole numbers under any header, beside diameters that look like classes."""
    measures = {"count", "stems_ha", "expansion_factor", "tree_no", "height_m", "distance_m", "x"}
    if not sheet.unread or measures & sheet.headers.keys():
        return []
    if len(sheet.table) < 3 or not looks_like_classes(sheet):
        return []
    filled = {title: cells[cells != ""] for title, cells in sheet.unread.items()}
    headers = [
        title
        for title, cells in filled.items()
        if cells.nunique() > 1 and cells.str.fullmatch(r"\d{1,3}").all()
    ]
    return notices_about("sheet_perhaps_classes", headers, file=sheet.name)


def _unread_subplots(tables: Tables) -> list[Notice]:
    """Columns that suggest inner plots or a tree's further stems."""
    notices = []
    for sheet in filter(None, (tables.plots, tables.trees)):
        suspects = [
            header
            for header, cells in sheet.unread.items()
            if (_names_subplots(header) and (cells != "").any())
            or (sheet is tables.trees and cells.str.match(_SAPLING, case=False).any())
        ]
        notices += notices_about("sheet_subplots_unread", suspects, file=sheet.name)
    return notices


def _names_subplots(header: str) -> bool:
    words = plain_words(header)
    return bool(_SUBPLOT.search(words)) and "copa" not in words


def _marked_rings(sheet: Sheet, stems: pd.DataFrame) -> list[Problem]:
    """A column of subplots, each of which has a range of diameters to itself."""
    for header, cells in sheet.unread.items():
        if _RING.search(plain_words(header)):
            ranges_cm = stems["dbh_cm"].groupby(cells[stems.index]).agg(["min", "max"])
            ranges_cm = ranges_cm.sort_values("min")
            apart = ranges_cm["min"].to_numpy()[1:] >= ranges_cm["max"].to_numpy()[:-1]
            if len(apart) and apart.all():
                return [problem("plots_marked_concentric", sheet.place(column=header))]
    return []


def _several_surveys(sheet: Sheet, stems: pd.DataFrame) -> list[Problem]:
    for header, cells in sheet.unread.items():
        if _SURVEY.search(plain_words(header)):
            typed = cells[stems.index]
            mixed = typed.mask(typed == "").groupby(stems["key"]).transform("nunique") > 1
            if mixed.any():
                return sheet.problems_in("plot_surveys_mixed", mixed, header)
    return []


def _from_a_corner(sheet: Sheet, stems: pd.DataFrame, plot: pd.DataFrame) -> list[Problem]:
    """Every stem in the quarter that a corner's axes enclose."""
    judged = stems["east_m"].notna() & (stems["by_xy"] | (plot["design"] == "rectangle"))
    if not judged.any():
        return []
    across_m, along_m = turned(stems["east_m"], stems["north_m"], -plot["turn"])
    for design in ("circle", "rectangle"):
        rows = judged & (plot["design"] == design)
        in_quarter = (across_m[rows] > -0.5) & (along_m[rows] > -0.5)
        telling = rows.sum() >= 12 or (rows.sum() >= 3 and stems["outside"][rows].mean() >= 0.25)
        if telling and in_quarter.mean() >= 0.95:
            return sheet.problems_in("stems_from_corner", rows)
    return []


def _less_than_stated(sheet: Sheet, stems: pd.DataFrame, plot: pd.DataFrame) -> list[Problem]:
    """The plot sheet's own totals, against those of the trees listed."""
    if not {"basal_area_m2_ha", "stems_ha", "count"} & sheet.headers.keys():
        return []
    listed = pd.DataFrame(
        {
            "basal_area_m2_ha": basal_area_m2(stems["dbh_cm"]) * stems["stems_ha"],
            "stems_ha": stems["stems_ha"],
            "count": stems["count"],
        }
    )
    sums = listed.groupby(stems["key"]).sum()
    stated = plot.groupby("key")[list(listed)].first()
    shares = sums / stated.where(stated > 0)
    per_hectare = (sums["stems_ha"] / stated["count"] - 1).abs() < 0.1
    shares["count"] = shares["count"].mask(per_hectare, 1)
    for name in listed:  # the first that is stated decides
        if shares[name].notna().any():
            share = shares[name].median()
            if share < 0.6:
                return [problem("tally_below_stated", sheet.place(column=name), pct=100 * share)]
            break
    return []


def _wholly_placed(stems: pd.DataFrame) -> pd.Series:
    """Where only a few trees are placed, they tend to be those nearest the centre."""
    known = stems["distance_m"].notna()
    if known.all() or not known.any():
        return known
    return known & (known.groupby(stems["key"]).transform("mean") >= 0.9)


def _concentric(sheet: Sheet, stems: pd.DataFrame, radius_m: pd.Series) -> list[Problem]:
    """Thin trees only near the centre; or, with no distances to tell, the IFN's outer radius."""
    placed = _wholly_placed(stems)
    like_ifn = (radius_m / IFN_RINGS[-1].radius_m - 1).abs() < 0.01
    if (like_ifn & ~placed).any():
        return [problem("plots_perhaps_ifn", sheet.source)]
    if not placed.any():
        return []
    ring_m = ring_radii_m(stems["dbh_cm"], IFN_RINGS)
    inner = like_ifn & placed & (ring_m < IFN_RINGS[-1].radius_m)
    within = inner & (stems["distance_m"] <= 1.1 * ring_m)
    by_chance = np.prod((ring_m[within] / radius_m[within]) ** 2)
    if within.sum() >= 0.9 * inner.sum() and by_chance < 0.01:
        return [problem("plots_look_concentric", sheet.source)]

    thinnest_first = stems["dbh_cm"][placed].sort_values(kind="stable")
    share_out = (stems["distance_m"] / radius_m)[thinnest_first.index].to_numpy()
    # Only whole diameters are cut between, so that the order of the rows does not matter.
    ends = np.flatnonzero(np.diff(thinnest_first.to_numpy()) > 0)
    for share in (0.3, 0.4, 0.5, 0.6, 0.7, 0.8):
        n_within, n_thin = np.cumsum(share_out <= share)[ends], ends + 1
        by_chance = bdtrc(n_within - 1, n_thin, share**2)
        thin_within = (n_within >= 0.97 * n_thin) & (by_chance < 1e-6)
        n_thick_beyond = (share_out > share).sum() - (n_thin - n_within)
        thick_beyond = n_thick_beyond >= 0.5 * (1 - share**2) * (len(share_out) - n_thin)
        if (thin_within & thick_beyond).any():
            return [problem("plots_look_concentric", sheet.source)]
    return []


def _subsample(sheet: Sheet, stems: pd.DataFrame) -> list[Problem]:
    """Few trees a plot, nearly all with a height, as sample trees are."""
    if stems.empty or (stems["count"] != 1).any() or stems["height_m"].notna().mean() < 0.8:
        return []
    n_trees = stems.groupby("key").size()
    by_name = SAMPLE_NAME.search(plain_words(sheet.name))
    cored = any(_SAMPLE_MEASURE.search(plain_words(header)) for header in sheet.unread)
    # A crew that is told to take four trees takes four in most plots, and never more.
    capped = len(n_trees) >= 4 and (n_trees == n_trees.max()).mean() >= 0.6
    capped = capped and 2 <= n_trees.max() <= 12
    unplaced = stems["distance_m"].isna().all()
    few = len(n_trees) >= 4 and n_trees.quantile(0.9) <= 6 and unplaced
    if few or capped or (n_trees.median() <= 10 and (by_name or cored)):
        return [problem("trees_look_like_sample", sheet.source, count=n_trees.median())]
    return []


def _edge_empty(sheet: Sheet, stems: pd.DataFrame, radius_m: pd.Series) -> list[Problem]:
    """Half of a circle's area lies beyond 0.7 of its radius, so 20 stems cannot all miss it."""
    if stems["distance_m"].count() < 20:
        return []
    share_out = (stems["distance_m"] / radius_m)[_wholly_placed(stems)]
    reached = share_out.groupby(radius_m).agg(["max", "count"])
    problems = []
    for size_m in reached.index[(reached["max"] < 0.7) & (reached["count"] >= 20)]:
        rows = stems.index[radius_m == size_m]
        column = "x" if stems["by_xy"][rows].all() else "distance_m"
        problems.append(problem("plot_edge_empty", sheet.place(rows, column), radius_m=size_m))
    return problems


def _overcounted(sheet: Sheet, stems: pd.DataFrame, plot: pd.DataFrame) -> list[Problem]:
    """Counts that are already per hectare, or a size in the wrong unit."""
    plain = (stems["count"] == 1) & (plot["design"] == "circle") & plot["area_m2"].isna()
    if plain.all():
        return []
    by_plot = (basal_area_m2(stems["dbh_cm"]) * stems["stems_ha"]).groupby(stems["key"]).sum()
    if not by_plot.median() > MAX_BASAL_AREA_M2_HA:
        return []
    return [problem("tally_too_dense", sheet.source, basal_area_m2_ha=by_plot.median())]
