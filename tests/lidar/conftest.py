"""The real stages from cloud to crowns, called in this process."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from rodal.config.flight import Flight
from rodal.estate.handovers import Canopy
from rodal.inputs.clouds.inspection import inspect_clouds
from rodal.outputs.simulated_cloud import write_simulated_cloud
from rodal.simulate.flight import Returns, fly
from rodal.stages import canopy, rasters, split, survey, tiles
from rodal.work.flight_files import count_jobs, load_survey
from rodal.work.store import load_canopy

# Scenes are laid out from (0, 0), and moved here so that coordinates have their real size.
ORIGIN = np.array([721_401.0, 4_405_103.0])


@dataclass
class Processed:
    work: Path
    survey: dict
    results: Canopy

    @property
    def candidates(self):
        return self.results.candidates

    @property
    def trees(self):
        """Of the default window, in the scene's coordinates."""
        trees = self.candidates.query("default").reset_index(drop=True)
        return trees.assign(x=trees["x"] - ORIGIN[0], y=trees["y"] - ORIGIN[1])

    @property
    def codes(self):
        return {notice.code for notice in self.results.notices}

    def read(self, model, x, y):
        with rasterio.open(self.work / "rasters" / f"{model}.tif") as raster:
            grid = raster.read(1, masked=True).filled(np.nan)
            return grid[rasterio.transform.rowcol(raster.transform, x + ORIGIN[0], y + ORIGIN[1])]

    def terrain_error_m(self, scene):
        """At cell centres, away from the very edge."""
        half = self.survey["cell_m"] / 2
        x, y = np.mgrid[1 : int(scene.bounds_m[2]) - 1, 1 : int(scene.bounds_m[3]) - 1] + half
        return self.read("dtm", x.ravel(), y.ravel()) - scene.terrain(x.ravel(), y.ravel())

    def against(self, truth):
        """F1 within 1 m, and the RMSE of the paired heights."""
        trees = self.trees
        distance = cdist(trees[["x", "y"]], truth[["x", "y"]])
        found, true = linear_sum_assignment(np.where(distance <= 1, distance, 1e6))
        paired = distance[found, true] <= 1
        error = trees["height_m"].to_numpy()[found] - truth["height_m"].to_numpy()[true]
        return 2 * paired.sum() / (len(trees) + len(truth)), np.sqrt(np.mean(error[paired] ** 2))


@pytest.fixture(scope="session")
def scan():
    """All the returns of a simulated flight."""
    return lambda scene, sensor: Returns(
        *map(np.concatenate, zip(*fly(scene, sensor), strict=True))
    )


@pytest.fixture(scope="session")
def process(tmp_path_factory):
    """Takes files, or returns to be written as one file each."""

    def run(*clouds, classified=False, **settings):
        folder = tmp_path_factory.mktemp("flight")
        paths = [c if isinstance(c, Path) else folder / f"{n}.las" for n, c in enumerate(clouds)]
        for cloud, path in zip(clouds, paths, strict=True):
            if cloud is not path:
                moved = cloud._replace(xyz_m=cloud.xyz_m.round(3) + np.append(ORIGIN, 0))
                write_simulated_cloud([moved], path, tuple(ORIGIN), "EPSG:25829", classified)
        flight = Flight(clouds=paths, output=folder / "results", **settings)
        inspected = inspect_clouds(flight)
        flight.work.mkdir(parents=True)
        (flight.work / "clouds.json").write_text(inspected.to_json(), encoding="utf-8")
        for job in range(count_jobs(inspected)):
            split.run(flight, job)
        survey.run(flight)
        for job in range(count_jobs(inspected)):
            tiles.run(flight, job)
        rasters.run(flight)
        canopy.run(flight)
        return Processed(
            flight.work, load_survey(flight), load_canopy(flight.work / "canopy", outlines=True)
        )

    run.origin = ORIGIN
    return run
