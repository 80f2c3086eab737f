"""Do the plots and the flight describe the same forest?

A sheet read in the wrong way is wrong in all its plots alike, so no interval shows it. But a canopy
of a given height and cover stands on a basal area that varies only so much among real forests. The
plots are held against those bounds, which need neither single trees nor a diameter model.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely

from rodal.allometry.species import find_species
from rodal.allometry.tariffs import MIN_DBH_CM
from rodal.array_types import Floats
from rodal.field.campaign import basal_area_m2
from rodal.field.canopy_heights import CanopyHeights
from rodal.field.pairing import Pairing
from rodal.glossary.terms import phrase
from rodal.lidar.coverage import CELL_M
from rodal.notices import Notice, notice, notices_about

Verdict = Literal["too_little", "too_much"]


class Habit(NamedTuple):
    """How far a kind of forest may stray. Judgements, tried in benchmarks/plot_guard.py."""

    least_share: float  # of the usual basal area
    apexes_per_stem: float  # that the detector may make of one tree
    least_cm_per_m: float  # the diameter of its slenderest stands, for each metre of height


CONIFERS = Habit(0.48, 1.25, 1.1)
BROADLEAVES = Habit(0.35, 2.5, 1.0)
SLENDER = Habit(0.2, 2.5, 0.6)
SLENDER_GENERA = ("Eucalyptus", "Populus", "Betula", "Salix")

MOST_SHARE = 2.5
STOUT_M2_HA = 30.0  # under the crowns of old open-grown oaks, however low they are
SLACK_BELOW_M2_HA, SLACK_ABOVE_M2_HA = 0.25, 5.0
LOWEST_CROWN_M, SCRUB_M = 1.5, 5.0
MOST_RAISED = 2.0  # times the lower bound, by stems that are too few or too thin
LEAST_EXCESS_OF_APEXES = 1.2  # over `apexes_per_stem`, to refuse a sheet for its few stems
DOUBT = 1.4  # plots within this factor of a bound get a warning
PLOT_SCATTER = 0.3  # of a plot's basal area about its canopy's; 0.26 in the Vercors' 15 m plots
STANDARD_ERRORS = 2.0
MIN_GROUP_PLOTS = 3
_SURFACE_SHARE = 0.8  # the mean height of a crown's surface, as a share of its apex's


def usual_basal_area_m2_ha(height_m: Floats) -> Floats:
    """Under a closed canopy of this height.

    The curve follows the upper quartile, by dominant height, of 2,721 plots of Spain's IFN3 and
    IFN4 (MITECO), taken to be the closed ones: 14, 29 and 41 m²/ha at 7, 13 and 28 m.
    """
    return np.asarray(np.minimum(2.2 * height_m, 8 * np.sqrt(height_m)))


def compare(
    pairing: Pairing,
    references: pd.DataFrame,
    candidates: pd.DataFrame,
    heights: CanopyHeights | None,
) -> pd.DataFrame:
    """A row for each plot used whose basal area is known, with sums over its part inside.

    In m²: the `field` basal area, the `usual` one under its canopy, and the `least` and `most` that
    it may be. `n_stems` are the field's, and `n_sure` the fewest that its apexes can come from.
    `stoutness` is its stems' diameter over the least that so tall a canopy has.
    """
    plots = pairing.plots[pairing.plots["used"]]
    stems = pairing.stems[pairing.stems["counted"]]
    stems = stems.assign(section_m2=stems["represented"] * basal_area_m2(stems["dbh_cm"]))
    crowns = candidates[["height_m", "crown_area_m2"]].iloc[pairing.apexes["apex"]]
    crowns = crowns.assign(plot=pairing.apexes["plot"].to_numpy())

    def summed(values: pd.Series, rows: pd.DataFrame) -> pd.Series:
        sums = values.groupby(rows["plot"].to_numpy()).sum()
        return sums.reindex(plots.index, fill_value=0).astype(float)

    habits = _habits(plots, stems)
    lowest_m = _lowest_tallied_m(plots, stems, habits["least_cm_per_m"])
    patches = _crown_patches(crowns) if heights is None else _cells(plots, heights)
    patches = patches[patches["height_m"] >= LOWEST_CROWN_M]
    usual_m2 = patches["area_ha"] * usual_basal_area_m2_ha(patches["height_m"])
    stout_m2 = np.maximum(usual_m2, STOUT_M2_HA * patches["area_ha"])
    tallied_m2 = usual_m2 * (patches["height_m"] >= patches["plot"].map(lowest_m))
    upper_storey_m = np.maximum(lowest_m / _SURFACE_SHARE, plots["top_m"] * 2 / 3)
    n_apexes = summed(crowns["height_m"] >= crowns["plot"].map(upper_storey_m), crowns)

    listed = plots["design"] != "summary"
    given_ha = plots["inside_share"] * np.pi * plots["radius_m"] ** 2 / 1e4
    given_m2 = references["basal_area_m2_ha"].reindex(plots.index) * given_ha
    field = summed(stems["section_m2"], stems)
    dbh_cm = summed(stems["section_m2"] * stems["dbh_cm"], stems) / field
    # Crews pass over the plants of a young stand; the estimate sets such plots aside.
    grown = ~plots["young"]
    compared = plots[["plot_id", "stratum", "design"]].assign(
        area_ha=plots["area_m2"] / 1e4,
        field=field.where(listed, given_m2),
        usual=summed(usual_m2, patches),
        least=grown * habits["least_share"] * summed(tallied_m2, patches),
        most=MOST_SHARE * summed(stout_m2, patches) + SLACK_ABOVE_M2_HA * plots["area_m2"] / 1e4,
        n_stems=summed(stems["represented"], stems).where(listed, plots["stems_ha"] * given_ha),
        n_sure=grown * n_apexes / habits["apexes_per_stem"],
        n_seen=np.maximum(summed(stems["count"], stems), n_apexes),
        stoutness=dbh_cm / (habits["least_cm_per_m"] * plots["top_m"]),
    )
    return compared.dropna(subset="field")


def _habits(plots: pd.DataFrame, stems: pd.DataFrame) -> pd.DataFrame:
    """By the species with most basal area on the sheet, else by that of the map."""
    named = stems.assign(species=stems["species"].fillna(stems["mapped_species"]))
    sections = named.groupby(["plot", "species"], as_index=False)["section_m2"].sum()
    leading = sections.sort_values("section_m2", kind="stable").groupby("plot")["species"].last()
    species = leading.reindex(plots.index).astype(object).fillna(plots["species"].astype(object))
    habits = [_habit(name) for name in species.fillna(plots["mapped_species"])]
    return pd.DataFrame(habits, plots.index, Habit._fields, float)


def _habit(species: object) -> Habit:
    if not isinstance(species, str) or species.startswith(SLENDER_GENERA):
        return SLENDER  # the most lenient, also for an unknown species
    return CONIFERS if find_species(species).conifer else BROADLEAVES


def _lowest_tallied_m(plots: pd.DataFrame, stems: pd.DataFrame, cm_per_m: pd.Series) -> pd.Series:
    """The height under which a canopy's surface may be of stems too thin to be tallied.

    A stratum with many stems just over the limit, such as a coppice, has many just under it.
    """
    limit_cm = plots["min_dbh_cm"].fillna(MIN_DBH_CM).clip(lower=MIN_DBH_CM)
    near_limit = stems["dbh_cm"] < stems["plot"].map(limit_cm) + 5
    counts = pd.DataFrame({"near": stems["represented"] * near_limit, "all": stems["represented"]})
    sums = counts.groupby(stems["stratum"]).sum()
    few_thin = plots["stratum"].map(sums["near"] / sums["all"]).astype(float) < 0.2
    thin_stems_m = limit_cm / cm_per_m.clip(lower=_SURFACE_SHARE)
    return thin_stems_m.mask(few_thin, SCRUB_M * limit_cm / MIN_DBH_CM)


def _cells(plots: pd.DataFrame, heights: CanopyHeights) -> pd.DataFrame:
    """The canopy's cells in each plot's part inside, which share out its area."""
    centres = [np.empty((0, 3))]
    for number, inside in plots["inside"].items():
        west, south, east, north = np.floor(np.array(inside.bounds) / CELL_M) + 0.5
        x, y = np.meshgrid(CELL_M * np.arange(west, east + 1), CELL_M * np.arange(south, north + 1))
        held = shapely.intersects_xy(inside, x, y)
        centres.append(np.column_stack([np.full(held.sum(), number), x[held], y[held]]))
    plot, x, y = np.concatenate(centres).T
    cells = pd.DataFrame({"plot": plot.astype(int), "height_m": np.sqrt(heights.at(x, y))}).dropna()
    n_cells = cells.groupby("plot")["height_m"].transform("size")
    return cells.assign(area_ha=cells["plot"].map(plots["area_m2"]) / 1e4 / n_cells)


def _crown_patches(crowns: pd.DataFrame) -> pd.DataFrame:
    """For a canopy that is known only by its crowns."""
    return crowns[["plot"]].assign(
        height_m=_SURFACE_SHARE * crowns["height_m"], area_ha=crowns["crown_area_m2"] / 1e4
    )


def verdict(plots: pd.DataFrame, narrowed: float = 1.0) -> Verdict | None:
    """Whether these rows of `compare` pass a bound, by more than their scatter explains.

    With the bounds `narrowed`, it tells of a doubt and not of a contradiction.
    """
    field, least, most = (plots[name].to_numpy(float) for name in ("field", "least", "most"))
    # A plot with few trees gains or loses much with one of them, or with an error of position.
    scatter = max(PLOT_SCATTER, 1.5 / np.sqrt(max(plots["n_seen"].mean(), 1)))
    by_chance = np.exp(STANDARD_ERRORS * scatter / np.sqrt(len(plots)))
    total = field.sum()
    if min(total / by_chance, total - _observed_margin(field, most)) > most.sum() / narrowed:
        return "too_much"

    counted = plots[plots["n_stems"].notna()]
    apexes_to_stems = (counted["n_sure"].sum() + 1) / (counted["n_stems"].sum() + 1)
    if narrowed > 1 and apexes_to_stems > by_chance:
        return "too_little"
    # A few great crowns may each give many apexes, but their stems then hold the usual basal area.
    far_too_few = apexes_to_stems > max(by_chance, LEAST_EXCESS_OF_APEXES)
    if far_too_few and len(counted) >= MIN_GROUP_PLOTS and total < plots["usual"].sum():
        return "too_little"

    # Fewer stems than the canopy has trees, or stems too thin for it, raise the lower bound.
    raised = np.nanmax([1.0, apexes_to_stems, plots["stoutness"].mean() ** -2])
    bound = least.sum() * min(raised, MOST_RAISED) * narrowed
    total += SLACK_BELOW_M2_HA * plots["area_ha"].sum()
    if max(total * by_chance, total + _observed_margin(field, least)) < bound:
        return "too_little"
    return None


def _observed_margin(field: Floats, bound: Floats) -> float:
    """How far the sum of these plots may be off, by their own scatter about the canopy."""
    if len(field) < MIN_GROUP_PLOTS or not bound.sum() > 0:
        return 0.0
    residuals = field - bound * field.sum() / bound.sum()
    return float(STANDARD_ERRORS * residuals.std(ddof=1) * np.sqrt(len(field)))


def _judged(compared: pd.DataFrame, narrowed: float) -> Iterator[tuple[Verdict, dict[str, object]]]:
    """All the plots; else each stratum's and each design's, whose fault the rest may mask."""
    if compared.empty:
        return
    if found := verdict(compared, narrowed):
        yield found, {"which": phrase("guard_all_plots"), **_figures(compared)}
        return
    groups = {
        tuple(plots.index): plots  # a stratum with a design to itself is judged once
        for key in ("stratum", "design")
        for _, plots in compared.groupby(key)
        if MIN_GROUP_PLOTS <= len(plots) < len(compared)
    }
    for plots in groups.values():
        if found := verdict(plots, narrowed):
            which = phrase("guard_some_plots", names=plots["plot_id"])
            yield found, {"which": which, **_figures(plots)}


def _figures(plots: pd.DataFrame) -> dict[str, float]:
    """The basal areas per hectare."""
    return dict(plots[["field", "usual"]].sum() / plots["area_ha"].sum())


def contradictions(compared: pd.DataFrame) -> list[Notice]:
    """If there is any, the plots must not be used."""
    codes = {"too_little": "plots_hold_too_little", "too_much": "plots_hold_too_much"}
    return [notice(codes[found], None, **figures) for found, figures in _judged(compared, 1.0)]


def overruled(compared: pd.DataFrame) -> list[Notice]:
    """The same contradictions, where the user has asked for an estimate in spite of them."""
    return [notice("plots_overruled", None, **figures) for _, figures in _judged(compared, 1.0)]


def doubts(compared: pd.DataFrame) -> list[Notice]:
    """About plots that stay in the estimate: groups near a bound, and single plots beyond one."""
    field = compared["field"]
    suspect = (field > compared["most"]) | (field < MOST_RAISED * compared["least"])
    odd = [number for number in compared.index[suspect] if verdict(compared.loc[[number]])]
    return [
        *(notice("plots_doubtful", None, **figures) for _, figures in _judged(compared, DOUBT)),
        *notices_about("plots_at_odds", compared["plot_id"][odd]),
    ]
