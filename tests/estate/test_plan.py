"""Plans for the simulated forest, whose ground rises half a metre for each metre east."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

from rodal.cli import build_app
from rodal.errors import InputError
from rodal.estate.plan import plan_campaign
from rodal.estate.squared_heights import gather_heights
from rodal.lidar.columns import Window
from rodal.lidar.coverage import CELL_M
from rodal.lidar.packing import BLOCK_M
from rodal.stages.inventory import take_inventory
from rodal.work.store import save_results


def test_the_plan_is_a_grid_of_full_plots_with_their_slope(usual):
    forest, *_, inventory = usual
    plan = plan_campaign(inventory, forest.flight())
    plots, strata = plan["plots"], plan["strata"]
    # 11 trees at 4.5 m and 95 % survival need a radius of 8.6 m on average.
    assert strata["radius_m"].between(8.6, 10.5).all()
    assert (plots["inside_pct"] == 100).all() and (plots["n_detected"] > 10).mean() > 0.85
    assert (strata["n_plots"] >= strata["plots_needed"]).all()
    assert (strata["expected_error_pct"] <= 10).all()
    steps_m = np.diff(np.unique(plots["x"][plots["stratum"] == "Pinus pinaster"]))
    assert steps_m == pytest.approx(steps_m[0], abs=0.11)
    assert set(plots["slope_deg"]) == {27} and set(plots["downhill_deg"]) == {270}
    tape = plots["tape_downhill_m"] / plots["radius_m"]
    assert tape.to_numpy() == pytest.approx(np.hypot(1, 0.5), 1e-3)


def test_plots_cross_the_edge_of_a_strip_too_narrow_for_them(usual):
    forest, *_, inventory = usual
    parcels = inventory.parcels
    west, south, east, _ = parcels.total_bounds
    strip = shapely.box(west, south, east, south + 15)
    plots = plan_campaign(replace(inventory, flown=strip), forest.flight())["plots"]
    assert len(plots) >= 8 and (plots["inside_pct"] < 100).all()


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"target_error_pct": 1}, "plan_no_room"),
        ({"target_error_pct": 100, "min_plots": 2, "radius_m": 3}, "plan_few_tallest"),
    ],
)
def test_a_plan_that_falls_short_says_so(usual, settings, code):
    plan = plan_campaign(usual[-1], usual[0].flight(plan=settings))
    assert code in {notice.code for notice in plan.notices}


@pytest.mark.parametrize("language", ["en", "es"])
def test_the_blank_sheets_are_read_back_and_never_overwritten(forest, language):
    configuration, folder = forest.folder / "flight.yaml", forest.folder / "plan"
    configuration.write_text(f"clouds: none.laz\noutput: out\nlanguage: {language}\n")

    def plan():
        return CliRunner().invoke(build_app("plan"), ["plan", str(configuration)])

    assert "Run the flight first" in str(plan().exception)
    flight = forest.flight(output=forest.folder / "out")
    save_results(take_inventory(forest.canopy, flight), flight.work / "inventory")
    assert plan().exit_code == 0

    centres = gpd.read_file(folder / "plan.gpkg", layer="centres")
    waypoints = gpd.read_file(folder / "plan.gpx", layer="waypoints").to_crs(centres.crs)
    assert waypoints.distance(centres).max() < 0.02
    assert waypoints["name"].tolist() == centres["plot_id"].tolist()

    _, stems = forest.sheets(centres[["x", "y"]], calliper_cm=0)
    stems = stems[stems["distance_m"] <= centres["radius_m"].min()]
    stems.insert(6, "dbh2_cm", stems["dbh_cm"])
    stems.to_csv(folder / "trees.csv", mode="a", header=False, index=False)
    results = forest.inventory((), plots=folder / "plots.csv", trees=folder / "trees.csv")
    assert sorted(results["field_trees"]["dbh_cm"]) == sorted(stems["dbh_cm"])
    assert results["estate"]["co2_est_t"].item() == pytest.approx(forest.trees["co2_t"].sum(), 0.05)

    assert isinstance(plan().exception, InputError)
    assert len(pd.read_csv(folder / "trees.csv")) == len(stems)


@pytest.mark.parametrize("language", ["en", "es"])
def test_a_tally_sheet_is_read_back(usual, forest, language):
    configuration, folder = forest.folder / "flight.yaml", forest.folder / "plan"
    settings = f"clouds: none.laz\noutput: out\nlanguage: {language}\nplan: {{radius_m: 10}}\n"
    configuration.write_text(settings)
    save_results(usual[-1], forest.flight(output=forest.folder / "out").work / "inventory")
    done = CliRunner().invoke(build_app("plan"), ["plan", str(configuration), "--tally"])
    assert done.exit_code == 0 and "area" in done.output

    _, stems = forest.sheets(gpd.read_file(folder / "plan.gpkg", layer="centres")[["x", "y"]])
    stems = stems[["plot_id", "species", "dbh_cm", "height_m"]]
    stems.to_csv(folder / "trees.csv", mode="a", header=False, index=False)
    results = forest.inventory((), plots=folder / "plots.csv", trees=folder / "trees.csv")
    assert results["plots"]["n_field"].sum() == len(stems)
    assert results["estate"]["co2_est_t"].item() == pytest.approx(forest.trees["co2_t"].sum(), 0.08)


def test_a_thin_cloud_without_single_trees_is_planned_on_its_canopy(usual):
    """Two halves, of 100 and 300 m², vary by 50 %, less a little for the plots astride two."""
    forest, *_, inventory = usual
    west, south, *_ = inventory.parcels.total_bounds
    core = Window(int(south // BLOCK_M), int(west // BLOCK_M), *[int(320 // BLOCK_M)] * 2)
    flown_m2 = np.ones([int(320 / CELL_M)] * 2)
    x = core.west * BLOCK_M + CELL_M * np.arange(len(flown_m2))
    layers = {
        "flown_m2": flown_m2,
        "squared_height_m4": flown_m2 * np.where(x < west + 120, 100, 300),
    }
    quality = pd.DataFrame({"stand_id": [*"ABC"], "flags": "thin_cloud"})
    inventory = inventory.adding(trees=inventory["trees"][:0], flight_quality=quality)
    heights = gather_heights([(core, layers)], inventory.parcels)
    plan = plan_campaign(inventory, forest.flight(plan={"target_error_pct": 20}), heights)
    strata = plan["strata"]
    assert set(strata["estimator"]) == {"area"} and set(strata["radius_m"]) == {13}
    assert strata["cv_pct"].to_numpy() == pytest.approx(48, abs=3)
    # 1.83 · 0.7 · 48 / √10 is 19.4, and the slope takes one plot more.
    assert set(strata["plots_needed"]) == {11}
    assert {notice.code for notice in plan.notices} == {"plan_thin_cloud"}
