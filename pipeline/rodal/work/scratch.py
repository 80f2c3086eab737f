"""The decoded points on disk: 8 bytes each, found by block."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rodal.files.atomic import replacing
from rodal.lidar import packing
from rodal.lidar.arrays import Integers, Keys, run_starts
from rodal.lidar.columns import Window
from rodal.lidar.layout import contains
from rodal.lidar.points import Points

BYTES_PER_POINT = 8
HELD_POINTS = 24_000_000
SMALL_BLOCK = 2000


def write_part(chunks: Iterable[Points], folder: Path, part: int) -> None:
    """The keys, and an index of their runs: block row and column, part, start, size."""
    held: defaultdict[tuple[int, int], list[Keys]] = defaultdict(list)
    index: list[tuple[int, ...]] = []
    with replacing(folder / f"part-{part}") as draft:
        draft.mkdir()
        with (draft / "keys").open("wb") as file:

            def flush() -> None:
                for place, groups in held.items():
                    keys = np.concatenate(groups)
                    if len(keys) < SMALL_BLOCK:  # so that a repeated stray point counts once
                        keys = packing.distinct(keys)
                    index.append((*place, part, file.tell() // BYTES_PER_POINT, len(keys)))
                    file.write(keys.data)
                held.clear()

            load = 0
            for points in chunks:
                for place, keys in packing.pack(points):
                    held[place].append(keys)
                    load += len(keys) + 20  # an array's own size, which tells in a scattered file
                if load >= HELD_POINTS:
                    flush()
                    load = 0
            flush()
        np.save(draft / "index.npy", np.array(index, np.int64).reshape(-1, 5))


@dataclass(frozen=True)
class Scratch:
    folder: Path
    index: Integers  # the parts' rows, in the order of their blocks

    @classmethod
    def of_parts(cls, folder: Path, parts: int) -> "Scratch":
        index = np.vstack([np.load(folder / f"part-{n}" / "index.npy") for n in range(parts)])
        return cls(folder, index[np.lexsort((index[:, 1], index[:, 0]))])

    def save_plan(self, cores: list[Window], job_of_core: list[int]) -> None:
        with replacing(self.folder / "plan.npz") as draft:
            np.savez(draft, index=self.index, tiles=cores, job=job_of_core)

    @classmethod
    def of_plan(cls, folder: Path, job: int) -> tuple["Scratch", list[Window]]:
        """All the points, and the cores of this job's tiles."""
        with np.load(folder / "plan.npz") as plan:
            cores = [Window(*core) for core in plan["tiles"][plan["job"] == job].tolist()]
            return cls(folder, plan["index"]), cores

    def blocks(self) -> tuple[Integers, Integers]:
        """Each block's (row, column), and its points, repeats included."""
        starts = run_starts(self.index[:, 0] << 32 | self.index[:, 1] & 0xFFFFFFFF)
        return self.index[starts, :2], np.add.reduceat(self.index[:, 4], starts)

    def within(self, window: Window) -> "Scratch":
        return Scratch(self.folder, self.index[contains(window, self.index)])

    def block(self, row: int, column: int) -> Keys:
        ((_, keys),) = self.within(Window(row, column, 1, 1)).read()
        return keys

    @property
    def n_points(self) -> int:
        return int(self.index[:, 4].sum())

    def read(self) -> Iterator[tuple[tuple[int, int], Keys]]:
        """Each block's keys, sorted and distinct."""
        runs: defaultdict[tuple[int, int], list[Keys]] = defaultdict(list)
        rows = self.index.tolist()
        for (row, column, part, start, size), following in zip(rows, [*rows[1:], []], strict=False):
            path = self.folder / f"part-{part}" / "keys"
            keys = np.fromfile(path, np.uint64, size, offset=start * BYTES_PER_POINT)
            if len(keys) != size:
                raise OSError(f"{path} has been cut short; delete its folder and run again")
            runs[row, column].append(keys)
            if following[:2] != [row, column]:
                found = runs.pop((row, column))
                yield (row, column), packing.distinct(np.concatenate(found) if found[1:] else keys)
