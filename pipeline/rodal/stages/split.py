"""Decode one share of the flight's points into scratch blocks."""

from rodal.config.flight import Flight
from rodal.inputs.clouds.points import read_traced
from rodal.work.flight_files import count_jobs, load_clouds, share
from rodal.work.scratch import write_part

CHUNK_POINTS = 100_000  # small enough to be packed within the processor's cache


def run(flight: Flight, part: int) -> None:
    clouds = load_clouds(flight)
    chunks = (
        chunk
        for file, start, stop in share(clouds, part, count_jobs(clouds))
        for chunk in read_traced(file, clouds.files.index(file), start, stop, CHUNK_POINTS)
    )
    write_part(chunks, flight.work / "points", part)
