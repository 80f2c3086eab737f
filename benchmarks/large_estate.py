"""A simulated estate of 48 stands as the point stages would leave it, made without any points."""

import json
import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from rodal.estate.handovers import Canopy
from rodal.files.cog import BLOCK, Piece, write_cog
from rodal.lidar.statistics import COUNTS, STATISTICS
from rodal.simulate.forest import Planting, plant
from rodal.work.store import save_results

SYSTEM = "EPSG:25829"
SPECIES = (("Pinus pinaster", 30), ("Pinus pinea", 50), ("Eucalyptus globulus", 10))
SPACING_M = 6.5  # 400,000 trees then take 1,800 ha
PLOT_RADIUS_M = 15


def make_estate(folder: Path, n_trees: int, cell_m: float, gap_m: float) -> Path:
    """Write two blocks of 24 stands, `gap_m` apart on a diagonal; return the configuration."""
    side_m = SPACING_M * round((n_trees / 48 / 0.95) ** 0.5)
    plantings = []
    for n in range(48):
        shift_m = gap_m / 2**0.5 * (n >= 24)
        west, south = 700_000 + n // 6 * side_m + shift_m, 4_400_000 + n % 6 * side_m + shift_m
        species, age_years = SPECIES[n % 5 % 3]
        bounds = (west, south, west + side_m, south + side_m)
        plantings.append(
            Planting(f"R{n + 1}", species, bounds, SPACING_M, 11 + n * 7 % 9,
                     overtopped_share=0.06, age_years=age_years)
        )  # fmt: skip
    trees = plant(plantings)
    parcels = _parcels(plantings)
    work = folder / "results" / ".rodal"
    canopy = Canopy(
        {"flight_quality": parcels[["stand_id"]].assign(pulses_m2=200.0)},
        parcels=parcels,
        flown=parcels.union_all(),
        candidates=_candidates(trees[~trees["overtopped"]], parcels, cell_m),
    )
    save_results(canopy, work / "canopy")
    _write_rasters(work / "rasters", canopy.flown, cell_m)
    survey = {
        "crs_wkt": CRS(SYSTEM).to_wkt(), "n_points": int(200 * parcels.area.sum()), "n_files": 1,
        "pulses_m2": 200.0, "cell_m": cell_m, "ground_method": "filter",
        "bounds_m": parcels.total_bounds.tolist(), "simulated": True, "notices": [],
    }  # fmt: skip
    (work / "survey.json").write_text(json.dumps(survey))
    _write_plots(folder, trees, parcels)
    (folder / "flight.laz").touch()
    config = folder / "flight.yaml"
    config.write_text(
        "clouds: flight.laz\nprovince: Caceres\nfield: {plots: plots.csv, trees: trees.csv}\n"
    )
    return config


def _parcels(plantings: list[Planting]) -> gpd.GeoDataFrame:
    table = pd.DataFrame(plantings)[["stand_id", "species", "age_years"]]
    outlines = [shapely.box(*planting.bounds_m) for planting in plantings]
    parcels = gpd.GeoDataFrame(table, geometry=outlines, crs=SYSTEM)
    area_ha = parcels.area / 1e4
    return parcels.assign(
        parcel=parcels.index, stratum=None, area_ha=area_ha, flown_ha=area_ha, cover_pct=70.0
    )


def _candidates(trees: pd.DataFrame, parcels: gpd.GeoDataFrame, cell_m: float) -> pd.DataFrame:
    rng, count = np.random.default_rng(0), len(trees)
    # A crown traced along cell edges has about this many corners.
    turn = np.linspace(0, 2 * np.pi, round(2.4 * SPACING_M / cell_m), endpoint=False)
    ring = np.column_stack([np.cos(turn), np.sin(turn)]) / 2
    crowns = [
        shapely.to_wkb(shapely.polygons(part[:, None, :2] + part[:, None, 2:] * ring))
        for part in np.array_split(trees[["x", "y", "crown_diameter_m"]].to_numpy(), 40)
    ]
    statistics = {
        name: rng.integers(100, 5000, count)
        if name in COUNTS
        else trees["height_m"] * rng.uniform(0.7, 0.95, count)
        for name in STATISTICS
    }
    return trees[["x", "y", "height_m", "crown_diameter_m"]].assign(
        narrow=True, default=True, wide=True, flags="", ground_m=500.0,
        tree_id=[f"{x:.1f}_{y:.1f}" for x, y in zip(trees["x"], trees["y"], strict=True)],
        parcel=trees["stand_id"].map(parcels.set_index("stand_id")["parcel"]),
        crown_area_m2=np.pi / 4 * trees["crown_diameter_m"] ** 2,
        crown_wkb=np.concatenate(crowns), **statistics,
    )  # fmt: skip


def _write_rasters(folder: Path, flown: shapely.Geometry, cell_m: float) -> None:
    """One patch of rough canopy, repeated; it stands for all three rasters."""
    wave = np.abs(np.sin(np.arange(BLOCK) * cell_m * np.pi / SPACING_M))
    rough = np.random.default_rng(0).uniform(0.9, 1, (BLOCK, BLOCK))
    patch = (15 * np.outer(wave, wave) * rough).round(2).astype(np.float32)
    pieces = [
        Piece(row + BLOCK, column, patch.shape, lambda: patch)
        for west, south, east, north in (shapely.bounds(shapely.get_parts(flown)) / cell_m)
        .astype(int)
        .tolist()
        for row in range(south, north, BLOCK)
        for column in range(west, east, BLOCK)
    ]
    write_cog(folder / "chm.tif", pieces, cell_m, CRS(SYSTEM).to_wkt(), "simulated", "m")
    for name in ("dtm.tif", "dsm.tif"):
        shutil.copyfile(folder / "chm.tif", folder / name)


def _write_plots(folder: Path, trees: pd.DataFrame, parcels: gpd.GeoDataFrame) -> None:
    centres = parcels.centroid.get_coordinates().assign(plot_id="P" + parcels["stand_id"])
    centres.assign(radius_m=PLOT_RADIUS_M).to_csv(folder / "plots.csv", index=False)
    measured = [
        trees[np.hypot(trees["x"] - x, trees["y"] - y) <= PLOT_RADIUS_M].assign(plot_id=plot_id)
        for x, y, plot_id in centres.itertuples(index=False)
    ]
    columns = ["plot_id", "x", "y", "dbh_cm", "height_m"]
    pd.concat(measured)[columns].round(2).to_csv(folder / "trees.csv", index=False)
