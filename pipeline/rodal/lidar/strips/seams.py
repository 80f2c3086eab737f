"""The step in the ground where two strips or files abut without overlapping.

Every threshold is a judgement.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, swept
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.strips.origins import ROW, Origins, block_place
from rodal.lidar.strips.samples import COVER_CELL_M, Sampler, cells_of, extremes_m, shuffled
from rodal.lidar.strips.up import FLOOR_CELL_M, TALLEST_FOREST_M, lowest_returns

TOUCHING_M = 6  # between the lowest returns of two floor cells
STATION_M = 8
REACH_M = 12
FEWEST_SIDE_CELLS = 4
FEWEST_STATIONS = 3
SURE_STATIONS = 6  # in a thin cloud, the crowns of a few trees can pass for a raised floor
MOST_STATIONS = 24
ROUGHEST_M = 0.6
LEAST_STEP_M = 1.0
STEADY_SHARE = 0.75  # of the stations; a bank or a cliff does not follow a seam for so long
STEADY_WITHIN = 0.3  # of the step
TOPS_FOLLOW_SHARE = 0.4  # of the ground's step must show in the treetops
FIT_ROUNDS = 4
HALF_WEIGHT_M = 0.3  # a return this far above the fitted ground counts half


class Contact(NamedTuple):
    """Two groups of points in the same block, or in blocks side by side."""

    first_block: int
    first: int
    second_block: int
    second: int


class Seam(NamedTuple):
    shift_m: float  # what would raise the second to the first; NaN if they barely touch
    stepped: bool  # whether that is large and steady enough to be no feature of the terrain
    sure: bool = False  # whether it is also too long or too high to be a trick of the trees


def contacts_of(blocks: Origins, groups: Integers, ranks: Integers) -> Iterator[Contact]:
    """Of every two groups of different rank, the lower first, in the order of `shuffled`."""
    present: defaultdict[int, list[int]] = defaultdict(list)
    order = np.argsort(ranks[groups], kind="stable")
    order = order[shuffled(blocks[order])]
    for block, group in zip(blocks[order].tolist(), groups[order].tolist(), strict=True):
        present[block].append(group)
    rank_of = ranks.tolist()
    for block, here in present.items():
        for beside in (block, block + 1, block - 1, block + ROW, block - ROW):
            for first, second in product(here, present.get(beside, ())):
                if rank_of[first] < rank_of[second]:
                    yield Contact(block, first, beside, second)


def measure_seam(sampler: Sampler, contacts: Iterable[Contact], raised_m: float = 0) -> Seam | None:
    """Once the second is raised by `raised_m`. None if the two do not touch."""
    stations: list[tuple[float, float]] = []
    touching = False
    for contact in contacts:
        found = _stations(sampler, contact)
        touching |= found is not None
        stations += [(step_m + raised_m, top_m + raised_m) for step_m, top_m in found or []]
        level = sum(abs(step_m) < LEAST_STEP_M for step_m, _ in stations)
        if len(stations) >= MOST_STATIONS or level >= max(FEWEST_STATIONS, len(stations) / 2):
            break
    if len(stations) < FEWEST_STATIONS:
        return Seam(np.nan, False) if touching else None
    steps_m, top_steps_m = np.array(stations).T
    step_m = float(np.median(steps_m))
    if abs(step_m) < LEAST_STEP_M:
        return Seam(-step_m, False)
    steady = np.mean(np.abs(steps_m / step_m - 1) <= STEADY_WITHIN) >= STEADY_SHARE
    # Where one side saw only crowns, its floor steps up and the treetops do not.
    tops_follow = np.median(top_steps_m) / step_m > TOPS_FOLLOW_SHARE
    above_any_tree = abs(step_m) > TALLEST_FOREST_M
    stepped = bool(above_any_tree or (steady and tops_follow))
    return Seam(-step_m, stepped, sure=above_any_tree or len(stations) >= SURE_STATIONS)


def _stations(sampler: Sampler, contact: Contact) -> list[tuple[float, float]] | None:
    """The step of the ground and that of the treetops, every few metres along the seam."""
    north, east = block_place(contact.second_block - contact.first_block)
    corner_m = np.array([[east], [north], [0]]) * BLOCK_M
    first_m = _floor_and_top(sampler, contact.first_block, contact.first, contact.second)
    if first_m.size == 0:  # as is usual where strips overlap; it saves drawing a sample
        return None
    second_m = _floor_and_top(sampler, contact.second_block, contact.second, contact.first)
    second_m[:3] += corner_m
    apart_m = np.hypot(*(first_m[:2, :, None] - second_m[:2, None, :]))
    near_first, near_second = np.nonzero(apart_m <= TOUCHING_M)
    if len(near_first) == 0:
        return None
    middles_m = (first_m[:2, near_first] + second_m[:2, near_second]) / 2
    along = int(np.ptp(middles_m[1]) > np.ptp(middles_m[0]))
    chosen = np.unique(middles_m[along] // STATION_M, return_index=True)[1]

    stations = []
    for middle_m in middles_m[:, chosen].T:
        sides = [
            cells_m[:, np.hypot(*(cells_m[:2] - middle_m[:, None])) <= REACH_M]
            for cells_m in (first_m, second_m)
        ]
        enough = min(side.shape[1] for side in sides) >= FEWEST_SIDE_CELLS
        if enough and (steps_m := _steps_m(sides[0], sides[1])):
            stations.append(steps_m)
    return stations


def _floor_and_top(sampler: Sampler, block: int, group: int, other: int) -> Floats:
    """Rows of x, y and z of each cell's lowest return, and the z of its highest.

    Cells well within the other group are left out: what lies over it, like mist, is not beside it.
    """
    xyz_m = sampler.sample(block, group).xyz_m
    within_other = swept(sampler.sample(block, other).cover > 0, 1, np.logical_and)
    xyz_m = xyz_m.compress(~within_other.ravel()[cells_of(xyz_m, COVER_CELL_M)], axis=1)
    lows_m = lowest_returns(xyz_m, FLOOR_CELL_M).reshape(3, -1)
    tops_m = extremes_m(xyz_m, FLOOR_CELL_M, np.fmax).ravel()
    return np.vstack([lows_m, tops_m])[:, np.isfinite(tops_m)]


def _steps_m(first_m: Floats, second_m: Floats) -> tuple[float, float] | None:
    """Fit one slope with a level for each side. None if either is too rough to be ground."""
    x_m, y_m, z_m, top_m = np.hstack([first_m, second_m])
    is_second = np.arange(len(x_m)) >= first_m.shape[1]
    design = np.column_stack([x_m, y_m, ~is_second, is_second])
    weights = np.ones(len(x_m))
    for _ in range(FIT_ROUNDS):
        fitted = np.linalg.lstsq(design * weights[:, None], z_m * weights)[0]
        weights = 1 / (1 + np.maximum(z_m - design @ fitted, 0) / HALF_WEIGHT_M)
    misses_m = np.abs(z_m - design @ fitted)
    roughness_m = max(np.median(misses_m[is_second]), np.median(misses_m[~is_second]))
    if roughness_m > ROUGHEST_M and abs(fitted[3] - fitted[2]) < TALLEST_FOREST_M:
        return None
    level_top_m = top_m - design[:, :2] @ fitted[:2]
    top_step_m = level_top_m[is_second].max() - level_top_m[~is_second].max()
    return float(fitted[3] - fitted[2]), float(top_step_m)
