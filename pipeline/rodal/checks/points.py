"""Look for gross faults in a sample of the points, by the steps that the run takes on all.

Only `rodal check` pays for this: a run meets the same faults in the whole cloud.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rodal.allometry.flags import has_flag
from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.estate.quality import flight_quality
from rodal.inputs.clouds.files import Clouds
from rodal.inputs.clouds.pdal_bridge import classify_ground
from rodal.inputs.clouds.sampling import Budget, PointSample, sample_points
from rodal.lidar import coverage, packing
from rodal.lidar.arrays import Integers, Keys, swept
from rodal.lidar.columns import Window
from rodal.lidar.footing import judge_footing
from rodal.lidar.layout import contains
from rodal.lidar.models import Models, build_models
from rodal.lidar.packing import Kind
from rodal.lidar.recipe import Recipe
from rodal.lidar.strips.alignment import Alignment, align_points
from rodal.lidar.strips.findings import strip_notices, strip_problems
from rodal.lidar.survey import checked_bounds_m, choose_recipe, sample_blocks, without_strays
from rodal.notices import Notice, notice
from rodal.work.aligning import short_names
from rodal.work.flight_files import flight_source, nothing_flown

Blocks = dict[tuple[int, int], Keys]

# Judgements. Of a flight that was read whole, so much is modelled.
MOST_BLOCKS, ENOUGH_POINTS = 100, 2_000_000
SQUARE_BLOCKS = 3
# A return is far from the forest when it is this much over all within a reach, or under it.
FAR_ABOVE_M, FAR_BELOW_M, REACH_M = 10.0, 2.0, 4.0
# Fewer far returns are usual in a sound cloud.
FEWEST_FAR, LEAST_FAR_PCT = 30, 0.02
TALLEST_CANOPY_M, LEAST_TALL_M2 = 75.0, 10.0
GROSS_ON_PLANTS_PCT = 25.0  # more than for a stand: one square may lie at the rim of a swath
GROSS_ACROSS_M, GROSS_UP_M = 0.75, 0.3
# The run's notices of strips that a part of an overlap can bear out.
_STRIP_WARNINGS = ("strips_not_aligned", "strips_drift", "strips_unlike", "strips_step_at_seam")


def check_points(flight: Flight, clouds: Clouds, budget: Budget | None = None) -> list[Notice]:
    """First how much was seen, then the faults in it. Raises what the run would refuse."""
    sample = sample_points(clouds, budget or Budget())
    points, notices = sample.points, []
    correcting = flight.align == "auto"
    if alignment := align_points(points, sample.origins, short_names(clouds), correcting):
        if problems := strip_problems(alignment):
            raise InputError(*problems)
        notices += _strip_notices(alignment)
        points = alignment.strips.corrected(points, sample.origins)

    blocks = {place: packing.distinct(keys) for place, keys in packing.pack(points)}
    counts = np.array([len(blocks[place]) for place in sorted(blocks)], np.int64)
    places, _ = without_strays(np.array(sorted(blocks), np.int64).reshape(-1, 2), counts)
    if len(places) == 0 and not sample.sites:
        raise nothing_flown(clouds)
    if (chosen := _recipe(flight, clouds, sample, blocks, places)) is None:
        return [notice("sample_unusable"), *notices]
    recipe, said = chosen
    notices += [found for found in said if found.level == "warning"]

    windows = sample.sites or _windows(blocks, places)
    rows = [_measured(window, blocks, recipe, flight) for window in windows]
    sums = pd.DataFrame(
        rows, columns=[*coverage.LAYERS, "points", "above", "below", "tall_m2"]
    ).sum()
    seen = notice(
        "sample_seen",
        points=int(sums["points"]),
        share_pct=100 * sums["points"] / clouds.n_points,
        area_ha=sums["flown_m2"] / 10_000,
    )
    return [seen, *notices, *_far_notices(sums), *_quality_notices(sums, sample)]


def _strip_notices(alignment: Alignment) -> list[Notice]:
    notices = [found for found in strip_notices(alignment) if found.code in _STRIP_WARNINGS]
    shifts_m = alignment.strips.shifts_mm / 1000
    if not shifts_m.any():
        return notices
    across_m, up_m = np.hypot(*shifts_m[:, :2].T).max(), np.abs(shifts_m[:, 2]).max()
    moved = np.flatnonzero(shifts_m.any(axis=1))
    files = sorted({name for strip in moved for name in alignment.files_of_strip[strip]})
    apart = notice("sample_strips_apart", across_m=across_m, up_m=up_m, names=files)
    gross = across_m >= GROSS_ACROSS_M or up_m >= GROSS_UP_M
    return [apart if gross else replace(apart, level="note"), *notices]


def _recipe(
    flight: Flight,
    clouds: Clouds,
    sample: PointSample,
    blocks: Blocks,
    places: Integers,
) -> tuple[Recipe, list[Notice]] | None:
    """As the survey chooses it. None if too little was read."""
    if len(places) == 0:
        return None
    source = flight_source(clouds)
    described = sample_blocks(places, lambda row, column: blocks[row, column])
    try:
        recipe, said = choose_recipe(described, flight.ground.method, flight.rasters.cell_m, source)
    except InputError as error:
        if not sample.full_density and error.problems[0].code == "flight_too_thin":
            return None
        raise
    checked_bounds_m(places, recipe.cell_m, source)
    return recipe, said


def _windows(blocks: Blocks, places: Integers) -> tuple[Window, ...]:
    """The whole of a small flight; else the squares with the deepest profiles, and some others."""
    (south, west), (rows, columns) = places.min(axis=0).tolist(), np.ptp(places, axis=0) + 1
    sizes = np.array([len(blocks[row, column]) for row, column in places])
    if rows * columns <= MOST_BLOCKS and sizes.sum() <= ENOUGH_POINTS:
        return (Window(south, west, int(rows), int(columns)),)
    depths_mm = [np.ptp(packing.elevation_mm(blocks[row, column])) for row, column in places]
    count = MOST_BLOCKS // SQUARE_BLOCKS**2
    deepest = np.argsort(depths_mm, kind="stable")[::-1][: count // 3]
    spread = np.argsort(np.arange(len(places)) * (np.sqrt(5) - 1) / 2 % 1)
    corners = places[np.append(deepest, spread)] // SQUARE_BLOCKS * SQUARE_BLOCKS
    windows: list[Window] = []
    n_points = 0
    for row, column in dict.fromkeys(map(tuple, corners.tolist())):
        windows.append(Window(row, column, SQUARE_BLOCKS, SQUARE_BLOCKS))
        n_points += sizes[contains(windows[-1], places)].sum()
        if len(windows) == count or n_points >= ENOUGH_POINTS:
            break
    return tuple(windows)


def _measured(core: Window, blocks: Blocks, recipe: Recipe, flight: Flight) -> dict[str, float]:
    """The sums of the coverage's layers, and the counts of returns, in one window."""
    places = np.array(sorted(blocks))
    held = {(row, column): blocks[row, column] for row, column in places[contains(core, places)]}
    n_points = sum(map(len, held.values()))
    classifier = None
    if recipe.ground_method == "pdal":
        classifier = partial(classify_ground, stages=flight.ground.pdal)
    models = (
        build_models(core.grown(1), held.items(), n_points, recipe, classifier) if held else None
    )
    if models is None or not models.flown.any():
        return {"points": n_points}
    least_m = np.full(models.flown.shape, flight.trees.min_height_m, np.float32)
    grids = coverage.coverage(models, core, least_m, judge_footing(models, recipe).on_plants)
    above, below = _count_far(models, held)
    tall_m2 = (models.flown & (models.canopy_m > TALLEST_CANOPY_M)).sum() * models.cell_m**2
    sums = dict(zip(coverage.LAYERS, grids.sum(axis=(1, 2), dtype=float), strict=True))
    return sums | {"points": n_points, "above": above, "below": below, "tall_m2": tall_m2}


def _count_far(models: Models, blocks: Blocks) -> tuple[int, int]:
    """The returns far above and far below what the run would keep, less classed structures."""
    window, columns = models.columns.window, models.columns
    top_m = swept(columns.grid(columns.top_m, REACH_M, np.maximum), 1, np.maximum)
    bottom_m = swept(columns.grid(columns.bottom_m, REACH_M, np.minimum), 1, np.minimum)
    above = below = 0
    for (row, column), keys in blocks.items():
        x_mm, y_mm, z_mm = packing.positions_mm(keys[packing.kinds(keys) < Kind.BUILDING.value])
        part = Window(row, column, 1, 1).within(window, REACH_M)
        cell = y_mm // round(1000 * REACH_M), x_mm // round(1000 * REACH_M)
        flown = np.isfinite(top_m[part][cell])
        above += int((flown & (z_mm / 1000 > top_m[part][cell] + FAR_ABOVE_M)).sum())
        below += int((flown & (z_mm / 1000 < bottom_m[part][cell] - FAR_BELOW_M)).sum())
    return above, below


def _far_notices(sums: pd.Series) -> Iterator[Notice]:
    for code, count, distance_m in (
        ("sample_far_above", sums["above"], FAR_ABOVE_M),
        ("sample_far_below", sums["below"], FAR_BELOW_M),
    ):
        share_pct = 100 * count / max(sums["points"], 1)
        if count >= FEWEST_FAR and share_pct >= LEAST_FAR_PCT:
            yield notice(code, count=int(count), share_pct=share_pct, distance_m=distance_m)
    if sums["tall_m2"] >= LEAST_TALL_M2:
        yield notice("sample_too_tall", area_m2=sums["tall_m2"], height_m=TALLEST_CANOPY_M)


def _quality_notices(sums: pd.Series, sample: PointSample) -> Iterator[Notice]:
    """The sample is judged as the run judges a stand."""
    if sums["flown_m2"] == 0:
        yield notice("sample_unusable")
        return
    stand = pd.DataFrame({"stand_id": ["sample"], "area_ha": 1.0, "flown_ha": 1.0})
    quality = flight_quality(stand, sums.to_frame().T)["flight_quality"]
    figures, needed_m2 = quality.iloc[0], coverage.SINGLE_TREE_PULSES_M2

    def flagged(flag: str) -> bool:
        return bool(has_flag(quality["flags"], flag).any())

    if figures["on_plants_pct"] >= GROSS_ON_PLANTS_PCT:
        yield notice("sample_no_ground", area_pct=figures["on_plants_pct"])
    elif flagged("ground_unseen"):
        yield notice("ground_unseen")
    if not flagged("thin_cloud"):
        return
    if not sample.full_density:
        yield notice("sample_density_unknown")
    # The thin share of a few squares is no guide to that of a stand.
    elif figures["pulses_m2"] < needed_m2 or not sample.sites:
        pulses_m2, thin_pct = figures["pulses_m2"], figures["thin_pct"]
        yield notice("sample_thin", pulses_m2=pulses_m2, thin_pct=thin_pct, needed_m2=needed_m2)
