"""Join the tiles' pieces into the terrain, surface and canopy models."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from rodal.config.flight import Flight
from rodal.files.cog import Grid, Piece, write_cog
from rodal.work.flight_files import count_jobs, load_clouds, load_survey, nothing_flown

MODELS = {"dtm": "Terrain (MDT)", "dsm": "Surface (MDS)", "chm": "Canopy height (MDV)"}


def run(flight: Flight) -> None:
    survey, clouds = load_survey(flight), load_clouds(flight)
    folders = (flight.work / "pieces" / f"job-{job}" for job in range(count_jobs(clouds)))
    paths = [path for folder in folders for path in sorted(folder.glob("*.npy"))]
    if not paths:
        raise nothing_flown(clouds)

    prefix = "Simulated data. " if survey["simulated"] else ""

    def write(layer: int, name: str) -> None:
        pieces = []
        for path in paths:
            north, west = map(int, path.stem.split("_"))
            rows, columns = _load(path, layer).shape
            pieces.append(Piece(north, west, (rows, columns), partial(_load, path, layer)))
        target = flight.work / "rasters" / f"{name}.tif"
        write_cog(target, pieces, survey["cell_m"], survey["crs_wkt"], prefix + MODELS[name], "m")

    with ThreadPoolExecutor(len(MODELS)) as pool:
        list(pool.map(write, range(len(MODELS)), MODELS))


def _load(path: Path, layer: int) -> Grid:
    grid: Grid = np.load(path, mmap_mode="r")[layer]
    return grid
