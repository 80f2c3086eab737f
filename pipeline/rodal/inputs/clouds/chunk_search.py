"""Find the points of a small place in a large file, without decoding the rest.

A COPC file says where each chunk lies. In any other, neighbours in the file are mostly neighbours
on the ground, whether it follows the flight or was sorted. So the search starts from the chunks
whose first point is nearest, and goes on each way while it comes closer.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.ndimage import minimum_filter1d

from rodal.array_types import Floats
from rodal.inputs.clouds import las_file
from rodal.inputs.clouds.files import Bounds, CloudFile
from rodal.inputs.clouds.points import read_firsts, read_traced
from rodal.lidar.arrays import Integers, Mask
from rodal.lidar.points import Points
from rodal.lidar.strips.origins import Origins

Traced = tuple[Points, Origins]

# Judgements.
VISIT_CHUNKS = 8  # first points so few chunks apart are from the same pass over a place
MOST_VAIN_STARTS = 3  # in a row
CLOSER_M = 0.1


def gaps_m(x_m: Floats, y_m: Floats, box: Bounds) -> Floats:
    """How far each point is outside the box."""
    west, south, east, north = box
    return np.hypot(x_m - np.clip(x_m, west, east), y_m - np.clip(y_m, south, north))


def touches(bounds: Bounds | Floats, box: Bounds) -> Mask:
    """`bounds` is one rectangle, or rows of them."""
    west, south, east, north = np.transpose(bounds)
    return np.asarray((west <= box[2]) & (east >= box[0]) & (south <= box[3]) & (north >= box[1]))


def within(traced: Traced, box: Bounds) -> Traced:
    """Without the eastern and northern edges, which belong to the next box."""
    points, origins = traced
    west, south, east, north = (1000 * edge for edge in box)
    inside = (points.x_mm >= west) & (points.x_mm < east)
    inside &= (points.y_mm >= south) & (points.y_mm < north)
    return Points(*(column[inside] for column in points)), origins[inside]  # type: ignore[arg-type]


class ChunkedFile:
    """A LAS or LAZ file in which seeking is cheap. `number` is its place among the flight's."""

    def __init__(self, file: CloudFile, number: int) -> None:
        self.file, self.number = file, number

    @cached_property
    def chunks(self) -> las_file.Chunks:
        return las_file.read_chunks(self.file.path)

    @cached_property
    def squares_m(self) -> Floats | None:
        """Each chunk's bounds, if the file gives them in the flight's system."""
        if self.file.reprojection:
            return None
        squares = las_file.chunk_squares(self.file.path, self.chunks)
        return None if squares is None else squares * self.file.unit_m

    def probe(self, most: int) -> tuple[Integers, Floats]:
        """Evenly spread chunks, and rows of x, y and z of their first points."""
        count = len(self.chunks.positions)
        chosen = np.linspace(0, count - 1, min(most, count)).astype(np.intp)
        points = read_firsts(self.file, self.chunks.positions[chosen])
        return chosen, np.column_stack(points[:3]) / 1000

    def search(self, box: Bounds, most_probes: int, most_points: int) -> Iterator[Traced]:
        """Whole chunks, among them those that reach into the box. One is cut at `most_points`."""
        if self.squares_m is not None:
            for chunk in np.flatnonzero(touches(self.squares_m, box)).tolist():
                yield self._decode(chunk, most_points)
            return
        gap_of_chunk_m: dict[int, float] = {}

        def visit(chunk: int) -> Iterator[Traced]:
            if chunk not in gap_of_chunk_m:
                points, origins = self._decode(chunk, most_points)
                gap_of_chunk_m[chunk] = gaps_m(points.x_mm / 1000, points.y_mm / 1000, box).min()
                yield points, origins

        n_vain = 0
        for start in self._starts(box, most_probes):
            if start in gap_of_chunk_m:
                continue
            n_found = list(gap_of_chunk_m.values()).count(0)
            yield from visit(start)
            for way in (range(start + 1, len(self.chunks.positions)), range(start - 1, -1, -1)):
                last_m = gap_of_chunk_m[start]
                for chunk in way:
                    yield from visit(chunk)
                    if gap_of_chunk_m[chunk] > max(last_m - CLOSER_M, 0):
                        break
                    last_m = gap_of_chunk_m[chunk]
            n_vain = 0 if list(gap_of_chunk_m.values()).count(0) > n_found else n_vain + 1
            if n_vain == MOST_VAIN_STARTS:
                return

    def _starts(self, box: Bounds, most_probes: int) -> list[int]:
        """The chunks that begin in the box, then the nearest of each other visit to it."""
        chunks, xyz_m = self.probe(most_probes)
        gap_m = gaps_m(xyz_m[:, 0], xyz_m[:, 1], box)
        reach = max(VISIT_CHUNKS * len(chunks) // len(self.chunks.positions), 1)
        nearest = np.flatnonzero(gap_m == minimum_filter1d(gap_m, 2 * reach + 1))
        starts: list[int] = chunks[nearest[np.argsort(gap_m[nearest], kind="stable")]].tolist()
        return starts

    def _decode(self, chunk: int, most_points: int) -> Traced:
        start, stop = self.chunks.edges[chunk : chunk + 2].tolist()
        count = min(stop - start, most_points)
        (traced,) = read_traced(self.file, self.number, start, start + count, count)
        return traced
