"""When the settings need PDAL, try it on a patch of flat ground before the real work."""

import geopandas as gpd
import numpy as np

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting
from rodal.inputs.clouds.pdal_bridge import classify_ground, require_pdal


def check(flight: Flight, parcels: gpd.GeoDataFrame | None) -> None:
    problems: list[Problem] = []
    if flight.export.cloud == "copc":
        with collecting(problems):
            require_pdal("export.cloud")
    if flight.ground.method == "pdal":
        x, y = np.mgrid[0:40, 0:40].reshape(2, -1) / 2
        with collecting(problems):  # a misspelt stage or option fails only when it runs
            classify_ground(x, y, 100 + 0.01 * x, flight.ground.pdal)
    if problems:
        raise InputError(*problems)
