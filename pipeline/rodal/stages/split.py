"""Decode one share of the flight's points into scratch blocks."""

import math
from collections.abc import Iterator

from rodal.config.flight import Flight
from rodal.inputs.clouds.files import CloudFile, Clouds
from rodal.inputs.clouds.points import read_points
from rodal.work.flight_files import count_jobs, load_clouds
from rodal.work.scratch import write_part

LAZ_CHUNK_POINTS = 50_000  # starting inside a chunk means decoding its beginning twice
CHUNK_POINTS = 100_000  # small enough to be packed within the processor's cache


def run(flight: Flight, part: int) -> None:
    clouds = load_clouds(flight)
    chunks = (
        points
        for file, start, stop in share(clouds, part, count_jobs(clouds))
        for points in read_points(file, start, stop, CHUNK_POINTS)
    )
    write_part(chunks, flight.work / "points", part)


def share(clouds: Clouds, part: int, parts: int) -> Iterator[tuple[CloudFile, int, int]]:
    """The ranges of files that fall to this part; together the parts cover each point once."""
    size = math.ceil(clouds.n_points / parts)
    before = 0
    for file in clouds.files:
        step = LAZ_CHUNK_POINTS if file.seekable else file.n_points
        start, stop = (
            min(max(math.ceil((n * size - before) / step) * step, 0), file.n_points)
            for n in (part, part + 1)
        )
        if start < stop:
            yield file, start, stop
        before += file.n_points
