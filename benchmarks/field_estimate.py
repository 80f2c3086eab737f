"""Bias, coverage and width of the estimate, over many campaigns.

    python benchmarks/field_estimate.py simulated FOLDER [--gnss-m 5] [--tally]
    python benchmarks/field_estimate.py lysva FOLDER
    python benchmarks/field_estimate.py vercors FOLDER [--pulses 1.5]

The clouds go through `rodal run` once, into FOLDER; empty it when the detector changes. Real data
is read in place from ../shared/data.

Each simulated or Lysva campaign writes its sheets and takes the whole inventory, under `auto`. Both
estimators are then called on the CO₂ of its `plots` layer, and one of them must give what `auto`
gave. With --redraws, further campaigns are drawn from the plots of those taken whole: exact for the
area-based estimate of CO₂, and close for the ratio, whose plots keep their campaign's diameters.

In the Vercors the plots are always the same, so one inventory of all 64 gives the sums from
which campaigns are drawn; the first of each design is also taken whole, and must agree.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from real_plots import DATA, real_forest, run_to_canopy

from rodal.config.flight import Flight
from rodal.estate.handovers import Canopy
from rodal.estimators.area_based import CanopySample, Ground, estimate_by_area, pooled_trend
from rodal.estimators.clusters import cluster_numbers
from rodal.estimators.precision import half_width
from rodal.estimators.ratio import plots_alone
from rodal.estimators.totals import MASS, Totals, estimate_totals, precision_table
from rodal.inputs.inventory import load_allometry
from rodal.outputs.simulated_cloud import write_simulated_cloud
from rodal.results import Results
from rodal.simulate.campaign import Crew, measure, random_centres
from rodal.simulate.flight import Sensor, fly
from rodal.simulate.forest import Planting, plant
from rodal.simulate.sample import CRS, SOUTH_M, WEST_M
from rodal.simulate.scene import Scene
from rodal.stages.inventory import take_inventory

LYSVA_SPECIES = {
    "Spruce": "Picea abies", "Birch": "Betula spp.", "Fir": "Abies spp.",
    "Aspen": "Populus tremula", "Tilia": "Tilia spp.", "Pine": "Pinus sylvestris",
}  # fmt: skip
ESTATES = 4
STAND_M = 90
RADIUS_M = 10.0
ESTIMATES = {"co2_t": "co2_{}_t", "vcc_m3": "vcc_{}_m3", "n_trees": "n_trees_{}"}
CAMPAIGNS_AND_PLOTS = {"simulated": (240, 20), "lysva": (100, 6), "vercors": (1000, 16)}
CHECKED_CAMPAIGNS = 1
Row = dict[str, object]


@dataclass
class Forest:
    """A flight with its detections, and the truth about its trees."""

    flight: Flight
    canopy: Canopy
    trees: pd.DataFrame
    unsampled: tuple[str, ...] = ()  # stands that the crew never visits
    margin_m: float = 0.0  # that it keeps between a plot's centre and the stratum's edge


def with_truth(flight: Flight, canopy: Canopy, trees: pd.DataFrame) -> Forest:
    trees = trees[trees["dbh_cm"] >= Crew().min_dbh_cm].reset_index(drop=True)
    stocks = load_allometry(flight).stocks(trees["species"], trees["dbh_cm"], trees["height_m"])
    truth = trees.assign(co2_t=stocks["co2_kg"] / 1000, vcc_m3=stocks["vcc_m3"], n_trees=1)
    return Forest(flight, canopy, truth)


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
    settings = {"clouds": "cloud.laz", "stands": "stands.gpkg", "province": "Cáceres"}
    return with_truth(*run_to_canopy(folder, **settings), trees)


def lysva(folder: Path) -> Forest:
    """Most heights were never measured, so there is no true volume to compare with."""
    real = real_forest(folder, "lysva_plot04")
    trees = real.trees.assign(species=real.trees["species"].map(LYSVA_SPECIES), stand_id="1")
    forest = with_truth(real.flight, real.canopy, trees)
    forest.trees["vcc_m3"] = np.nan
    return forest


def inventory(forest: Forest, plots: pd.DataFrame, stems: pd.DataFrame) -> Results:
    """The product's own, from sheets, without the tables of single trees."""
    paths = {name: forest.flight.output.parent / f"{name}.csv" for name in ("plots", "trees")}
    for path, sheet in zip(paths.values(), (plots, stems), strict=True):
        sheet.to_csv(path, index=False)
    flight = Flight.model_validate(forest.flight.model_dump() | {"field": paths})
    results = take_inventory(forest.canopy, flight)
    kept = ("estate", "stands", "strata", "plots", "uncertainty")
    return Results({name: results[name] for name in kept})


def prepared(results: Results) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What the estimators take, from the delivered layers. Here a stand is one parcel."""
    stands = pd.DataFrame(results["stands"]).set_index("stand_id", drop=False).rename_axis(None)
    parcels = stands[["stand_id", "flown_ha", "squared_height_m2"]]
    plots = pd.DataFrame(results["plots"]).dropna(subset="stratum")
    weighted_ha, area_ha = plots["weighted_area_m2"] / 1e4, plots["area_m2"] / 1e4
    sums = plots[["plot_id", "cluster", "inside_pct", "squared_height_m2"]].assign(
        parcel=plots["stand_id"],
        weighted_ha=weighted_ha,
        area_ha=area_ha,
        field=plots["co2_field_t_ha"] * weighted_ha,
        field_plain=plots["co2_field_t_ha"] * area_ha,
        detected=plots["co2_lidar_t_ha"] * weighted_ha,
        held_out=plots["co2_held_out_t_ha"] * weighted_ha,
        shared_sd=plots["co2_shared_sd_t_ha"] * weighted_ha,
    )
    return parcels.assign(stratum=stands["species"], sum=stands["co2_t"]), sums


def require_same(totals: Totals, results: Results) -> None:
    for layer, found in (("estate", totals.estate), ("stands", totals.stands)):
        delivered = results[layer][["co2_est_t", "co2_hi90_t"]]
        again = np.column_stack([found["total"], found["total"] + found["half_width"]])
        np.testing.assert_allclose(again, delivered, 1e-6)


def scored(total: float, width: float, true: float) -> Row:
    return {
        "bias_pct": 100 * (total / true - 1),
        "error_pct": 100 * abs(total / true - 1),
        "covered_pct": 100.0 * (abs(total - true) <= width),
        "half_width_pct": 100 * width / true,
    }


def by_both(parcels: pd.DataFrame, plots: pd.DataFrame) -> dict[str, Totals]:
    area_based = {"ratio": set(), "area": set(parcels["stratum"])}
    return {name: estimate_totals(parcels, plots, strata) for name, strata in area_based.items()}


def scored_totals(totals: Totals, plots: pd.DataFrame, true_t: pd.Series) -> Iterator[Row]:
    """The estate, then any stands."""
    total, width, _ = totals.estate.loc[0]
    yield {"scope": "estate"} | scored(total, width, true_t.sum())
    sampled = set(plots["parcel"])
    for name, total, width, _ in totals.stands.itertuples() if len(true_t) > 1 else ():
        basis = "own_plots" if name in sampled else "stratum_plots"
        yield {"scope": f"stands, {basis}"} | scored(total, width, true_t[name])


def plots_alone_pct(totals: Totals, parcels: pd.DataFrame, plots: pd.DataFrame, true: float) -> Row:
    """The half-width that the same plots give without the flight."""
    alone = precision_table(totals, parcels, plots, target_pct=100).iloc[-1]
    return {"plots_alone_pct": alone["plots_only_error_pct"] * alone["plots_only_co2_t"] / true}


def campaign(forest: Forest, crew: Crew, n_plots: int, seed: int, tally: bool) -> Results:
    rng, parcels = np.random.default_rng([seed, 1]), forest.canopy.parcels
    visited = parcels[~parcels["stand_id"].isin(forest.unsampled)]
    regions = [own.union_all().buffer(-forest.margin_m) for _, own in visited.groupby("species")]
    centres = [random_centres(region, n_plots, rng) for region in regions]
    plots, stems = measure(forest.trees, np.concatenate(centres), RADIUS_M, crew, seed)
    if tally:
        stems = stems.drop(columns=["azimuth_deg", "distance_m"])
    return inventory(forest, plots, stems)


def scores(forest: Forest, results: Results) -> Iterator[Row]:
    """A row for the estate and one for each stand: as delivered, then by each estimator."""
    truths = forest.trees.groupby("stand_id")[list(ESTIMATES)].sum(min_count=1)
    stands = results["stands"].set_index("stand_id")
    scopes = ("stands, " + stands["estimate_basis"]) if len(stands) > 1 else pd.Series()
    rows = [("estate", results["estate"].iloc[0], truths.sum(min_count=1))]
    rows += [(scope, stands.loc[name], truths.loc[name]) for name, scope in scopes.items()]
    for scope, row, truth in rows:
        for quantity, name in ESTIMATES.items():
            total, high = row[name.format("est")], row[name.format("hi90")]
            if (true := truth[quantity]) > 0:
                labels = {"quantity": quantity, "estimator": "auto", "scope": scope}
                plain = {"sum_bias_pct": 100 * (row[quantity] / true - 1)}
                yield labels | scored(total, high - total, true) | plain

    parcels, plots = prepared(results)
    for estimator, totals in by_both(parcels, plots).items():
        if (results["strata"]["estimator"] == estimator).all():
            require_same(totals, results)
        labels = {"quantity": "co2_t", "estimator": estimator}
        alone = plots_alone_pct(totals, parcels, plots, truths["co2_t"].sum())
        for row in scored_totals(totals, plots, truths["co2_t"]):
            yield labels | row | (alone if row["scope"] == "estate" else {})


def redrawn_scores(forest: Forest, taken: list[Results], n_plots: int, n: int) -> Iterator[Row]:
    """Campaigns drawn from the plots of those taken whole, which are all independent."""
    parcels, _ = prepared(taken[0])
    pool = []
    for other_parcels, plots in map(prepared, taken):
        # Bring each campaign's diameter models to the level of the first's.
        sums = [table.groupby("stratum")["sum"].sum() for table in (parcels, other_parcels)]
        level = plots["parcel"].map(parcels["stratum"]).map(sums[0] / sums[1])
        # Its diameters must not have seen the plot; the nudge marks them as fitted all the same.
        held_out = plots["held_out"] * level
        pool.append(plots.assign(detected=held_out * (1 + 1e-6), held_out=held_out))
    every = pd.concat(pool, ignore_index=True).assign(cluster=None)
    strata = every.groupby(every["parcel"].map(parcels["stratum"]))
    true_t = forest.trees.groupby("stand_id")["co2_t"].sum()
    for seed in range(n):
        plots = strata.sample(n_plots, random_state=seed)
        for estimator, totals in by_both(parcels, plots).items():
            labels = {"quantity": "co2_t", "estimator": f"{estimator}, redrawn"}
            yield from (labels | row for row in scored_totals(totals, plots, true_t))


def tally_scores(forest: Forest, n_campaigns: int, n_plots: int) -> Iterator[Row]:
    """Tallies without positions: plots drawn one by one, and then as whole clusters."""
    sheet = pd.read_csv(DATA / "vercors" / "plots.csv")
    stems = forest.trees[["plot_id", "species", "dbh_cm", "height_m"]]
    census = inventory(forest, sheet, stems)
    stands, every = census["stands"], census["plots"].set_index("plot_id")
    flown_ha, squared_m2 = stands[["flown_ha", "squared_height_m2"]].to_numpy(float).T
    ground = Ground(flown_ha, squared_m2, np.arange(len(stands)))
    every["stand"] = pd.Index(stands["stand_id"]).get_indexer(every["stand_id"])
    print(f"Flown: {100 * flown_ha.sum() / stands['area_ha'].sum():.1f} % of the plots' area.")
    true_t = forest.trees["co2_t"].sum()
    clusters = sheet["cluster"].unique()
    for seed in range(n_campaigns):
        rng = np.random.default_rng(seed)
        single = rng.choice(sheet["plot_id"], n_plots, replace=False)
        whole = rng.choice(clusters, n_plots * len(clusters) // len(sheet), replace=False)
        designs = {
            "single plots": sheet[sheet["plot_id"].isin(single)].assign(cluster=None),
            "single plots, clusters named": sheet[sheet["plot_id"].isin(single)],
            "whole clusters": sheet[sheet["cluster"].isin(whole)],
            "whole clusters, not named": sheet[sheet["cluster"].isin(whole)].assign(cluster=None),
        }
        for design, visited in designs.items():
            widths = from_prepared(every.loc[visited["plot_id"]], visited["cluster"], ground)
            if seed < CHECKED_CAMPAIGNS:
                results = inventory(
                    forest, visited, stems[stems["plot_id"].isin(visited["plot_id"])]
                )
                total, high = results["estate"][["co2_est_t", "co2_hi90_t"]].iloc[0]
                alone = results["uncertainty"].iloc[-1]
                alone_width = alone["plots_only_error_pct"] * alone["plots_only_co2_t"] / 100
                np.testing.assert_allclose(widths, (total, high - total, alone_width), 1e-5)
            labels = {"quantity": "co2_t", "estimator": "auto", "scope": design}
            yield (
                labels | scored(*widths[:2], true_t) | {"plots_alone_pct": 100 * widths[2] / true_t}
            )


def from_prepared(
    plots: pd.DataFrame, clusters: pd.Series, ground: Ground
) -> tuple[float, float, float]:
    """The area-based total, its half-width, and that of the plots alone."""
    y, x, inside_pct, area_m2 = (
        plots[name].to_numpy(float)
        for name in ("co2_field_t_ha", "squared_height_m2", "inside_pct", "area_m2")
    )
    area_ha, cluster = area_m2 / 1e4, cluster_numbers(clusters)
    sample = CanopySample(y, x, inside_pct / 100, area_ha, plots["stand"].to_numpy(), cluster)
    found, _ = estimate_by_area(sample, ground, pooled_trend([sample], MASS))
    sums = np.bincount(cluster, y * area_ha), np.bincount(cluster, area_ha)
    _, alone_variance = plots_alone(*sums, ground.area_ha.sum())
    return (
        found.total,
        half_width([found.variance], [found.degrees]),
        half_width([alone_variance], [sample.n_clusters - 1]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("forest", choices=list(CAMPAIGNS_AND_PLOTS))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the first simulated campaign")
    parser.add_argument("--campaigns", type=int)
    parser.add_argument("--redraws", type=int, default=0, help="more campaigns from those plots")
    parser.add_argument("--plots", type=int, help="per stratum")
    parser.add_argument("--gnss-m", type=float, default=2.0, help="error east and north, as an SD")
    parser.add_argument("--tally", action="store_true", help="note no stem's position")
    parser.add_argument("--shun", action="store_true", help="put no plot in half of the stands")
    parser.add_argument("--whole", action="store_true", help="keep plots off the stratum's edge")
    parser.add_argument("--pulses", type=float, help="thin the Vercors to so many per m²")
    asked = parser.parse_args()
    folder = asked.folder.resolve()
    n_campaigns, n_plots = CAMPAIGNS_AND_PLOTS[asked.forest]
    n_campaigns, n_plots = asked.campaigns or n_campaigns, asked.plots or n_plots

    if asked.forest == "vercors":
        real = real_forest(folder, "vercors", asked.pulses)
        forest = with_truth(real.flight, real.canopy, real.trees)
        rows = list(tally_scores(forest, n_campaigns, n_plots))
    else:
        if asked.forest == "lysva":
            forests = [lysva(folder)]
            crew = Crew(asked.gnss_m, calliper_cm=0, hypsometer_share=0, heights_share=1)
        else:
            forests = [simulated_estate(folder / f"estate{n}", n) for n in range(ESTATES)]
            crew = Crew(asked.gnss_m)
        for forest in forests:
            forest.margin_m = RADIUS_M * asked.whole
            if asked.shun:
                forest.unsampled = tuple(forest.canopy.parcels["stand_id"].sort_values()[1::2])
        rows = []
        for first, forest in enumerate(forests):
            seeds = range(asked.seed + first, asked.seed + n_campaigns, len(forests))
            taken = [campaign(forest, crew, n_plots, seed, asked.tally) for seed in seeds]
            rows += [row for results in taken for row in scores(forest, results)]
            rows += redrawn_scores(forest, taken, n_plots, asked.redraws // len(forests))
    groups = pd.DataFrame(rows).groupby(["quantity", "estimator", "scope"])
    print(f"{n_campaigns} campaigns of {n_plots} plots per stratum; means:")
    print(groups.mean().assign(cases=groups.size()).round(1).to_string(na_rep=""))


if __name__ == "__main__":
    main()
