"""Check every input before any heavy work, and report all problems at once."""

import importlib
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyproj

from rodal.checks.sample import simulate_if_missing
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting, problem
from rodal.files.pyogrio_paths import readable_by_pyogrio
from rodal.inputs.clouds.files import Clouds
from rodal.inputs.clouds.inspection import inspect_clouds
from rodal.inputs.maps.stands import read_stands, require_overlap
from rodal.stage_list import wanted_stages

USUAL_CRS = "EPSG:25830"


def check_flight(flight: Flight) -> tuple[Clouds, gpd.GeoDataFrame | None]:
    _require_missing_text()
    simulate_if_missing(flight)
    problems: list[Problem] = []
    clouds = parcels = None
    with collecting(problems):
        clouds = inspect_clouds(flight)
    with collecting(problems):
        parcels, _ = read_stands(flight, clouds.crs_wkt if clouds else _likely_crs(flight))
        if clouds and flight.stands:
            require_overlap(parcels, clouds, flight.stands)
    for name in (name for stage in wanted_stages(flight) for name in stage.checks):
        with collecting(problems):
            importlib.import_module(f"rodal.checks.{name}").check(flight, parcels)
    if problems or clouds is None:
        raise InputError(*problems)
    return clouds, parcels


def _require_missing_text() -> None:
    """pandas 2, and 3 in its old mode, make a blank stratum the word "None" and so join strata."""
    if pd.Series([None]).astype("str").notna().any():
        raise InputError(problem("pandas_too_old", "pandas", version=pd.__version__))


def _likely_crs(flight: Flight) -> str:
    """With no usable cloud, a system in which the other inputs can still be checked."""
    with suppress(Exception):  # whatever is wrong with either is reported by its own reader
        crs = pyproj.CRS(
            flight.crs or gpd.read_file(readable_by_pyogrio(Path(str(flight.stands))), rows=1).crs
        )
        if crs.is_projected:
            return crs.to_2d().to_wkt()
    return pyproj.CRS(USUAL_CRS).to_wkt()
