"""Bias, coverage and width of the plot-corrected estimate, over many campaigns.

    python benchmarks/field_estimate.py simulated FOLDER [--campaigns 240] [--plots 20]
    python benchmarks/field_estimate.py lysva FOLDER [--campaigns 100] [--plots 6]

The clouds go through `rodal run` once, into FOLDER; empty it when the detector changes. Each
campaign then writes its sheets and takes the inventory from those detections.
`lysva` reads ../shared/data/lysva_plot04 in place.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import yaml

from rodal.config.flight import Flight
from rodal.estate.handovers import Canopy
from rodal.inputs.inventory import load_allometry
from rodal.inputs.settings.configuration import load_flight
from rodal.outputs.simulated_cloud import write_simulated_cloud
from rodal.simulate.campaign import Crew, measure, random_centres
from rodal.simulate.flight import Sensor, fly
from rodal.simulate.forest import Planting, plant
from rodal.simulate.sample import CRS, SOUTH_M, WEST_M
from rodal.simulate.scene import Scene
from rodal.stages.inventory import take_inventory
from rodal.work.store import load_canopy

LYSVA = Path(__file__).resolve().parents[2] / "shared" / "data" / "lysva_plot04"
LYSVA_SPECIES = {
    "Spruce": "Picea abies", "Birch": "Betula spp.", "Fir": "Abies spp.",
    "Aspen": "Populus tremula", "Tilia": "Tilia spp.", "Pine": "Pinus sylvestris",
}  # fmt: skip
ESTATES = 4
STAND_M = 90
RADIUS_M = 10.0
ESTIMATES = {"co2_t": "co2_{}_t", "vcc_m3": "vcc_{}_m3", "n_trees": "n_trees_{}"}


@dataclass
class Forest:
    """A flight with its detections, and the truth about its trees."""

    flight: Flight
    canopy: Canopy
    trees: pd.DataFrame
    unsampled: tuple[str, ...] = ()  # stands that the crew never visits
    margin_m: float = 0.0  # that it keeps between a plot's centre and the stratum's edge


def detect(folder: Path, trees: pd.DataFrame, **settings: object) -> Forest:
    folder.mkdir(parents=True, exist_ok=True)
    configuration = folder / "flight.yaml"
    configuration.write_text(yaml.safe_dump(settings, allow_unicode=True), encoding="utf-8")
    command = [sys.executable, "-m", "rodal", "run", str(configuration)]
    if not (folder / "results" / "manifest.json").exists():
        run = subprocess.run(command, capture_output=True, encoding="utf-8")
        if run.returncode:
            sys.exit(run.stderr)
    flight = load_flight(configuration)
    trees = trees[trees["dbh_cm"] >= Crew().min_dbh_cm].reset_index(drop=True)
    stocks = load_allometry(flight).stocks(trees["species"], trees["dbh_cm"], trees["height_m"])
    truth = trees.assign(co2_t=stocks["co2_kg"] / 1000, vcc_m3=stocks["vcc_m3"], n_trees=1)
    return Forest(flight, load_canopy(flight.work / "canopy"), truth)


def simulated_estate(folder: Path, seed: int) -> Forest:
    """Six stands of pine and six of eucalypt. They differ in what LiDAR sees, height and spacing,
    and in what it cannot: overtopped trees and stoutness."""
    rng = np.random.default_rng(seed)
    plantings = []
    for number in range(12):
        west, south = WEST_M + STAND_M * (number % 4), SOUTH_M + STAND_M * (number // 4)
        pine = number < 6
        planting = Planting(
            f"S{number + 1:02}",
            "Pinus pinaster" if pine else "Eucalyptus globulus",
            (west, south, west + STAND_M, south + STAND_M),
            spacing_m=rng.uniform(4.2, 5.0),
            height_m=rng.uniform(14, 18) + (0 if pine else 3),
            shape="cone" if pine else "lobed",
            crown_per_spacing=0.95 if pine else 0.85,
            scatter=rng.uniform(0.06, 0.2),
            overtopped_share=rng.uniform(0.1, 0.4),
            dbh_cm_per_m=(1.7 if pine else 1.05) * rng.lognormal(0, 0.025),
        )
        plantings.append(planting)
    trees = plant(plantings, seed)
    if not (folder / "cloud.laz").exists():
        bounds_m = (WEST_M - 5, SOUTH_M - 5, WEST_M + 4 * STAND_M + 5, SOUTH_M + 3 * STAND_M + 5)
        returns = fly(Scene(bounds_m, trees, shrubs_ha=100), Sensor(pulses_m2=30), seed)
        write_simulated_cloud(returns, folder / "cloud.laz", (WEST_M, SOUTH_M), CRS)
        gpd.GeoDataFrame(
            [{"stand_id": p.stand_id, "species": p.species} for p in plantings],
            geometry=[shapely.box(*p.bounds_m) for p in plantings],
            crs=CRS,
        ).to_file(folder / "stands.gpkg")
    return detect(folder, trees, clouds="cloud.laz", stands="stands.gpkg", province="Cáceres")


def lysva(folder: Path) -> Forest:
    """Most heights were never measured, so there is no true volume to compare with."""
    trees = pd.read_csv(LYSVA / "trees.csv")
    trees = trees.assign(species=trees["species"].map(LYSVA_SPECIES), stand_id="4")
    forest = detect(
        folder,
        trees,
        clouds=str(LYSVA / "plot_04.copc.laz"),
        crs="EPSG:32640",
        stands=str(LYSVA / "boundary.geojson"),
        stands_columns={"stand_id": "plot"},
        species="Picea abies",
    )
    forest.trees["vcc_m3"] = np.nan
    return forest


def campaign(forest: Forest, crew: Crew, n_plots: int, seed: int) -> Iterator[dict[str, object]]:
    """A row for the estate and one for each stand, for each quantity."""
    rng, parcels = np.random.default_rng([seed, 1]), forest.canopy.parcels
    visited = parcels[~parcels["stand_id"].isin(forest.unsampled)]
    regions = [own.union_all().buffer(-forest.margin_m) for _, own in visited.groupby("species")]
    centres = [random_centres(region, n_plots, rng) for region in regions]
    sheets = measure(forest.trees, np.concatenate(centres), RADIUS_M, crew, seed)
    paths = {name: forest.flight.output.parent / f"{name}.csv" for name in ("plots", "trees")}
    for path, sheet in zip(paths.values(), sheets, strict=True):
        sheet.to_csv(path, index=False)
    flight = Flight.model_validate(forest.flight.model_dump() | {"field": paths})
    results = take_inventory(forest.canopy, flight)

    plots, alone = results["plots"], results["uncertainty"].iloc[-1]
    off_m = np.linalg.norm(
        plots.set_index("plot_id").loc[sheets[0]["plot_id"], ["x", "y"]] - np.concatenate(centres),
        axis=1,
    )
    placed = plots["registration"].isin(["shifted", "in_place"]).to_numpy()
    whole = {
        "narrower_pct": alone["precision_gain_pct"],
        "registered_pct": 100 * placed.mean(),
        "misregistered_pct": 100 * (placed & (off_m > 1.5)).mean(),
    }
    truths = forest.trees.groupby("stand_id")[list(ESTIMATES)].sum(min_count=1)
    rows = [("estate", results["estate"].iloc[0], truths.sum(min_count=1), whole)]
    for _, stand in results["stands"].iterrows() if len(truths) > 1 else ():
        rows.append((f"stands, {stand.estimate_basis}", stand, truths.loc[stand.stand_id], {}))
    for scope, row, truth, more in rows:
        for quantity, name in ESTIMATES.items():
            total, low, high = (row[name.format(kind)] for kind in ("est", "lo90", "hi90"))
            if (true := truth[quantity]) > 0:
                yield {
                    "quantity": quantity,
                    "scope": scope,
                    "bias_pct": 100 * (total / true - 1),
                    "error_pct": 100 * abs(total / true - 1),
                    "sum_bias_pct": 100 * (row[quantity] / true - 1),
                    "sum_error_pct": 100 * abs(row[quantity] / true - 1),
                    "covered_pct": 100.0 * (low <= true <= high),
                    "half_width_pct": 100 * (high - total) / true,
                    **(more if quantity == "co2_t" else {}),
                }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("forest", choices=["simulated", "lysva"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--campaigns", type=int)
    parser.add_argument("--plots", type=int, help="per stratum")
    parser.add_argument("--gnss-m", type=float, default=2.0, help="error east and north, as an SD")
    parser.add_argument("--shun", action="store_true", help="put no plot in half of the stands")
    parser.add_argument("--whole", action="store_true", help="keep plots off the stratum's edge")
    asked = parser.parse_args()
    if asked.forest == "lysva":
        if not LYSVA.exists():
            sys.exit(f"{LYSVA} is absent.")
        forests = [lysva(asked.folder / "lysva")]
        crew = Crew(asked.gnss_m, calliper_cm=0, hypsometer_share=0, heights_share=1)
        n_campaigns, n_plots = asked.campaigns or 100, asked.plots or 6
    else:
        forests = [simulated_estate(asked.folder / f"estate{n}", n) for n in range(ESTATES)]
        crew, n_campaigns, n_plots = Crew(asked.gnss_m), asked.campaigns or 240, asked.plots or 20
    for forest in forests:
        forest.margin_m = RADIUS_M * asked.whole
        if asked.shun:
            forest.unsampled = tuple(forest.canopy.parcels["stand_id"].sort_values()[1::2])
    rows = pd.DataFrame(
        row
        for seed in range(n_campaigns)
        for row in campaign(forests[seed % len(forests)], crew, n_plots, seed)
    ).groupby(["quantity", "scope"])
    print(f"{n_campaigns} campaigns of {n_plots} plots per stratum; means:")
    print(rows.mean().assign(cases=rows.size()).round(1).to_string(na_rep=""))


if __name__ == "__main__":
    main()
