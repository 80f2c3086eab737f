"""The real forests of ../shared/data that have both a cloud and measured stems, for benchmarks.

Each is run once, as far as its canopy, into a folder; empty that when the detector changes.
"""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import laspy
import numpy as np
import pandas as pd
import yaml

from rodal.config.flight import Flight
from rodal.estate.handovers import Canopy
from rodal.inputs.settings.configuration import load_flight
from rodal.work.store import load_canopy

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# The cloud, its system where the file states none, and the species given to the stand map.
FORESTS = {
    "vercors": ("cloud.laz", None, "Abies alba"),
    "lysva_plot04": ("plot_04.copc.laz", "EPSG:32640", "Picea abies"),
    "chablais3": ("las_chablais3.laz", None, "Picea abies"),
    "idtrees_mlbs": ("cloud.laz", "EPSG:32617", "Quercus rubra"),
    "idtrees_osbs": ("las", "EPSG:32617", "Pinus pinaster"),
}


@dataclass
class RealForest:
    flight: Flight
    canopy: Canopy
    trees: pd.DataFrame
    boundary: gpd.GeoDataFrame


def thin(source: Path, target: Path, pulses: float) -> None:
    """Keep about this many pulses, each with all its returns."""
    cloud = laspy.read(source)
    times, pulse = np.unique(cloud.gps_time, return_inverse=True)
    kept = np.random.default_rng(0).random(len(times)) < pulses / len(times)
    cloud.points = cloud.points[kept[pulse]]
    cloud.write(target)


def run_to_canopy(folder: Path, **settings: object) -> tuple[Flight, Canopy]:
    """Through `rodal run`, unless the folder already holds the canopy."""
    folder.mkdir(parents=True, exist_ok=True)
    configuration = folder / "flight.yaml"
    configuration.write_text(yaml.safe_dump(settings, allow_unicode=True), encoding="utf-8")
    if not (folder / "results" / ".rodal" / "canopy").exists():
        command = [sys.executable, "-m", "rodal", "run", str(configuration), "--until", "canopy"]
        run = subprocess.run(command, capture_output=True, encoding="utf-8")
        if run.returncode:
            sys.exit(run.stderr)
    flight = load_flight(configuration)
    return flight, load_canopy(flight.work / "canopy")


def real_forest(folder: Path, name: str, pulses_m2: float | None = None) -> RealForest:
    """Each polygon of its boundary is a stand. With `pulses_m2`, the cloud is thinned to that."""
    if not (DATA / name).exists():
        sys.exit(f"{DATA / name} is absent.")
    folder = folder / (f"{name}_{pulses_m2:g}" if pulses_m2 else name)
    folder.mkdir(parents=True, exist_ok=True)
    cloud, crs, species = FORESTS[name]
    boundary = gpd.read_file(DATA / name / "boundary.geojson")
    clouds, stands = DATA / name / cloud, folder / "stands.gpkg"
    if pulses_m2:
        whole, clouds = clouds, folder / "thin.laz"
        if not clouds.exists():
            thin(whole, clouds, pulses_m2 * boundary.area.sum())
    if not stands.exists():
        boundary[["geometry"]].assign(stand_id=boundary.index + 1).to_file(stands)
    flight, canopy = run_to_canopy(
        folder, clouds=str(clouds), crs=crs, stands=stands.name, species=species
    )
    return RealForest(flight, canopy, pd.read_csv(DATA / name / "trees.csv"), boundary)
