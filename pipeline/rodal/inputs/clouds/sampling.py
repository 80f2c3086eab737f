"""A sample of a flight's points, at a cost that does not grow with the flight.

A small flight is read whole. Of a large one, a few squares are read with all their strips: where
the files seem to disagree most, and spread over the rest.
"""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rodal.array_types import Floats
from rodal.inputs.clouds.archives import is_zipped, open_cloud
from rodal.inputs.clouds.chunk_search import ChunkedFile, Traced, touches, within
from rodal.inputs.clouds.files import Bounds, CloudFile, Clouds
from rodal.inputs.clouds.formats import needs_pdal
from rodal.inputs.clouds.points import read_firsts, read_traced
from rodal.lidar.arrays import Integers
from rodal.lidar.columns import Window
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.points import Points
from rodal.lidar.strips.origins import Origins

# Judgements, which bound the cost.
MOST_SITES = 6
MOST_PROBES = 2000  # of the whole flight, and again of the files at each site
MOST_PROBED_FILES = 500
MOST_FILES_AT_A_SITE = 32
MOST_HEADS = 4
WIDEST_SITE_BLOCKS = 3
SITE_SHARE = 0.125  # of the points decoded for a site, those that are meant to lie in it
# Judgements of where files disagree.
PORTIONS = 16  # with fewer files, each is compared in parts, as it may hold several sorties
NEIGHBOURS = 8
USUAL_STEP_M, USUAL_SLOPE = 10.0, 0.3  # between two returns of a sound forest


@dataclass(frozen=True)
class Budget:
    """Points decoded."""

    whole: int = 6_000_000  # a flight of no more is read whole
    site: int = 4_000_000
    flight: int = 12_000_000
    unpacked_bytes: int = 400_000_000


@dataclass(frozen=True)
class PointSample:
    points: Points
    origins: Origins
    sites: tuple[Window, ...]  # none if the flight was read whole
    full_density: bool  # false if some of a site's points are known to be missing


def sample_points(clouds: Clouds, budget: Budget) -> PointSample:
    if clouds.n_points <= budget.whole:
        chunks = (read_traced(file, number) for number, file in enumerate(clouds.files))
        return PointSample(*joined(chain.from_iterable(chunks)), sites=(), full_density=True)
    with tempfile.TemporaryDirectory(prefix="rodal-") as folder:
        return _sample_sites(_Files(clouds, Path(folder), budget), budget)


def joined(chunks: Iterable[Traced]) -> Traced:
    points, origins = zip(*chunks, strict=True)
    return Points(*map(np.concatenate, zip(*points, strict=True))), np.concatenate(origins)


class _Files:
    """The flight's files, made ready for seeking as they are asked for."""

    def __init__(self, clouds: Clouds, folder: Path, budget: Budget) -> None:
        self.all, self.folder, self.budget = clouds.files, folder, budget
        self.bounds_m = np.array([file.bounds_m for file in clouds.files])
        self._room_bytes = budget.unpacked_bytes
        self._chunked: dict[int, ChunkedFile | None] = {}
        self._heads: dict[int, Traced] = {}

    def chunked(self, number: int) -> ChunkedFile | None:
        """None if the file can only be read from its start."""
        if number not in self._chunked:
            file: CloudFile | None = self.all[number]
            if not self.all[number].seekable:
                file = self._unpacked(number)
            self._chunked[number] = ChunkedFile(file, number) if file else None
        return self._chunked[number]

    def head(self, number: int) -> Traced | None:
        """The first points of a few such files."""
        if number not in self._heads and len(self._heads) < MOST_HEADS:
            stop = self.budget.site // MOST_HEADS
            self._heads[number] = joined(read_traced(self.all[number], number, 0, stop))
        return self._heads.get(number)

    def _unpacked(self, number: int) -> CloudFile | None:
        file = self.all[number]
        if needs_pdal(file.path) or not is_zipped(file.path):
            return None
        with open_cloud(file.path) as (member, size):
            if size > min(self._room_bytes, shutil.disk_usage(self.folder).free / 2):
                return None
            self._room_bytes -= size
            path = self.folder / f"{number}{file.path.suffix}"
            with path.open("wb") as copy:
                shutil.copyfileobj(member, copy)
        return replace(file, path=path, seekable=True)


def _sample_sites(files: _Files, budget: Budget) -> PointSample:
    xyz_m, portions = _probes(files)
    places = zip_longest(_meeting_places(xyz_m, portions), _spread_places(xyz_m))
    sites: list[Window] = []
    found: list[Traced] = []
    n_left = min(budget.flight, sum(file.n_points for file in files.all))
    full_density = True
    for place_m in (place_m for pair in places for place_m in pair if place_m is not None):
        site = _site_at(place_m, files, budget)
        if any(touches(_box(site), _box(other)) for other in sites):
            continue
        sites.append(site)
        n_decoded = 0
        for chunk in _chunks_near(_box(site), files):
            if chunk is None:
                full_density = False
                continue
            found.append(within(chunk, _box(site)))
            n_decoded += len(chunk[1])
            if n_decoded >= budget.site:
                full_density = False
                break
        n_left -= n_decoded
        if len(sites) == MOST_SITES or n_left < n_decoded:
            break
    if not found:  # the headers' bounds hold none of the points that were probed
        return PointSample(*joined(read_traced(files.all[0], 0, 0, 1)), tuple(sites), False)
    return PointSample(*joined(found), tuple(sites), full_density)


def _probes(files: _Files) -> tuple[Floats, Integers]:
    """Rows of x, y and z of single points all over the flight, and the part that holds each."""
    numbers = np.linspace(0, len(files.all) - 1, min(len(files.all), MOST_PROBED_FILES))
    n_each, n_portions = MOST_PROBES // len(numbers), max(PORTIONS // len(numbers), 1)
    places, portions = [], []
    for number in numbers.astype(int).tolist():
        file = files.all[number]
        xyz_m: Floats
        if not (file.seekable or needs_pdal(file.path)) and len(numbers) > MOST_HEADS:
            # The room to unpack is kept for the files at the sites.
            xyz_m = np.column_stack(read_firsts(file)[:3]) / 1000
        elif chunked := files.chunked(number):
            xyz_m = chunked.probe(n_each)[1]
        elif head := files.head(number):
            xyz_m = np.column_stack(head[0][:3])[:: len(head[1]) // n_each + 1] / 1000
        else:
            continue
        places.append(xyz_m)
        portions.append(number * n_portions + np.arange(len(xyz_m)) * n_portions // len(xyz_m))
    return np.vstack(places), np.concatenate(portions)


def _meeting_places(xyz_m: Floats, portions: Integers) -> list[Floats]:
    """Where two parts of the flight meet, those that differ most in elevation first."""
    if len(xyz_m) < 2:
        return []
    n_near = min(NEIGHBOURS + 1, len(xyz_m))
    apart_m, near = (found.ravel() for found in KDTree(xyz_m[:, :2]).query(xyz_m[:, :2], n_near))
    own = np.repeat(np.arange(len(xyz_m)), n_near)
    first, second = np.where(portions[own] < portions[near], [own, near], [near, own])
    pairs = pd.DataFrame((xyz_m[first, :2] + xyz_m[second, :2]) / 2, columns=["x", "y"]).assign(
        first=portions[first],
        second=portions[second],
        apart_m=apart_m,
        step=(xyz_m[second, 2] - xyz_m[first, 2]) / (USUAL_STEP_M + USUAL_SLOPE * apart_m),
    )
    pairs = pairs[pairs["first"] != pairs["second"]]
    parts = pairs.groupby(["first", "second"])
    # A step between few returns may be that from the ground to a crown.
    pairs["doubt"] = parts["step"].transform("median").abs()
    pairs["doubt"] *= np.sqrt(parts["step"].transform("size").clip(upper=NEIGHBOURS**2))
    off_centre = pairs[["x", "y"]] - parts[["x", "y"]].transform("median")
    pairs["cost_m"] = pairs["apart_m"] + np.hypot(off_centre["x"], off_centre["y"])
    pairs = pairs.sort_values(["doubt", "cost_m"], ascending=[False, True], kind="stable")
    return list(pairs.drop_duplicates(["first", "second"])[["x", "y"]].to_numpy()[:MOST_SITES])


def _spread_places(xyz_m: Floats) -> list[Floats]:
    """Places in step with the points, so that the rim and stray returns seldom get one."""
    golden_shares = (0.5 + np.arange(2 * MOST_SITES) * (np.sqrt(5) - 1) / 2) % 1
    chosen = xyz_m[(golden_shares * len(xyz_m)).astype(int), :2]
    # A chunk's first point is often at the edge of its swath or its tile.
    near = KDTree(xyz_m[:, :2]).query(chosen, [1, *range(2, min(NEIGHBOURS, len(xyz_m)) + 1)])[1]
    return [*np.median(xyz_m[near, :2], axis=1)[:MOST_SITES], *chosen[MOST_SITES:]]


def _site_at(place_m: Floats, files: _Files, budget: Budget) -> Window:
    """A square of as many blocks as the density there allows."""
    x_m, y_m = place_m.tolist()
    returns_m2 = 0.0
    for number in np.flatnonzero(touches(files.bounds_m, (x_m, y_m, x_m, y_m))):
        west, south, east, north = files.bounds_m[number]
        returns_m2 += files.all[number].n_points / max((east - west) * (north - south), 1)
    side_m = np.sqrt(SITE_SHARE * budget.site / max(returns_m2, 1))
    side = int(np.clip(round(side_m / BLOCK_M), 1, WIDEST_SITE_BLOCKS))
    return Window(round(y_m / BLOCK_M - side / 2), round(x_m / BLOCK_M - side / 2), side, side)


def _chunks_near(box: Bounds, files: _Files) -> Iterator[Traced | None]:
    """From each file in turn, so that a search cut short has seen them all. None marks a lack."""
    numbers = np.flatnonzero(touches(files.bounds_m, box)).tolist()
    if len(numbers) > MOST_FILES_AT_A_SITE:
        yield None
    numbers = numbers[:MOST_FILES_AT_A_SITE]
    searches: list[Iterator[Traced]] = []
    for number in numbers:
        if chunked := files.chunked(number):
            searches.append(chunked.search(box, MOST_PROBES // len(numbers), files.budget.site))
            continue
        head = files.head(number)
        if head is None or len(head[1]) < files.all[number].n_points:
            yield None
        if head:
            yield within(head, box)
    yield from _in_turn(searches)


def _in_turn(searches: Sequence[Iterator[Traced]]) -> Iterator[Traced]:
    return (chunk for chunks in zip_longest(*searches) for chunk in chunks if chunk is not None)


def _box(site: Window) -> Bounds:
    south, west, rows, columns = (BLOCK_M * edge for edge in site)
    return west, south, west + columns, south + rows
