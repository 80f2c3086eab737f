"""Every plot design on the simulated forest. Expected values are its truth, or worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from rodal.allometry.formula import evaluate
from rodal.allometry.stocks import Allometry
from rodal.field.diameter_fit import PREDICTORS, fit_diameters
from rodal.field.diameters import folds
from rodal.glossary.terms import load_glossary
from rodal.simulate.campaign import Design
from rodal.work.store import save_results

WEST, SOUTH = 721_000.0, 4_405_000.0
EXACT = {"gnss_m": 0, "compass_deg": 0, "tape_m": 0, "calliper_cm": 0}
TALLY = Design(placed=False, sample_trees=3)
DESIGNS = (
    Design(),
    TALLY,
    Design(placed=False, class_cm=5, sample_trees=3),
    Design("rings"),
    Design("expansion", placed=False),
    Design("rectangle", sides_m=(30, 16)),
    Design("relascope"),
    Design("summary"),
)


def codes(results):
    return {notice.code for notice in results.notices}


def true_co2_t_ha(forest, outline):
    inside = shapely.contains_xy(outline, forest.trees["x"], forest.trees["y"])
    return 1e4 * forest.trees["co2_t"][inside].sum() / outline.area


@pytest.fixture(scope="module")
def mixed(usual):
    """Eight plots of each design in stand A."""
    forest = usual[0]
    centres = np.random.default_rng(1).uniform((25, 25), (95, 75), (64, 2)) + np.array(
        [WEST, SOUTH]
    )
    campaign = forest.visit(centres, *DESIGNS, **EXACT)
    return forest, campaign, forest.surveyed(campaign)


@pytest.fixture(scope="module")
def tallied(usual):
    forest, centres, *_ = usual
    campaign = forest.visit(centres, TALLY, gnss_m=1)
    # This canopy has no grid of heights, and it is the ratio that rests on the scaled diameters.
    return forest, campaign, forest.surveyed(campaign, estimator="ratio")


@pytest.mark.parametrize("number", range(len(DESIGNS)), ids=[design.kind for design in DESIGNS])
def test_each_design_in_a_mixed_campaign_gives_the_truth_of_its_plots(mixed, number):
    """Rings and the relascope only sample their outline, so they are allowed their scatter.
    Results per plot are allowed half the stated error of their way to CO₂."""
    forest, campaign, results = mixed
    plots = results["plots"][number :: len(DESIGNS)]
    outlines = campaign.plots["outline"][plots.index]
    inside = [shapely.contains_xy(o, forest.trees["x"], forest.trees["y"]) for o in outlines]
    per_ha = 1e4 * np.array(inside) / outlines.iloc[0].area
    for column, of_trees, share in (
        ("stems_field_ha", np.ones(len(forest.trees)), 0.005),
        ("basal_area_field_m2_ha", np.pi * (forest.trees["dbh_cm"] / 200) ** 2, 0.01),
        (
            "co2_field_t_ha",
            forest.trees["co2_t"],
            0.06 if DESIGNS[number].kind == "summary" else 0.02,
        ),
    ):
        errors = plots[column] / (per_ha @ of_trees) - 1
        assert abs(errors.mean()) < share + 3 * errors.sem()
        assert abs(errors.mean()) < 0.15
    assert set(plots["design"]) == {DESIGNS[number].kind}
    assert (shapely.hausdorff_distance(plots.geometry.to_numpy(), outlines.to_numpy()) < 1).all()


def test_rings_expand_each_stem_as_the_national_inventory_does(mixed):
    """Its factors are 127.32, 31.83, 14.15 and 5.09 stems/ha."""
    _, campaign, results = mixed
    dbh_cm = campaign.stems["dbh_cm"][campaign.stems["plot_id"] == "P04"]
    factors = np.array([127.32, 31.83, 14.15, 5.09])[np.digitize(dbh_cm, [12.5, 22.5, 42.5])]
    co2_t = Allometry().stocks("Pinus pinaster", dbh_cm, 15)["co2_kg"] / 1000
    plot = results["plots"].iloc[3]
    assert plot["stems_field_ha"] == pytest.approx(factors.sum(), 1e-3)
    assert plot["co2_field_t_ha"] == pytest.approx(factors @ co2_t, 1e-3)


def test_a_tree_beyond_its_ring_is_not_taken_for_a_false_apex(mixed):
    """The simulated detector makes no false trees."""
    plots = mixed[-1]["plots"]
    assert plots["n_false"][plots["design"].isin(["rings", "relascope"])].sum() <= 1
    assert plots["n_false"][plots["registration"] == "not_placed"].isna().all()
    assert "detection_partly_checked" in codes(mixed[-1])


def test_every_design_is_described_and_can_be_stored(mixed, tmp_path):
    results, glossary = mixed[-1], load_glossary("es")
    for name in ("plots", "field_trees"):
        assert all(glossary.describes(name, c) for c in results[name] if c != "geometry")
    for column in (results["plots"]["design"], results["field_trees"]["outcome"]):
        assert all(glossary.code(code) != code for code in column.unique())
    save_results(results, tmp_path / "saved")


def test_plots_half_on_bare_ground_give_the_stock_of_their_wooded_half(usual):
    """Halving a tally by area would give half of it."""
    forest = usual[0]
    along = np.linspace((WEST + 25, SOUTH), (WEST + 95, SOUTH + 9), 12)
    centres = np.repeat(along, 7, axis=0)
    campaign = forest.visit(centres, *DESIGNS[1:], **EXACT)
    plots = forest.surveyed(campaign, max_shift_m=0)["plots"]
    stands = forest.canopy.parcels.union_all()
    truth = pd.Series([true_co2_t_ha(forest, o) for o in plots.intersection(stands)])
    by_design = plots.index % 7
    shares = plots["co2_field_t_ha"].groupby(by_design).sum() / truth.groupby(by_design).sum()
    assert shares.to_numpy() == pytest.approx(1, abs=0.06)


def test_placed_stems_in_the_next_stratum_are_left_out(usual):
    """Eucalypts begin 2 to 11 m north of these centres; the outer ring is cut most."""
    forest = usual[0]
    centres = np.linspace((WEST + 25, SOUTH + 98), (WEST + 95, SOUTH + 89), 40)
    campaign = forest.visit(centres, Design("rings"), Design("relascope"), **EXACT)
    results = forest.surveyed(campaign, max_shift_m=0)
    stems, plots = results["field_trees"], results["plots"]
    assert set(stems["outcome"][stems["species"] == "Eucalyptus globulus"]) == {"outside"}
    pines = forest.canopy.parcels[:2].union_all()
    truth = np.mean([true_co2_t_ha(forest, outline) for outline in plots.intersection(pines)])
    assert plots["co2_field_t_ha"].mean() == pytest.approx(truth, 0.05)


def test_tallies_scale_the_diameters_and_say_that_nothing_was_matched(tallied):
    forest, _, results = tallied
    trees = results["trees"]
    seen = forest.trees[~forest.trees["overtopped"]].reset_index(drop=True)
    true_cm = seen["dbh_cm"][trees["tree_id"].str[1:].astype(int)].to_numpy()
    assert set(trees["dbh_source"]) == {"scaled"}
    for rows in trees.groupby("species").indices.values():
        assert trees["dbh_cm"].iloc[rows].mean() == pytest.approx(true_cm[rows].mean(), 0.03)
    assert results["estate"]["co2_est_t"].item() == pytest.approx(forest.trees["co2_t"].sum(), 0.05)
    assert {"detection_unchecked", "diameters_scaled"} <= codes(results)
    assert results["detection"].empty and results["diameter_models"]["rmse_cm"].isna().all()


def test_a_scaled_diameter_follows_from_the_delivered_formula(tallied):
    results = tallied[-1]
    equations = results["tree_equations"].query("quantity == 'dbh_cm' and method == 'scaled'")
    assert len(equations) == 2
    for equation in equations.itertuples():
        trees = results["trees"][results["trees"]["stratum"] == equation.stratum]
        assert trees["dbh_cm"].to_numpy() == pytest.approx(evaluate(equation.formula, trees))


def test_sample_trees_give_heights_and_are_not_counted_again(tallied):
    forest, campaign, results = tallied
    stems = results["field_trees"]
    samples = stems["outcome"] == "sample_tree"
    assert samples.sum() > 60 and (stems["plot_weight"][samples] == 0).all()
    assert results["plots"]["n_field"].sum() == (~campaign.stems["height_only"]).sum()
    assert stems["height_m"].mean() == pytest.approx(forest.trees["height_m"].mean(), 0.04)


def test_a_tally_has_no_say_in_its_own_held_out_value(tallied):
    forest, campaign, results = tallied
    stems = campaign.stems
    thicker = stems["dbh_cm"].mask(stems["plot_id"] == "P01", 1.1 * stems["dbh_cm"])
    again = forest.surveyed(replace(campaign, stems=stems.assign(dbh_cm=thicker)))
    before, after = results["plots"].iloc[0], again["plots"].iloc[0]
    assert after["co2_lidar_t_ha"] > 1.005 * before["co2_lidar_t_ha"]
    assert after["co2_held_out_t_ha"] == pytest.approx(before["co2_held_out_t_ha"], 1e-3)


def test_plots_of_one_cluster_are_left_out_together():
    plots = pd.DataFrame({"cluster": ["a", "a", None, "b", "c", "c"], "stratum": [*"PPPPQQ"]})
    assert folds(plots).tolist() == [0, 0, 2, 3, 4, 5]


def test_pairs_from_rings_are_weighted_back_to_the_stand():
    """Stems of 20 cm or more are tallied ten times as often; the truth is dbh = 1.5 · height."""
    rng = np.random.default_rng(0)
    height_m = rng.uniform(10, 18, 8000)
    pairs = pd.DataFrame(dict.fromkeys(PREDICTORS, height_m) | {"plot": np.arange(8000) % 8})
    pairs["dbh_cm"] = 1.5 * height_m + rng.normal(0, 3, 8000)
    pairs["expansion"] = np.where(pairs["dbh_cm"] < 20, 10, 1)
    pairs = pairs[rng.random(8000) < 1 / pairs["expansion"]]

    def at_12_m(pairs):
        return fit_diameters(pairs, ["linear"], ["height_m"]).coefficients.dbh_cm(
            {"height_m": [12]}
        )

    assert at_12_m(pairs) == pytest.approx(18, 0.02)
    assert at_12_m(pairs.drop(columns="expansion")) > 20


def test_results_per_plot_take_the_stated_route_to_co2(forest):
    """500 stems and 20.5 m² make a mean tree of 22.85 cm; the reference tree is 1.15 times that.
    With a dominant height of 16 m alone it is 6.10 · 16^0.578 = 30.29 cm."""
    campaign = forest.visit([(WEST + x, SOUTH + 50) for x in (20, 45, 70, 95)], Design("summary"))
    plots = campaign.plots.assign(
        stems_ha=[500, np.nan, np.nan, 500],
        basal_area_m2_ha=[20.5, 20.5, np.nan, np.nan],
        volume_m3_ha=[np.nan, np.nan, 150, np.nan],
        dominant_height_m=16.0,
    )
    results = forest.surveyed(replace(campaign, plots=plots))
    dbh_cm = np.array([26.275, 30.29])
    tree = Allometry().stocks("Pinus pinaster", dbh_cm, 0.92 * 16)
    by_section = 20.5 / (np.pi * (dbh_cm / 200) ** 2) * tree["co2_kg"] / 1000
    co2_t_ha = results["plots"]["co2_field_t_ha"]
    assert co2_t_ha[:2].to_numpy() == pytest.approx(by_section.to_numpy(), 1e-3)
    assert co2_t_ha[2] == pytest.approx(150 / tree["vcc_m3"][1] * tree["co2_kg"][1] / 1000, 0.15)
    assert results["estate"]["n_plots"].item() == 3
    assert {"plots_from_basal_area", "plots_from_volume", "plots_without_stock"} <= codes(results)
    assert sum(equation.quantity == "co2_field_t_ha" for equation in results.equations) == 2
