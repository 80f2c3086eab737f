"""Coverage of the 90 % interval in a simulated young plantation, by the heights measured.

    python benchmarks/sapling_interval.py FOLDER [--campaigns 150]

Two stands of pines, of 2.2 and 3.2 m, are flown once into FOLDER. Each campaign tallies eight plots
of 7 m, and measures the heights of a few saplings in all.
"""

import argparse
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rodal.config.field import FieldSettings
from rodal.estate.equations import choose_diameters
from rodal.estate.inventory import choose_trees, take_stock
from rodal.estate.sources import Sources
from rodal.inputs.inventory import load_allometry
from rodal.inputs.settings.configuration import load_flight
from rodal.outputs.simulated_cloud import write_simulated_cloud
from rodal.simulate.campaign import Crew, Design, random_centres, visit
from rodal.simulate.flight import Sensor, fly
from rodal.simulate.forest import Planting, plant
from rodal.simulate.sample import CRS, SOUTH_M, WEST_M
from rodal.simulate.scene import Scene
from rodal.work.store import load_canopy

PLANTINGS = [
    Planting(
        name, "Pinus nigra", (west, SOUTH_M, west + 70, SOUTH_M + 90), 3, height_m, "cone", 0.5,
        height_cv=0.15, scatter=0.12, survival=0.85, dbh_cm_per_m=1.2,
    )
    for name, west, height_m in (("A", WEST_M, 2.2), ("B", WEST_M + 70, 3.2))
]  # fmt: skip
CREW = Crew(gnss_m=1, calliper_cm=0.1, heights_share=1, min_dbh_cm=0)
CASES = ((True, 0), (True, 4), (True, 10), (False, 10))  # whether placed, and heights measured


def flown(folder: Path, trees: pd.DataFrame) -> Path:
    configuration = folder / "flight.yaml"
    if not (folder / "results" / ".rodal" / "canopy").exists():
        folder.mkdir(parents=True, exist_ok=True)
        outlines = [shapely.box(*planting.bounds_m) for planting in PLANTINGS]
        scene = Scene(shapely.union_all(outlines).buffer(5).bounds, trees, shrubs_ha=0)
        returns = fly(scene, Sensor(pulses_m2=40), 0)
        write_simulated_cloud(returns, folder / "cloud.laz", (WEST_M, SOUTH_M), CRS)
        stands = [{"stand_id": p.stand_id, "species": p.species} for p in PLANTINGS]
        gpd.GeoDataFrame(stands, geometry=outlines, crs=CRS).to_file(folder / "stands.gpkg")
        settings = "{clouds: cloud.laz, stands: stands.gpkg, plantation: {stands: [A, B]}}"
        configuration.write_text(settings, encoding="utf-8")
        command = [sys.executable, "-m", "rodal", "run", configuration, "--until", "canopy"]
        subprocess.run(command, check=True, capture_output=True)
    return configuration


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--campaigns", type=int, default=150, help="for each case")
    asked = parser.parse_args()
    trees = plant(PLANTINGS)
    flight = load_flight(flown(asked.folder / "saplings", trees))
    # Saplings are weighed by height, so no diameter model need be fitted.
    field = FieldSettings(plots="-", trees="-", form="none", max_shift_m=4)
    flight = flight.model_copy(update={"field": field})
    canopy, allometry = load_canopy(flight.work / "canopy"), load_allometry(flight)
    true_t = (
        allometry.stocks(trees["species"], trees["dbh_cm"], trees["height_m"])["co2_kg"].sum()
        / 1000
    )
    rows = []
    for seed in range(asked.campaigns):
        for number, (placed, n_heights) in enumerate(CASES):
            rng = np.random.default_rng([seed, number])
            centres = random_centres(canopy.parcels.union_all(), 8, rng)
            campaign = visit(trees, centres, [Design(radius_m=7, placed=placed)], CREW, seed)
            measured = rng.permutation(len(campaign.stems)) < n_heights
            stems = campaign.stems.assign(height_m=campaign.stems["height_m"].where(measured))
            sources = Sources(allometry, choose_diameters(flight), replace(campaign, stems=stems))
            inventory = take_stock(choose_trees(canopy, sources, flight), sources, flight)
            estate = inventory["estate"].iloc[0]
            rows.append(
                {
                    "placed": placed,
                    "heights": n_heights,
                    "bias_pct": 100 * (estate["co2_est_t"] / true_t - 1),
                    "covered_pct": 100 * (estate["co2_lo90_t"] <= true_t <= estate["co2_hi90_t"]),
                    "half_width_pct": estate["co2_error_pct"],
                }
            )
        if (seed + 1) % 25 == 0 or seed + 1 == asked.campaigns:
            means = pd.DataFrame(rows).groupby(["placed", "heights"]).mean().round(1)
            print(f"After {seed + 1} campaigns of each:\n{means.to_string()}", flush=True)


if __name__ == "__main__":
    main()
