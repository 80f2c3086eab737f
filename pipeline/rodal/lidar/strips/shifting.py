"""Move a block's packed points by their strips' shifts, into the blocks where they then lie."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from rodal.lidar import packing
from rodal.lidar.arrays import Integers, Keys
from rodal.lidar.columns import Window
from rodal.lidar.layout import contains
from rodal.lidar.packing import COLUMN_MM, COLUMN_SHIFT, PLACE_SHIFT, SIDE, Z_MASK, Z_SHIFT
from rodal.lidar.strips.origins import Block, Strips

Place = tuple[int, int]  # a block's row and column

CHUNK_POINTS = 50_000  # small enough to be moved within the processor's cache


def shifted_blocks(
    place: Place, block: Block, strips: Strips, window: Window | None = None
) -> Iterator[tuple[Place, Keys]]:
    """Unsorted pieces of blocks, within `window` if given. No shift may be as long as a block."""
    strip_of_run = strips.strip_of(block.origins)
    for strip in np.unique(strip_of_run):
        shift_mm = strips.shifts_mm[strip].tolist()
        east, north = np.sign(shift_mm[:2]).tolist()
        steps = np.array(list(product({0, north}, {0, east})))
        if window is not None:
            steps = steps[contains(window, np.add(steps, place))]
        if len(steps) == 0:
            continue
        keys = block.keys[np.repeat(strip_of_run == strip, block.lengths)]
        if not any(shift_mm):
            yield place, keys
            continue
        for start in range(0, len(keys), CHUNK_POINTS):
            moved, crossed = _moved(keys[start : start + CHUNK_POINTS], *shift_mm)
            for rows, columns in steps.tolist():
                if len(arrivals := moved[crossed == 3 * rows + columns]):
                    yield (place[0] + rows, place[1] + columns), arrivals


def _moved(keys: Keys, east_mm: int, north_mm: int, up_mm: int) -> tuple[Keys, Integers]:
    """The new keys, and the blocks that each crossed: three for one north, and one for one east."""
    x_mm, y_mm, z_mm = packing.positions_mm(keys)
    x_mm, y_mm = x_mm + east_mm, y_mm + north_mm
    column, row = x_mm // COLUMN_MM, y_mm // COLUMN_MM
    within = (x_mm - column * COLUMN_MM) << 8 | y_mm - row * COLUMN_MM
    moved = ((row & SIDE - 1) * SIDE | column & SIDE - 1).astype(np.uint64) << COLUMN_SHIFT
    moved |= np.clip(z_mm + (up_mm + packing.Z_OFFSET_MM), 0, Z_MASK).astype(np.uint64) << Z_SHIFT
    moved |= (within << PLACE_SHIFT | keys.astype(np.int32) & 2**PLACE_SHIFT - 1).astype(np.uint64)
    return moved.view(np.uint64), 3 * (row // SIDE) + column // SIDE
