"""Cut the blocks that hold points into tiles that each fit in memory."""

from collections.abc import Iterator

import numpy as np

from rodal.lidar.arrays import Integers, Mask
from rodal.lidar.columns import Window
from rodal.lidar.packing import BLOCK_M

# Judgements of what one job can hold in memory. They change no result.
MOST_POINTS = 30_000_000
MOST_CELLS = 2_900_000
COARSEST_COSTED_CELL_M = 0.5  # with larger cells, the ground filter's grid takes the memory


def plan_tiles(
    blocks: Integers, points: Integers, cell_m: float, buffer_blocks: int, size_m: float | None
) -> list[tuple[Window, float]]:
    """Tiles and their loads (1 is a full tile), for blocks given as rows of (row, column).

    A tile of the size asked for is still cut when it would not fit.
    """
    most_blocks = MOST_CELLS / (BLOCK_M / min(cell_m, COARSEST_COSTED_CELL_M)) ** 2

    def load(window: Window) -> float:
        grown = window.grown(buffer_blocks)
        held = points[contains(grown, blocks)].sum()
        return float(max(held / MOST_POINTS, grown.rows * grown.columns / most_blocks))

    def cut(group: Integers) -> Iterator[tuple[Window, float]]:
        (south, west), (north, east) = group.min(axis=0).tolist(), group.max(axis=0).tolist()
        window = Window(south, west, north - south + 1, east - west + 1)
        if (fill := load(window)) <= 1 or len(group) == 1:
            yield window, fill
            return
        along = group[:, int(window.columns > window.rows)]
        ordered = np.sort(along)
        steps = np.diff(ordered)
        if steps.max() > 2 * buffer_blocks:
            edge = ordered[steps.argmax() + 1]
        else:
            edge = max(round(float(ordered.mean()) + 0.5), ordered[0] + 1)
        yield from cut(group[along < edge])
        yield from cut(group[along >= edge])

    if size_m is None:
        return list(cut(blocks))
    square = np.unique(blocks // max(1, round(size_m / BLOCK_M)), axis=0, return_inverse=True)[1]
    order = np.argsort(square.ravel(), kind="stable")
    groups = np.split(blocks[order], np.cumsum(np.bincount(square.ravel()))[:-1])
    return [tile for group in groups for tile in cut(group)]


def contains(window: Window, blocks: Integers) -> Mask:
    row, column = blocks[:, 0] - window.south, blocks[:, 1] - window.west
    return np.asarray((row >= 0) & (row < window.rows) & (column >= 0) & (column < window.columns))


def share_out(loads: list[float], jobs: int) -> list[int]:
    """The job of each tile: the heaviest tiles first, each to the job with least to do."""
    busy, job = np.zeros(jobs), [0] * len(loads)
    for tile in np.argsort(-np.array(loads), kind="stable"):
        job[tile] = int(busy.argmin())
        busy[job[tile]] += loads[tile]
    return job
