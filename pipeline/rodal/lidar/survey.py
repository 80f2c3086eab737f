"""Decide from a sample of its blocks how a flight is to be processed.

Every threshold here is a judgement, unless it gives another reason.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from rodal.errors import InputError, problem
from rodal.lidar import packing
from rodal.lidar.arrays import Integers, Keys, pooled
from rodal.lidar.columns import Window, stack
from rodal.lidar.packing import BLOCK_M, Kind
from rodal.lidar.recipe import FINEST_CROWN_CELL_M, GroundMethod, Recipe, cell_for
from rodal.notices import Notice, notice

# What is refused.
WIDEST_KM = 150
MOST_CELLS = 20_000_000_000
FEWEST_PULSES_M2 = 0.04
MOST_STRAY_POINTS = 2  # so few, alone in nine blocks, are noise

# Sampling stops at the most blocks, or once it has enough of both blocks and points.
MOST_SAMPLED_BLOCKS = 128
ENOUGH_BLOCKS = 16
ENOUGH_POINTS = 2_000_000
FEWEST_CELL_PULSES = 12  # cells must hold several each for the empty ones to mean unflown ground
DENSITY_QUANTILE = 0.6  # of the cells with pulses

# A normalised cloud rests on zero in nearly all of its well filled squares.
SQUARE_M = 16.0
FEWEST_SQUARE_COLUMNS = 5
AT_ZERO_M = 0.15
SUNKEN_M = 0.5
MOST_SUNKEN_SHARE = 0.05
NORMALISED_SHARE = 0.95
FARTHEST_FROM_ZERO_M = 5  # when the user says so: the ground's returns may have been removed

# Some programs export every point as class 2, so that it spans a tree's height in many cells.
TALL_GROUND_CELL_M = 2.0
TALL_GROUND_M = 4
MOST_TALL_GROUND_SHARE = 0.1
LEAST_CLASSIFIED_SHARE = 0.5
# Wires, towers and bridges are never so much of a forest flight: such classes mean something else.
MOST_LINE_SHARE = 0.10

_GROUND_NOTICES = {
    "filter": "ground_filter",
    "existing": "ground_existing",
    "normalised": "ground_normalised",
    "pdal": "ground_pdal",
}


class Sample(NamedTuple):
    """What one block shows."""

    pulses_m2: float
    points: int
    line_points: int
    has_ground_class: bool
    tall_ground_share: float
    lowest_m: float  # median of the lowest returns of its squares
    squares: int  # that are well filled
    squares_at_zero: int


def without_strays(blocks: Integers, points: Integers) -> tuple[Integers, Integers]:
    """The blocks and their counts of points, less the noise that would stretch the flight."""
    key = blocks[:, 0] * 2**32 + blocks[:, 1]
    nearby = np.zeros(len(key), np.int64)
    for row, column in product((-1, 0, 1), repeat=2):
        beside = key + row * 2**32 + column
        at = np.minimum(np.searchsorted(key, beside), len(key) - 1)
        nearby += np.where(key[at] == beside, points[at], 0)
    kept = nearby > MOST_STRAY_POINTS
    return blocks[kept], points[kept]


def sample_blocks(blocks: Integers, read: Callable[[int, int], Keys]) -> list[Sample]:
    """Blocks spread over the flight, chosen by place alone so that no file split changes them."""
    golden_order = np.argsort(np.arange(len(blocks)) * (np.sqrt(5) - 1) / 2 % 1)
    samples: list[Sample] = []
    for row, column in blocks[golden_order[:MOST_SAMPLED_BLOCKS]].tolist():
        if len(keys := read(row, column)) == 0:  # its points were moved out with their strip
            continue
        samples.append(_sample_block(keys))
        n_points = sum(sample.points for sample in samples)
        if len(samples) >= ENOUGH_BLOCKS and n_points > ENOUGH_POINTS:
            break
    return samples


def choose_recipe(
    samples: list[Sample],
    ground_method: GroundMethod | Literal["auto"],
    cell_m: float | Literal["auto"],
    source: str,
) -> tuple[Recipe, list[Notice]]:
    """`source` names the flight in a problem."""
    pulses_m2 = _pulse_density_m2(samples)
    if pulses_m2 < FEWEST_PULSES_M2:
        raise InputError(problem("flight_too_thin", source, pulses_m2=pulses_m2))
    points = [sample.points for sample in samples]
    tall_share = np.average([sample.tall_ground_share for sample in samples], weights=points)
    tall_ground = bool(tall_share > MOST_TALL_GROUND_SHARE)
    method = _ground_method(samples, ground_method, tall_ground, source)
    notices = [notice(_GROUND_NOTICES[method])]

    line_share = sum(sample.line_points for sample in samples) / sum(points)
    trust_lines = line_share <= MOST_LINE_SHARE
    if not trust_lines:
        notices.append(notice("line_classes_doubted", share_pct=100 * line_share))
    if tall_ground and method == "existing":
        notices.append(notice("ground_class_doubted"))
    elif tall_ground and method == "filter" and ground_method == "auto":
        # Both cases were released under one code.
        notices.append(replace(notice("ground_class_ignored"), code="ground_class_doubted"))

    usual_m = cell_for(pulses_m2)
    chosen_m = usual_m if cell_m == "auto" else cell_m
    if chosen_m > max(usual_m, FINEST_CROWN_CELL_M):
        notices.append(notice("coarse_cell", cell_m=chosen_m, usual_m=usual_m))
    return Recipe(pulses_m2, chosen_m, method, trust_lines), notices


def checked_bounds_m(blocks: Integers, cell_m: float, source: str) -> tuple[int, int, int, int]:
    """West, south, east and north of a flight that is not too large for one raster."""
    south, west = (blocks.min(axis=0) * BLOCK_M).tolist()
    north, east = ((blocks.max(axis=0) + 1) * BLOCK_M).tolist()
    if max(east - west, north - south) > WIDEST_KM * 1000:
        edges = {"west": west, "south": south, "east": east, "north": north}
        raise InputError(problem("flight_too_wide", source, widest_km=WIDEST_KM, **edges))
    if len(blocks) * (BLOCK_M / cell_m) ** 2 > MOST_CELLS:
        raise InputError(problem("flight_too_many_cells", source, most=MOST_CELLS, cell_m=cell_m))
    return west, south, east, north


def _ground_method(
    samples: list[Sample], asked: GroundMethod | Literal["auto"], tall_ground: bool, source: str
) -> GroundMethod:
    points = [sample.points for sample in samples]
    classified_share = np.average([sample.has_ground_class for sample in samples], weights=points)
    if asked == "auto":
        squares = sum(sample.squares for sample in samples)
        at_zero = sum(sample.squares_at_zero for sample in samples)
        if squares > 0 and at_zero >= NORMALISED_SHARE * squares:
            return "normalised"
        usable = classified_share >= LEAST_CLASSIFIED_SHARE and not tall_ground
        return "existing" if usable else "filter"
    if asked == "existing" and classified_share == 0:
        raise InputError(problem("flight_no_ground_class", source))
    lowest_m = np.median([sample.lowest_m for sample in samples])
    if asked == "normalised" and abs(lowest_m) >= FARTHEST_FROM_ZERO_M:
        raise InputError(problem("flight_not_normalised", source))
    return asked


def _sample_block(keys: Keys) -> Sample:
    """Describe a block from its sorted, distinct keys."""
    columns = stack(Window(0, 0, 1, 1), [((0, 0), keys)], len(keys))
    pulses = columns.total(columns.pulses, 1.0)
    if pulses.sum() == 0:  # a delivery of last returns only
        pulses = columns.total(columns.stop - columns.start, 1.0)
    cell_m = 1
    while cell_m < BLOCK_M and np.median(pulses[pulses > 0]) < FEWEST_CELL_PULSES:
        pulses, cell_m = pooled(pulses, 2), 2 * cell_m

    n_columns = columns.total(np.ones(len(columns), bool), SQUARE_M)
    full = n_columns >= max(n_columns.max() / 2, FEWEST_SQUARE_COLUMNS)
    at_zero = columns.total(np.abs(columns.bottom_m) <= AT_ZERO_M, SQUARE_M) > 0
    sunken = columns.total(columns.bottom_m < -SUNKEN_M, SQUARE_M) > MOST_SUNKEN_SHARE * n_columns
    lowest_m = columns.grid(columns.bottom_m, SQUARE_M, np.minimum)

    kind = packing.kinds(keys)
    ground_top_m = np.where(kind[columns.stop - 1] == Kind.GROUND.value, columns.top_m, -np.inf)
    highest_m = columns.grid(ground_top_m, TALL_GROUND_CELL_M, np.maximum)
    bottom_m = columns.grid(columns.bottom_m, TALL_GROUND_CELL_M, np.minimum)
    tall = highest_m - bottom_m > TALL_GROUND_M
    return Sample(
        pulses_m2=float(np.quantile(pulses[pulses > 0], DENSITY_QUANTILE)) / cell_m**2,
        points=len(keys),
        line_points=int((kind > Kind.BUILDING.value).sum()),
        has_ground_class=bool((kind == Kind.GROUND.value).any()),
        tall_ground_share=float(tall[np.isfinite(bottom_m)].mean()),
        lowest_m=float(np.median(lowest_m[n_columns > 0])),
        squares=int(full.sum()),
        squares_at_zero=int((full & at_zero & ~sunken).sum()),
    )


def _pulse_density_m2(samples: list[Sample]) -> float:
    """The median by points: a stray return has a block to itself, and must not count as one."""
    density = [sample.pulses_m2 for sample in samples]
    weights = [np.sqrt(sample.points) for sample in samples]
    return round(float(np.quantile(density, 0.5, weights=weights, method="inverted_cdf")), 3)
