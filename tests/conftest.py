import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import hypothesis
import numpy as np
import pandas as pd
import pytest
import shapely

from rodal.config.flight import Flight
from rodal.estate.handovers import Canopy
from rodal.lidar.statistics import STATISTICS
from rodal.stages import inventory
from rodal.work.store import load_results, save_results

REPOSITORY = Path(__file__).resolve().parents[1]

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Path of other people's data or published tables, read in place; skips when absent."""

    def find(relative):
        path = REPOSITORY.parent / "shared" / relative
        if not path.exists():
            pytest.skip(f"../shared/{relative} is absent")
        return path

    return find


@pytest.fixture(scope="session")
def rodal():
    """Run the real command in a new process."""

    def run(*arguments, cwd=None):
        command = [sys.executable, "-m", "rodal", *map(str, arguments)]
        return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8")

    return run


@pytest.fixture(scope="session")
def settings():
    return lambda **given: Flight.model_validate({"clouds": "flight.laz", **given})


@pytest.fixture(scope="session")
def canopy():
    """A canopy from polygons of 1 ha: dicts with their trees' `heights` in m."""

    def build(*polygons):
        usual = {"stand_id": "1", "species": None, "stratum": None, "age_years": np.nan}
        usual |= {"area_ha": 1.0, "flown_ha": 1.0, "cover_pct": 50.0, "heights": ()}
        parcels = gpd.GeoDataFrame(
            [usual | polygon | {"parcel": n} for n, polygon in enumerate(polygons)],
            geometry=[shapely.box(100 * n, 0, 100 * n + 100, 100) for n in range(len(polygons))],
            crs=25829,
        )
        heights = parcels.pop("heights")
        parcel = np.repeat(parcels["parcel"].to_numpy(), heights.map(len))
        height_m, number = np.concatenate([[], *heights]), np.arange(len(parcel))
        x, y = 100.0 * parcel + 5 + number % 90, 5.0 + number // 90 % 90
        candidates = pd.DataFrame(
            {
                **dict.fromkeys(("narrow", "default", "wide"), np.ones(len(x), bool)),
                "tree_id": pd.array([f"T{n:06}" for n in number], dtype="str"),
                **{"parcel": parcel, "x": x, "y": y, "ground_m": 400.0, "height_m": height_m},
                **{"crown_area_m2": 4 * np.pi, "crown_diameter_m": 4.0, "flags": ""},
                **dict.fromkeys(STATISTICS, height_m),
                "crown_wkb": shapely.to_wkb(shapely.box(x - 2, y - 2, x + 2, y + 2)),
            }
        )
        return Canopy(parcels=parcels, flown=parcels.union_all(), candidates=candidates)

    return build


@pytest.fixture(scope="session")
def run_stage(settings, tmp_path_factory):
    """The saved inventory of a bundle, under these settings."""

    def run(bundle, **given):
        flight = settings(output=tmp_path_factory.mktemp("results"), **given)
        save_results(bundle, flight.work / "canopy")
        inventory.run(flight)
        return load_results(flight.work / "inventory")

    return run
