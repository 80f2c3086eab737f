"""The points of a window, as sorted 25 cm columns.

Most work needs only each column's lowest or highest point, so its cost follows the area flown
and not the density.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.lidar import packing
from rodal.lidar.arrays import Integers, Keys, Mask, run_starts, summed
from rodal.lidar.packing import BLOCK_M, COLUMN_M, COLUMN_SHIFT, SIDE, Z_SHIFT


class Window(NamedTuple):
    """A rectangle of whole blocks."""

    south: int
    west: int
    rows: int
    columns: int

    def shape(self, cell_m: float) -> tuple[int, int]:
        return round(self.rows * BLOCK_M / cell_m), round(self.columns * BLOCK_M / cell_m)

    def grown(self, blocks: int) -> "Window":
        south, west, rows, columns = self
        return Window(south - blocks, west - blocks, rows + 2 * blocks, columns + 2 * blocks)

    def within(self, outer: "Window", cell_m: float) -> tuple[slice, slice]:
        """This window's part of a grid that covers `outer`."""
        cells = round(BLOCK_M / cell_m)
        row, column = (self.south - outer.south) * cells, (self.west - outer.west) * cells
        return slice(row, row + self.rows * cells), slice(column, column + self.columns * cells)


class Spots(NamedTuple):
    """Points in metres from the window's south-west corner."""

    x: Floats
    y: Floats
    z: Floats

    def take(self, which: Integers | Mask) -> "Spots":
        return Spots(self.x[which], self.y[which], self.z[which])

    def cells(self, cell_m: float, width: int) -> Integers:
        """Index of each point's cell in a flattened grid `width` cells wide."""
        return (self.y / cell_m).astype(np.intp) * width + (self.x / cell_m).astype(np.intp)


@dataclass(frozen=True)
class Columns:
    """One entry for each column that holds a point; its points are `keys[start:stop]`."""

    window: Window
    keys: Keys
    block_edges: Integers  # where each block's columns begin, and the last block's end
    row: Integers
    column: Integers
    start: Integers
    stop: Integers
    pulses: Integers  # first returns
    bottom_m: Floats
    top_m: Floats

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def _cells(self) -> dict[float, Integers]:
        return {}

    def cells(self, cell_m: float) -> Integers:
        """Index of each column's cell in the window's flattened grid."""
        if cell_m not in self._cells:
            shift, width = round(np.log2(cell_m / COLUMN_M)), self.window.shape(cell_m)[1]
            self._cells[cell_m] = (self.row >> shift) * width + (self.column >> shift)
        return self._cells[cell_m]

    def spots(self, which: Integers, index: Integers) -> Spots:
        """The points at `keys[index]`, which lie in the columns `which`."""
        keys = self.keys[index]
        place = keys.astype(np.uint32) >> packing.PLACE_SHIFT
        x = self.column[which] * COLUMN_M + (place >> 8 & 255) / 1000
        y = self.row[which] * COLUMN_M + (place & 255) / 1000
        return Spots(x, y, packing.elevation_m(keys))

    def first_at(self, which: Integers, elevation_m: Floats) -> Integers:
        """Index of the first point at or above an elevation, in the ascending columns `which`."""
        z = np.ceil(elevation_m * np.float64(1000)) + packing.Z_OFFSET_MM
        z = np.clip(z, 0, packing.Z_MASK)
        wanted = self.keys[self.start[which]] >> COLUMN_SHIFT << COLUMN_SHIFT
        wanted |= z.astype(np.uint64) << Z_SHIFT
        found = np.empty(len(which), np.intp)
        edges = np.searchsorted(which, self.block_edges)
        for block in np.flatnonzero(np.diff(edges)):
            low = self.start[self.block_edges[block]]
            high = self.stop[self.block_edges[block + 1] - 1]
            part = slice(edges[block], edges[block + 1])
            found[part] = low + np.searchsorted(self.keys[low:high], wanted[part])
        return np.clip(found, self.start[which], self.stop[which])

    def take(self, which: Integers) -> "Columns":
        """Only these columns, given in ascending order."""
        arrays: list[Any] = [self.row, self.column, self.start, self.stop, self.pulses]
        arrays = [array[which] for array in (*arrays, self.bottom_m, self.top_m)]
        return Columns(self.window, self.keys, np.searchsorted(which, self.block_edges), *arrays)

    def above(self, floor_m: Floats) -> "Columns":
        """Without the points below each column's floor."""
        which = np.flatnonzero(self.bottom_m < floor_m)
        if len(which) == 0:
            return self
        start = self.start.copy()
        start[which] = self.first_at(which, floor_m[which])
        return self._trimmed(start, self.stop, which)

    def below(self, ceiling_m: Floats) -> "Columns":
        """Without the points above each column's ceiling."""
        which = np.flatnonzero(self.top_m > ceiling_m)
        if len(which) == 0:
            return self
        stop = self.stop.copy()
        stop[which] = self.first_at(which, ceiling_m[which])
        return self._trimmed(self.start, stop, which)

    def _trimmed(self, start: Integers, stop: Integers, changed: Integers) -> "Columns":
        """Few columns change, so the elevations of the others are carried over."""
        bottom_m, top_m = self.bottom_m.copy(), self.top_m.copy()
        bottom_m[changed] = packing.elevation_m(self.keys.take(start[changed], mode="clip"))
        top_m[changed] = packing.elevation_m(self.keys[stop[changed] - 1])
        arrays: list[Any] = [self.row, self.column, start, stop, self.pulses, bottom_m, top_m]
        edges, kept = self.block_edges, stop > start
        if not kept.all():
            arrays = [array[kept] for array in arrays]
            edges = edges - np.searchsorted(np.flatnonzero(~kept), edges)
        return Columns(self.window, self.keys, edges, *arrays)

    def grid(self, values: Floats, cell_m: float, combine: np.ufunc) -> Floats:
        """The minimum or maximum of the columns' values in each cell; infinite where empty."""
        empty = np.inf if combine is np.minimum else -np.inf
        grid = np.full(self.window.shape(cell_m), empty, values.dtype)
        combine.at(grid.ravel(), self.cells(cell_m), values)
        return grid

    def total(self, values: NDArray[Any], cell_m: float) -> Floats:
        shape = self.window.shape(cell_m)
        return summed(self.cells(cell_m), values, shape[0] * shape[1]).reshape(shape)

    def tops_lost_in(self, trimmed: "Columns") -> Integers:
        """The columns whose highest return is missing from a trimmed copy."""
        kept = np.zeros(len(self.keys) + 1, bool)
        kept[trimmed.stop] = True
        return np.flatnonzero(~kept[self.stop])

    def returns_by_block(self) -> Integers:
        """A grid of the window's blocks, with the number of returns in each."""
        grid = np.zeros(self.window.shape(BLOCK_M), np.int64)
        first = self.block_edges[:-1][np.diff(self.block_edges) > 0]
        counts = np.add.reduceat(self.stop - self.start, first)
        grid[self.row[first] // SIDE, self.column[first] // SIDE] = counts
        return grid

    def read(self, grid: NDArray[Any], cell_m: float) -> NDArray[Any]:
        """The grid's value at each column."""
        return grid.ravel().take(self.cells(cell_m))


def stack(window: Window, blocks: Iterable[tuple[tuple[int, int], Keys]], room: int) -> Columns:
    """Gather sorted blocks that hold at most `room` points in all."""
    keys = np.empty(room, np.uint64)
    parts = [np.empty((4, 0), np.int32)]
    ends = [np.empty((2, 0), np.float32)]
    used = 0
    for (row, column), block in blocks:
        if len(block) == 0:
            continue
        place = (block >> COLUMN_SHIFT).astype(np.int16)
        starts = run_starts(place)
        firsts = np.cumsum(packing.return_numbers(block) == 1, dtype=np.int32)
        part = np.empty((4, len(starts)), np.int32)
        part[0], part[1] = np.divmod(place[starts], SIDE)
        part[0] += (row - window.south) * SIDE
        part[1] += (column - window.west) * SIDE
        part[2] = starts + used
        lasts = np.append(starts[1:], len(block)) - 1
        part[3] = np.diff(firsts[lasts], prepend=0)
        ends.append(packing.elevation_m(block[np.stack([starts, lasts])]).astype(np.float32))
        parts.append(part)
        keys[used : used + len(block)] = block
        used += len(block)
    rows, columns, start, pulses = np.concatenate(parts, axis=1)
    stop = np.append(start[1:], np.int32(used))[: len(start)]
    edges = np.cumsum([part.shape[1] for part in parts])
    bottom_m, top_m = np.concatenate(ends, axis=1)
    return Columns(window, keys[:used], edges, rows, columns, start, stop, pulses, bottom_m, top_m)
