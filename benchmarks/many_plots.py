"""The CPU time that 500 plots and 15,000 stems add to the inventory of a simulated estate.

    python benchmarks/many_plots.py FOLDER

The canopy is written down from the simulated truth, so no cloud is needed. The sheets are read from
files, and the times include that.
"""

import argparse
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.ndimage import uniform_filter

from rodal.config.flight import Flight
from rodal.estate.handovers import Canopy
from rodal.estate.squared_heights import gather_heights
from rodal.lidar import coverage
from rodal.lidar.columns import Window
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.statistics import PERCENTILES, STATISTICS
from rodal.lidar.windows import WINDOWS
from rodal.simulate.campaign import Crew, measure, random_centres
from rodal.simulate.forest import Planting, plant
from rodal.simulate.sample import CRS
from rodal.stages.inventory import take_inventory

WEST_M, SOUTH_M = 11_000 * 64.0, 69_000 * 64.0
STAND_M, STANDS_ACROSS = 192, 4
N_PLOTS, RADIUS_M = 500, 12.9


def simulated_canopy() -> tuple[pd.DataFrame, Canopy]:
    rng = np.random.default_rng(0)
    plantings = []
    for number in range(STANDS_ACROSS**2):
        west, south = (WEST_M, SOUTH_M) + STAND_M * np.array(divmod(number, STANDS_ACROSS))
        species = ("Pinus pinaster", "Pinus nigra")[number % 2]
        bounds_m = (west, south, west + STAND_M, south + STAND_M)
        height_m = rng.uniform(13, 18)
        plantings.append(
            Planting(
                f"S{number}", species, bounds_m, 4.4, height_m, scatter=0.15, overtopped_share=0.2
            )
        )
    trees, outlines = plant(plantings), [shapely.box(*p.bounds_m) for p in plantings]
    stands = [{"stand_id": p.stand_id, "species": p.species} for p in plantings]
    parcels = gpd.GeoDataFrame(stands, geometry=outlines, crs=CRS)
    area_ha = parcels.area / 1e4
    parcels = parcels.assign(parcel=parcels.index, stratum=None, age_years=np.nan, cover_pct=70.0)
    parcels = parcels.assign(area_ha=area_ha, flown_ha=area_ha)

    seen = trees[~trees["overtopped"]].reset_index(drop=True)
    n = len(seen)
    candidates = seen[["height_m", "crown_diameter_m"]].assign(
        **dict.fromkeys(STATISTICS, 1.0)
        | {
            f"p{p:02}_m": seen["height_m"] * rng.normal(0.5 + p / 200, 0.02, n) for p in PERCENTILES
        },
        **{axis: seen[axis] + rng.normal(0, 0.35, n) for axis in "xy"},
        **dict.fromkeys(WINDOWS, True),
        tree_id=[f"T{number}" for number in range(n)],
        parcel=seen["stand_id"].str[1:].astype(int),
        ground_m=400.0,
        crown_area_m2=np.pi * seen["crown_diameter_m"] ** 2 / 4,
        flags="",
    )
    side_m = STAND_M * STANDS_ACROSS
    core = Window(*(int(metres // BLOCK_M) for metres in (SOUTH_M, WEST_M, side_m, side_m)))
    edges_m = np.arange(0, side_m + 1, coverage.CELL_M)
    squares_m4 = 0.6 * candidates["crown_area_m2"] * seen["height_m"] ** 2
    summed = np.histogram2d(seen.y - SOUTH_M, seen.x - WEST_M, [edges_m] * 2, weights=squares_m4)[0]
    flown_m2 = np.full(summed.shape, coverage.CELL_M**2)
    layers = {"flown_m2": flown_m2, "squared_height_m4": uniform_filter(summed, 2)}
    heights = gather_heights([(core, layers)], parcels)
    flown = parcels.union_all()
    return trees, Canopy(parcels=parcels, flown=flown, candidates=candidates, heights=heights)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    trees, canopy = simulated_canopy()
    centres = random_centres(canopy.flown, N_PLOTS, np.random.default_rng(1))
    plots, stems = measure(trees, centres, RADIUS_M, Crew())
    plots.to_csv(folder / "plots.csv", index=False)
    stems.to_csv(folder / "placed.csv", index=False)
    stems.drop(columns=["azimuth_deg", "distance_m"]).to_csv(folder / "tally.csv", index=False)

    def seconds(sheet: str | None) -> float:
        field = {"plots": folder / "plots.csv", "trees": folder / f"{sheet}.csv"} if sheet else None
        settings = {"clouds": "none.laz", "province": "Cáceres", "output": folder, "field": field}
        start = time.process_time()
        inventory = take_inventory(canopy, Flight.model_validate(settings))
        assert ("co2_est_t" in inventory["estate"]) == bool(sheet)
        return time.process_time() - start

    without = seconds(None)
    print(f"{N_PLOTS} plots, {len(stems)} stems, {len(canopy.candidates)} detected trees")
    for sheet in ("placed", "tally"):  # the first also pays for the imports, as a run would
        print(f"{sheet}: {seconds(sheet) - without:.1f} s more than the {without:.1f} s without")


if __name__ == "__main__":
    main()
