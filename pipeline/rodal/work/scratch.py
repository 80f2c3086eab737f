"""The decoded points on disk: 8 bytes each, found by block.

Beside a part's keys lie their origins, as runs: an origin and how many keys in a row have it.
The keys stay as they were decoded, and the strips' shifts are applied as they are read.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from rodal.files.atomic import replacing
from rodal.lidar import packing
from rodal.lidar.arrays import Integers, Keys, run_starts
from rodal.lidar.columns import Window
from rodal.lidar.layout import contains
from rodal.lidar.points import Points
from rodal.lidar.strips.origins import ROW, Block, Origins, Sightings, Strips, block_codes
from rodal.lidar.strips.shifting import Place, shifted_blocks

BYTES_PER_POINT = 8
HELD_POINTS = 24_000_000
HELD_RUNS = 1_000_000
SMALL_BLOCK = 2000
SHORT_RUN = 32  # shorter on average, and the keys are sorted by origin first

# The columns of the index, after a block's row and column.
PART, START, SIZE, FIRST_RUN, N_RUNS, COUNTED = range(2, 8)


def write_part(chunks: Iterable[tuple[Points, Origins]], folder: Path, part: int) -> None:
    """The keys, their runs, and an index of both."""
    held: defaultdict[Place, list[tuple[Keys, Integers]]] = defaultdict(list)
    index: list[tuple[int, ...]] = []
    with replacing(folder / f"part-{part}") as draft:
        draft.mkdir()
        with (draft / "keys").open("wb") as key_file, (draft / "runs").open("wb") as run_file:

            def flush() -> None:
                for place, groups in held.items():
                    keys, runs = (np.concatenate(arrays) for arrays in zip(*groups, strict=True))
                    counted = len(keys)
                    if counted < SMALL_BLOCK:  # so that a repeated stray point counts once
                        counted = len(packing.distinct(keys.copy()))
                    start, first_run = key_file.tell() // 8, run_file.tell() // 16
                    index.append((*place, part, start, len(keys), first_run, len(runs), counted))
                    key_file.write(keys.data)
                    run_file.write(runs.data)
                held.clear()

            load = 0
            for points, origins in chunks:
                for place, keys, indices in packing.pack_indexed(points):
                    keys, runs = _in_runs(keys, origins[indices])
                    held[place].append((keys, runs))
                    # An array's own size tells in a scattered file.
                    load += len(keys) + runs.size + 40
                if load >= HELD_POINTS:
                    flush()
                    load = 0
            flush()
        np.save(draft / "index.npy", np.array(index, np.int64).reshape(-1, COUNTED + 1))


def _in_runs(keys: Keys, origins: Origins) -> tuple[Keys, Integers]:
    starts = run_starts(origins)
    if len(starts) > 1 + len(keys) / SHORT_RUN:
        order = np.argsort(origins)
        keys[:], origins = keys[order], origins[order]
        starts = run_starts(origins)
    runs = np.empty((len(starts), 2), np.int64)
    runs[:, 0] = origins[starts]
    runs[:-1, 1], runs[-1, 1] = starts[1:], len(keys)
    runs[:, 1] -= starts
    return keys, runs


@dataclass(frozen=True)
class Scratch:
    folder: Path
    index: Integers  # the parts' rows, in the order of their blocks
    strips: Strips | None = None  # only if some are to be moved
    window: Window | None = None

    @classmethod
    def of_parts(cls, folder: Path, parts: int) -> "Scratch":
        index = np.vstack([np.load(folder / f"part-{n}" / "index.npy") for n in range(parts)])
        return cls(folder, index[np.lexsort((index[:, 1], index[:, 0]))])

    def corrected(self, strips: Strips) -> "Scratch":
        return replace(self, strips=strips if strips.shifts_mm.any() else None)

    def save_plan(self, cores: list[Window], job_of_core: list[int]) -> None:
        strips = self.strips._asdict() if self.strips else {}
        with replacing(self.folder / "plan.npz") as draft:
            np.savez(draft, index=self.index, tiles=cores, job=job_of_core, **strips)

    @classmethod
    def of_plan(cls, folder: Path, job: int) -> tuple["Scratch", list[Window]]:
        """All the points, and the cores of this job's tiles."""
        with np.load(folder / "plan.npz") as plan:
            cores = [Window(*core) for core in plan["tiles"][plan["job"] == job].tolist()]
            strips = Strips(*map(plan.get, Strips._fields)) if "shifts_mm" in plan else None
            return cls(folder, plan["index"], strips), cores

    def blocks(self) -> tuple[Integers, Integers]:
        """Each block's (row, column), and its points, repeats included.

        Where strips are moved, only the blocks at the flight's rim are counted anew.
        """
        codes = block_codes(self.index)
        starts = run_starts(codes)
        blocks, points = self.index[starts, :2], np.add.reduceat(self.index[:, COUNTED], starts)
        if self.strips is None or not self.strips.shifts_mm[:, :2].any():
            return blocks, points
        around = np.array([row * ROW + column for row, column in product((-1, 0, 1), repeat=2)])
        inner = np.isin(codes[starts, None] + around, codes).all(axis=1)
        inner_codes = set(codes[starts][inner].tolist())
        counts = dict(zip(map(tuple, blocks[inner].tolist()), points[inner].tolist(), strict=True))
        for place, keys in self._shifted(blocks[~inner].tolist(), self.strips):
            if place[0] * ROW + place[1] not in inner_codes:
                counts[place] = counts.get(place, 0) + len(keys)
        places = sorted(counts)
        return np.array(places).reshape(-1, 2), np.array([counts[place] for place in places])

    def within(self, window: Window) -> "Scratch":
        sources = window.grown(1) if self.strips else window
        return replace(self, index=self.index[contains(sources, self.index)], window=window)

    def block(self, row: int, column: int) -> Keys:
        found = [keys for _, keys in self.within(Window(row, column, 1, 1)).read()]
        return found[0] if found else np.empty(0, np.uint64)

    @property
    def n_points(self) -> int:
        """No fewer than `read` gives."""
        return int(self.index[:, SIZE].sum())

    def read(self) -> Iterator[tuple[Place, Keys]]:
        """Each block's keys, corrected, sorted and distinct."""
        places = self.index[run_starts(block_codes(self.index)), :2].tolist()
        if self.strips is None:
            for row, column in places:
                yield (row, column), packing.distinct(self._keys(self._rows(row, column)))
            return
        arrived: defaultdict[Place, list[Keys]] = defaultdict(list)
        for (row, column), following in zip(places, [*places[1:], None], strict=False):
            for place, keys in self._shifted([(row, column)], self.strips):
                arrived[place].append(keys)
            # A block is whole once the last of its eight neighbours has been read.
            for place in sorted(arrived):
                if following is None or [place[0] + 1, place[1] + 1] < following:
                    yield place, packing.distinct(np.concatenate(arrived.pop(place)))

    def sightings(self) -> Iterator[Sightings]:
        """Every run's block and origin, as decoded, some at a time."""
        for part in np.unique(self.index[:, PART]).tolist():
            rows = self.index[self.index[:, PART] == part]
            rows = rows[np.argsort(rows[:, FIRST_RUN])]
            for batch in np.split(rows, run_starts(rows[:, FIRST_RUN] // HELD_RUNS)[1:]):
                runs = self._runs(part, batch[0, FIRST_RUN], batch[:, N_RUNS].sum())
                yield Sightings(np.repeat(block_codes(batch), batch[:, N_RUNS]), runs[:, 0])

    def decoded(self, row: int, column: int) -> Block:
        """A block before any correction, with its origins."""
        rows = self._rows(row, column)
        runs = np.vstack([self._runs(r[PART], r[FIRST_RUN], r[N_RUNS]) for r in rows])
        return Block(self._keys(rows), runs[:, 0], runs[:, 1])

    def _shifted(self, places: Iterable[Place], strips: Strips) -> Iterator[tuple[Place, Keys]]:
        for row, column in places:
            yield from shifted_blocks((row, column), self.decoded(row, column), strips, self.window)

    def _rows(self, row: int, column: int) -> list[list[int]]:
        band = self.index[slice(*np.searchsorted(self.index[:, 0], [row, row + 1]))]
        rows: list[list[int]] = band[band[:, 1] == column].tolist()
        return rows

    def _keys(self, rows: list[list[int]]) -> Keys:
        found = [self._load(r[PART], "keys", np.uint64, r[START], r[SIZE]) for r in rows]
        return np.concatenate(found) if found[1:] else found[0]

    def _runs(self, part: int, first: int, count: int) -> Origins:
        return self._load(part, "runs", np.int64, 2 * first, 2 * count).reshape(-1, 2)

    def _load(self, part: int, name: str, kind: DTypeLike, start: int, size: int) -> NDArray[Any]:
        path = self.folder / f"part-{part}" / name
        values = np.fromfile(path, kind, size, offset=start * np.dtype(kind).itemsize)
        if len(values) != size:
            raise OSError(f"{path} has been cut short; delete its folder and run again")
        return values
