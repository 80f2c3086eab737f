"""Coverage of the 90 % interval in a simulated young plantation, by the heights measured.

    python benchmarks/sapling_interval.py FOLDER [--campaigns 150]

Two stands of pines, of 2.2 and 3.2 m, are flown once into FOLDER. Each campaign tallies eight plots
of 7 m, and measures the heights of a few saplings in all. For speed, the campaigns are the strata
of one estate, each a copy of the plantation.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from rodal.config.flight import Flight
from rodal.estate.equations import choose_diameters
from rodal.estate.handovers import Canopy
from rodal.estate.inventory import choose_trees, take_stock
from rodal.estate.sources import Sources
from rodal.field.campaign import Campaign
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
N_PLOTS, APART_M = 8, 500
CASES = ((True, 10), (True, 4), (True, 0), (False, 10))  # whether placed, and heights measured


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


def copies(canopy: Canopy, n: int) -> Canopy:
    """Side by side from south to north, each a stratum."""
    parcels, candidates, flown = [], [], []
    for copy in range(n):
        north_m, first = copy * APART_M, copy * len(canopy.parcels)
        parcels.append(
            canopy.parcels.assign(
                parcel=canopy.parcels["parcel"] + first,
                stand_id=canopy.parcels["stand_id"] + str(copy),
                stratum=str(copy),
                geometry=canopy.parcels.translate(0, north_m),
            ).drop(columns=["main_parcel", "share"], errors="ignore")
        )
        crowns = canopy.candidates
        candidates.append(
            crowns.assign(
                y=crowns["y"] + north_m,
                parcel=(crowns["parcel"] + first).where(crowns["parcel"] >= 0, -1),
                tree_id=crowns["tree_id"] + f"-{copy}",
            )
        )
        flown.append(translate(canopy.flown, 0, north_m))
    return Canopy(
        parcels=pd.concat(parcels, ignore_index=True),
        flown=shapely.union_all(flown),
        candidates=pd.concat(candidates, ignore_index=True),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--campaigns", type=int, default=150, help="for each case")
    asked = parser.parse_args()
    trees = plant(PLANTINGS)
    flight = load_flight(flown(asked.folder / "saplings", trees))
    canopy, allometry = load_canopy(flight.work / "canopy"), load_allometry(flight)
    stocks = allometry.stocks(trees["species"], trees["dbh_cm"], trees["height_m"])
    true_t = stocks["co2_kg"].sum() / 1000

    rng = np.random.default_rng(0)
    centres = random_centres(canopy.parcels.union_all(), N_PLOTS * asked.campaigns, rng)
    campaign = visit(trees, centres, [Design(radius_m=7)], CREW)
    copy = campaign.plots.index.to_numpy() // N_PLOTS
    plots = campaign.plots.assign(y=campaign.plots["y"] + copy * APART_M)
    plots["outline"] = list(map(translate, plots["outline"], 0 * copy, copy * APART_M))
    copy_of_stem = campaign.stems["plot_id"].map(pd.Series(copy, plots["plot_id"]))
    canopy = copies(canopy, asked.campaigns)
    settings = flight.model_dump() | {
        # Saplings are weighed by height, so no diameter model need be fitted.
        "field": {"plots": "-", "trees": "-", "form": "none", "max_shift_m": 4},
        "plantation": {"stands": list(canopy.parcels["stand_id"])},
    }
    flight = Flight.model_validate(settings)
    for placed, n_heights in CASES:
        order = pd.Series(rng.random(len(copy_of_stem))).groupby(copy_of_stem).rank()
        stems = campaign.stems.assign(height_m=campaign.stems["height_m"].where(order <= n_heights))
        stems = stems if placed else stems.assign(east_m=np.nan, north_m=np.nan)
        sources = Sources(allometry, choose_diameters(flight), Campaign(plots, stems))
        strata = take_stock(choose_trees(canopy, sources, flight), sources, flight)["strata"]
        covered = (strata["co2_lo90_t"] <= true_t) & (true_t <= strata["co2_hi90_t"])
        print(
            f"{'Placed' if placed else 'Tallied'}, {n_heights} heights, {len(strata)} campaigns: "
            f"bias {strata['co2_est_t'].mean() / true_t - 1:.1%}, covered {covered.mean():.1%}, "
            f"half-width {strata['co2_error_pct'].mean():.1f}%",
            flush=True,
        )


if __name__ == "__main__":
    main()
