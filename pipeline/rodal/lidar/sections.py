"""Thin slices of the points, for the report, at the places that tell most about a flight.

Places and points are chosen by position alone, so tiles, files and their order change nothing.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.lidar import classes, packing
from rodal.lidar.arrays import Integers, Keys, Mask, run_starts, swept
from rodal.lidar.columns import Window
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.strips.origins import Block, Sightings, Strips, block_place
from rodal.lidar.strips.passes import distinct_sightings
from rodal.lidar.strips.samples import COVER_CELL_M, Sampler, shuffled

Subject = Literal["overlap", "tallest", "noise"]
ReadBlock = Callable[[int, int], Block]
SUBJECTS: tuple[Subject, ...] = ("overlap", "tallest", "noise")

# Judgements of what makes a clear picture.
LENGTH_M = 100
WIDTH_M, THIN_CLOUD_WIDTH_M, THIN_PULSES_M2 = 2, 4, 8
MOST_POINTS = 6000
OUTLINE_STEP_MM = 500  # the lowest and the highest return in each step survive the thinning
MOST_OVERLAP_BLOCKS = 8
FEWEST_FALSE = 5  # in a block, to be worth a section

_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)


class Place(NamedTuple):
    """The middle of a section. Of two places for one subject, the greater is shown."""

    rank: float
    x_m: float
    y_m: float
    northward: bool = False  # else it runs east


@dataclass(frozen=True)
class Section:
    """Returns with their strips' shifts applied."""

    subject: Subject
    place: Place
    width_m: float
    xyz_m: Floats  # three rows
    strip: Integers  # each return's row in the table of strips

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        _, x_m, y_m, northward = self.place
        wide_m, long_m = (self.width_m, LENGTH_M) if northward else (LENGTH_M, self.width_m)
        return x_m - wide_m / 2, y_m - long_m / 2, x_m + wide_m / 2, y_m + long_m / 2


def tallest_place(trees: dict[str, NDArray[Any]]) -> Place | None:
    """From a tile's table of trees."""
    usual = trees["default"]
    if not usual.any():
        return None
    columns = [trees[name][usual] for name in ("height_m", "x", "y")]
    tallest = np.lexsort(columns[::-1])[-1]
    height_m, x_m, y_m = (float(column[tallest]) for column in columns)
    return Place(height_m, x_m, y_m)


def noisiest_place(
    core: Window, false_by_block: Integers, rasters_m: Floats, read: Callable[[int, int], Keys]
) -> Place | None:
    """In the block that lost most returns, the line with most of them.

    `false_by_block` and `rasters_m` are a processed tile's; `read` gives a block's corrected keys.
    """
    n_false = false_by_block.sum(axis=0)
    if n_false.max() < FEWEST_FALSE:
        return None
    rows, columns = np.nonzero(n_false == n_false.max())
    column, row = max(zip(columns.tolist(), rows.tolist(), strict=True))
    side = rasters_m.shape[1] // core.rows
    terrain_m, surface_m, _ = rasters_m[:, row * side :, column * side :][:, :side, :side]
    x_mm, y_mm, z_mm = packing.positions_mm(read(core.south + row, core.west + column))
    cell = y_mm * side // (1000 * BLOCK_M), x_mm * side // (1000 * BLOCK_M)
    false = left_out(z_mm / 1000, terrain_m[cell], swept(surface_m, 1, np.fmax)[cell])
    line = int(np.bincount(y_mm[false] // (1000 * WIDTH_M), minlength=1).argmax())
    x_m, y_m = (core.west + column + 0.5) * BLOCK_M, (core.south + row) * BLOCK_M
    return Place(float(n_false.max()), x_m, y_m + (line + 0.5) * WIDTH_M)


def left_out(z_m: Floats, terrain_m: Floats, surface_m: Floats) -> Mask:
    """The returns that the exported cloud classes as noise. `surface_m` is the highest nearby."""
    height_m, top_m = z_m - terrain_m, surface_m - terrain_m
    unclassified = np.full(len(z_m), classes.UNCLASSIFIED, np.uint8)
    found = classes.classify(unclassified, height_m, top_m, top_m, lines=False)
    return np.isin(found, [classes.LOW_NOISE, classes.HIGH_NOISE])


def overlap_place(sightings: Iterable[Sightings], read: ReadBlock, strips: Strips) -> Place | None:
    """Across the overlap of the two strips that were furthest apart. None if no two overlap."""
    if len(strips.shifts_mm) < 2:
        return None
    batches = [
        distinct_sightings(blocks, strips.strip_of(origins).astype(np.int64))
        for blocks, origins in sightings
    ]
    blocks, present = distinct_sightings(*map(np.concatenate, zip(*batches, strict=True)))
    starts = run_starts(blocks)
    shifts_mm = strips.shifts_mm[present]
    apart_mm = np.maximum.reduceat(shifts_mm, starts) - np.minimum.reduceat(shifts_mm, starts)
    order = shuffled(blocks[starts])
    order = order[np.diff(starts, append=len(blocks))[order] > 1]
    order = order[np.argsort(-apart_mm.sum(axis=1)[order], kind="stable")]

    sampler, places = Sampler(read, strips.strip_of), []
    for block in blocks[starts][order[:MOST_OVERLAP_BLOCKS]].tolist():
        here = present[blocks == block]
        covers = np.array([sampler.sample(block, strip).cover for strip in here.tolist()])
        places += _shared_middle(block, covers)
    return max(places, default=None)


def _shared_middle(block: int, covers: Integers) -> list[Place]:
    """The middle of what strips share in a block, if anything. `covers` has a grid for each."""
    second_most = np.sort(covers, axis=0)[-2]
    if not second_most.any():
        return []
    cells = np.indices(second_most.shape) + 0.5
    row, column = np.array(block_place(block)) * BLOCK_M
    north_m, east_m = COVER_CELL_M * (cells * second_most).sum(axis=(1, 2)) / second_most.sum()
    # The section runs the way in which one strip gives way to another.
    shares = covers / np.maximum(covers.sum(axis=0), 1)
    by_row, by_column = (shares.mean(axis=axis).var(axis=1).sum() for axis in (2, 1))
    x_m, y_m = round(column + east_m), round(row + north_m)
    return [Place(float(second_most.sum()), x_m, y_m, bool(by_row > by_column))]


def cut_section(
    subject: Subject,
    place: Place,
    pulses_m2: float,
    blocks_in: Callable[[Window], Iterable[tuple[tuple[int, int], Block]]],
    strips: Strips,
) -> Section:
    """`blocks_in` gives a window's blocks as they were decoded."""
    width_m = WIDTH_M if pulses_m2 >= THIN_PULSES_M2 else THIN_CLOUD_WIDTH_M
    middle_mm = np.rint([[1000 * place.x_m], [1000 * place.y_m]]).astype(np.int64)
    half_mm = 500 * np.array([[LENGTH_M], [width_m]])[:: -1 if place.northward else 1]
    reach_mm = half_mm + np.abs(strips.shifts_mm[:, :2]).max()
    (west, east), (south, north) = (
        np.hstack([middle_mm - reach_mm, middle_mm + reach_mm]) // (1000 * BLOCK_M)
    ).tolist()
    found = [np.empty((4, 0), np.int64)]
    for (row, column), block in blocks_in(Window(south, west, north - south + 1, east - west + 1)):
        xyz_mm = np.array(packing.positions_mm(block.keys))
        corner_mm = 1000 * BLOCK_M * np.array([[column], [row], [0]])
        from_middle_mm = xyz_mm[:2] + (corner_mm[:2] - middle_mm).astype(np.int32)
        near = (np.abs(from_middle_mm) <= reach_mm).all(axis=0)
        strip = np.repeat(strips.strip_of(block.origins), block.lengths)[near]
        moved_mm = xyz_mm[:, near] + corner_mm + strips.shifts_mm[strip].T
        inside = (np.abs(moved_mm[:2] - middle_mm) <= half_mm).all(axis=0)
        found.append(np.vstack([moved_mm, strip])[:, inside])
    returns = _thinned(np.hstack(found), place.northward)
    return Section(subject, place, width_m, returns[:3] / 1000, returns[3])


def _thinned(returns: Integers, northward: bool) -> Integers:
    """Rows of x, y, z and strip: without repeats, and in an order as good as random."""
    tickets = np.zeros(returns.shape[1], np.uint64)
    for row in returns.astype(np.uint64):
        tickets = (tickets ^ tickets >> 32 ^ row) * _SCRAMBLE
    returns = returns[:, np.unique(tickets, return_index=True)[1]]
    if returns.shape[1] <= MOST_POINTS:
        return returns
    step = returns[int(northward)] // OUTLINE_STEP_MM
    order = np.lexsort((returns[2], step))
    starts = run_starts(step[order])
    kept = np.arange(len(order)) < MOST_POINTS
    kept[order[starts]] = kept[order[starts - 1]] = True
    return returns[:, kept]
