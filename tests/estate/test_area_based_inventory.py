"""The area-based estimate through a whole inventory. Expected values are the simulation's truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import stdtrit

from rodal.estate.accounts.net import keep_accounts
from rodal.estate.co2_cells import co2_by_cell
from rodal.estate.rotations.projection import project_estate
from rodal.estate.squared_heights import gather_heights
from rodal.field.canopy_heights import grid_key
from rodal.lidar.columns import Window
from rodal.work.store import load_canopy, save_results

CORE = Window(4_405_000 // 32 - 1, 721_000 // 32 - 1, 8, 10)


def thin_canopy(canopy):
    """Each crown fills its area at its height, but only one tree in three is told apart."""
    crowns, shape = canopy.candidates, CORE.shape(2)
    row, column = (crowns["y"] - 32 * CORE.south) // 2, (crowns["x"] - 32 * CORE.west) // 2
    layers = {"flown_m2": np.full(shape, 4.0), "squared_height_m4": np.zeros(shape)}
    squared = crowns["crown_area_m2"] * crowns["height_m"] ** 2
    np.add.at(layers["squared_height_m4"], (row.astype(int), column.astype(int)), squared)
    parcels = canopy.parcels.assign(age_years=[30, 30, 9])
    heights = gather_heights([(CORE, layers)], parcels)
    quality = pd.DataFrame({"stand_id": list("ABC"), "flags": "thin_cloud"})
    thin = replace(canopy, parcels=parcels, candidates=crowns[::3], heights=heights)
    return thin.adding(flight_quality=quality)


@pytest.fixture(scope="module")
def thin(usual, tmp_path_factory):
    """The forest, its canopy as read back from disk, and its inventory."""
    forest, _, sheets, _ = usual
    forest = replace(forest, folder=tmp_path_factory.mktemp("thin"))
    save_results(thin_canopy(forest.canopy), forest.folder / "canopy")
    canopy = load_canopy(forest.folder / "canopy")
    return forest, canopy, forest.inventory(sheets, canopy)


def test_a_thin_cloud_is_estimated_from_its_canopy_and_says_so(thin):
    forest, _, results = thin
    estate = results["estate"].iloc[0]
    assert results["strata"]["estimator"].tolist() == ["area", "area"]
    assert estate.co2_est_t == pytest.approx(forest.trees["co2_t"].sum(), 0.05)
    assert estate.n_trees_est == pytest.approx(len(forest.trees), 0.05)
    assert estate.co2_t < estate.co2_est_t / 2
    assert {"tree_list_not_inventory", "strata_area_based"} <= {n.code for n in results.notices}


def test_an_auditor_recomputes_a_stratum_from_the_layers(thin):
    """By the formulas of docs/estimate.md."""
    results = thin[-1]

    def total_t(plots, stratum):
        x, y = plots["squared_height_m2"], plots["co2_field_t_ha"]
        slope, intercept = np.polyfit(x, y, 1, w=np.sqrt(plots["inside_pct"]))
        return (
            intercept * stratum.intercept_ha + slope * stratum.squared_height_m2 * stratum.flown_ha
        )

    stratum = results["strata"].iloc[1]
    plots = results["plots"].query("stratum == @stratum.stratum")
    assert stratum.slope_basis == "slope_fitted"
    assert stratum.co2_est_t == pytest.approx(total_t(plots, stratum))
    changes = np.array([total_t(plots.drop(n), stratum) for n in plots.index]) - stratum.co2_est_t
    n = len(plots)
    assert stratum.co2_plots_se_t == pytest.approx(np.sqrt((n - 1) / n * changes @ changes))
    width = stdtrit(stratum.degrees_of_freedom, 0.95) * stratum.co2_se_t
    assert stratum.co2_hi90_t - stratum.co2_est_t == pytest.approx(width)


@pytest.mark.parametrize("estimator", ["ratio", "area"])
def test_cells_parcels_stands_and_strata_add_up_to_the_estate(thin, usual, estimator):
    results = thin[-1] if estimator == "area" else usual[-1]
    total_t = results["estate"]["co2_est_t"].item()
    cells = co2_by_cell(results["trees"], results.parcels, thin[1].heights.map_cells)
    sums = [
        table["co2_est_t"].sum()
        for table in (results.parcels, results["stands"], results["strata"])
    ]
    assert [cells.sum(), *sums] == pytest.approx([total_t] * 4)
    north = cells[cells.index >= grid_key(4_405_100 // 20, 0)]
    assert north.sum() == pytest.approx(results["stands"]["co2_est_t"][2])


def test_a_sliver_and_the_species_of_a_mixed_stand_keep_their_tonnes(thin):
    """Parcel 3 shares the polygon of parcel 0, and parcel 4 holds no cell and no tree."""
    _, canopy, results = thin
    parcels = results.parcels.iloc[[0, 0, 1]].assign(
        parcel=[0, 3, 4], main_parcel=[0, 0, 4], co2_est_t=[70.0, 30.0, 5.0]
    )
    cells = co2_by_cell(results["trees"][:0], parcels, canopy.heights.map_cells)
    assert (cells.sum(), len(cells)) == (pytest.approx(105), 6 * 5 + 1)


def test_rotations_and_accounts_start_from_the_estimate(thin):
    forest, _, results = thin
    flight, stands = forest.flight(accounts={}), results["stands"]
    rotations = project_estate(results, flight.rotation, None)["rotation"]
    assert set(rotations["outcome"]) == {"projected"}
    assert rotations["co2_today_t"].tolist() == pytest.approx(stands["co2_est_t"].tolist())
    accounts = keep_accounts(results, flight, {})["accounts"]
    assert accounts["stock_co2_t"][:3].tolist() == pytest.approx(stands["co2_est_t"].tolist())


def test_results_per_plot_without_stems_do_not_pass_the_detected_ones_for_an_estimate(thin, usual):
    forest, canopy, _ = thin
    results = forest.inventory([usual[2][0].assign(basal_area_m2_ha=25.0)], canopy)
    (told,) = (notice.en for notice in results.notices if notice.code == "plots_lack_quantity")
    assert "n_trees_est" in told
