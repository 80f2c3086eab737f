"""The points on which strips are compared: the same ones whatever the files and their order."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar import packing
from rodal.lidar.arrays import SCRAMBLE, Integers, Keys, Mask, run_starts, swept
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.strips.origins import Block, Origins, block_place

# Judgements.
SAMPLE_POINTS = 24_000  # of one strip in one block
MOST_POINTS_M2 = 25
HELD_SAMPLES = 400
VOXEL_M = (4, 2)  # wide and high
FEWEST_VOXEL_POINTS = 3  # fewer are taken for noise, in a cloud dense enough to tell
SPARSE_POINTS_M2 = 2
COVER_CELL_M = 4
LEAST_OVERLAP_M2 = 64
REPEATED_SHARE = 0.5

_UNSCRAMBLE = np.uint64(pow(int(SCRAMBLE), -1, 2**64))


class Sample(NamedTuple):
    """One strip in one block. The order is as good as random, so any beginning is a sample too."""

    xyz_m: Floats  # three rows, from the block's corner
    tickets: Keys  # ascending, and equal only for the same position
    cover: Integers


class Patch(NamedTuple):
    """Two strips in one block, thinned to the same density where they overlap."""

    first_m: Floats
    second_m: Floats
    overlap_m2: float
    points_m2: float
    repeated: bool  # whether these are the very same points, as in a tile's buffer


class Sampler:
    """Draws from the groups of points that `group_of` makes of origins: pieces, or strips."""

    def __init__(self, read: Callable[[int, int], Block], group_of: Callable[[Origins], Integers]):
        self._read = lru_cache(maxsize=2)(read)
        self._group_of = group_of
        self.sample = lru_cache(maxsize=HELD_SAMPLES)(self._sample)

    def _sample(self, block: int, group: int) -> Sample:
        keys, origins, lengths = self._read(*block_place(block))
        tickets = _lowest_tickets(keys[np.repeat(self._group_of(origins) == group, lengths)])
        keys = np.asarray(tickets * _UNSCRAMBLE << packing.PLACE_SHIFT, np.uint64)
        xyz_m = np.array(packing.positions_mm(keys), np.float32) / 1000
        solid = _solid(xyz_m)
        xyz_m = xyz_m.compress(solid, axis=1)
        return Sample(xyz_m, tickets[solid], cover(xyz_m))

    def patch(self, block: int, first: int, second: int) -> Patch | None:
        """None if the two hardly overlap there."""
        samples = self.sample(block, first), self.sample(block, second)
        counts = np.array([sample.cover for sample in samples])
        shared = counts.min(axis=0) > 0
        # Strips that merely abut share the cells along their seam.
        inner = swept(shared, 1, np.logical_and)
        if not inner.any() or shared.sum() * COVER_CELL_M**2 < LEAST_OVERLAP_M2:
            return None
        ratio = float(np.median(counts[0][inner] / counts[1][inner]))
        fewer = counts.min(axis=0)
        points_m2 = float(np.median(fewer[inner])) / COVER_CELL_M**2
        kept = min(1, MOST_POINTS_M2 / points_m2)
        n_first = round(len(samples[0].tickets) * kept / max(ratio, 1))
        n_second = round(len(samples[1].tickets) * kept * min(ratio, 1))
        n_repeated = len(np.intersect1d(samples[0].tickets, samples[1].tickets, assume_unique=True))
        return Patch(
            samples[0].xyz_m[:, :n_first],
            samples[1].xyz_m[:, :n_second],
            overlap_m2=float(shared.sum()) * COVER_CELL_M**2,
            points_m2=points_m2 * kept,
            repeated=bool(n_repeated > REPEATED_SHARE * fewer[shared].sum()),
        )


def shuffled(blocks: Origins) -> Integers:
    """An order that spreads over the flight, and follows from each block's place alone."""
    tickets = blocks.view(np.uint64) * SCRAMBLE
    return np.argsort((tickets ^ tickets >> 32) * SCRAMBLE, kind="stable")


def meetings(blocks: Origins, groups: Integers) -> Iterator[tuple[int, int, int]]:
    """Each block with each two groups in it, the lower first, from distinct sightings."""
    order = np.lexsort((groups, blocks))
    order = order[shuffled(blocks[order])]
    starts = run_starts(blocks[order])
    for block, present in zip(
        blocks[order][starts].tolist(), np.split(groups[order], starts[1:]), strict=True
    ):
        for first, second in combinations(present.tolist(), 2):
            yield block, first, second


def cells_of(xyz_m: Floats, cell_m: float) -> Integers:
    """The number of each point's cell in the block's grid, row by row."""
    column, row = (xyz_m[:2] * np.float32(1 / cell_m)).astype(np.int32)
    return np.asarray(row * round(BLOCK_M / cell_m) + column, np.intp)


def cover(xyz_m: Floats) -> Integers:
    """A grid of counts of points."""
    side = BLOCK_M // COVER_CELL_M
    return np.bincount(cells_of(xyz_m, COVER_CELL_M), minlength=side**2).reshape(side, side)


def extremes_m(xyz_m: Floats, cell_m: float, which: np.ufunc) -> Floats:
    """A grid of the highest (`np.fmax`) or lowest (`np.fmin`) elevations; NaN without any."""
    side = round(BLOCK_M / cell_m)
    grid_m = np.full(side * side, np.nan, np.float32)
    which.at(grid_m, cells_of(xyz_m, cell_m), xyz_m[2])
    return grid_m.reshape(side, side)


def moved(xyz_m: Floats, shift_m: Floats) -> Floats:
    """Shifted across, less the points that leave the block."""
    if not shift_m.any():
        return xyz_m
    xyz_m = xyz_m + np.append(shift_m, 0).astype(np.float32)[:, None]
    x_m, y_m = xyz_m[:2]
    return xyz_m.compress((x_m >= 0) & (x_m < BLOCK_M) & (y_m >= 0) & (y_m < BLOCK_M), axis=1)


def _lowest_tickets(keys: Keys) -> Keys:
    """A lottery of positions, which repeated points do not change."""
    tickets = (keys >> packing.PLACE_SHIFT) * SCRAMBLE
    share = 1.2 * SAMPLE_POINTS / max(len(keys), 1)
    while True:
        drawn = np.sort(tickets if share >= 1 else tickets[tickets < np.uint64(share * 2**64)])
        drawn = drawn[run_starts(drawn)]
        if share >= 1 or len(drawn) >= SAMPLE_POINTS:
            return drawn[:SAMPLE_POINTS]
        share *= 2


def _solid(xyz_m: Floats) -> Mask:
    """The points with company. Noise in a body passes, and is outvoted later."""
    counts = cover(xyz_m)
    if not counts.any():
        return np.zeros(0, bool)
    sparse = np.median(counts[counts > 0]) < SPARSE_POINTS_M2 * COVER_CELL_M**2
    width_m, height_m = (2 * size_m if sparse else size_m for size_m in VOXEL_M)
    layers = ((xyz_m[2] - xyz_m[2].min()) / height_m).astype(np.intp)
    voxels = layers * (BLOCK_M // width_m) ** 2 + cells_of(xyz_m, width_m)
    return np.asarray(np.bincount(voxels)[voxels] >= FEWEST_VOXEL_POINTS)
