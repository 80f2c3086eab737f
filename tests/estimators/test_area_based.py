"""Hand calculations. Plots are of 0.1 ha, and each parcel is a stand of 10 ha."""

import numpy as np
import pandas as pd
import pytest

from rodal.estimators.choice import StratumFacts, choose_estimator
from rodal.estimators.clusters import plain_clusters
from rodal.estimators.totals import TRENDS, estimate_totals, precision_table

X = np.array([100.0, 200, 300, 400, 500])
Y = 100 + X + [10, -20, 20, -20, 10]  # the residuals are orthogonal to 1 and to x


def tables(x, y, stands_m2, strata="s", **more):
    names = list("ABCD")[: len(stands_m2)]
    parcels = pd.DataFrame(
        {"stand_id": names, "stratum": strata, "flown_ha": 10.0, "sum": 1.0},
    ).assign(squared_height_m2=np.array(stands_m2, float))
    field = 0.1 * np.array(y, float)
    plots = pd.DataFrame({"field": field, "field_plain": field, "squared_height_m2": x}).assign(
        parcel=0, weighted_ha=0.1, area_ha=0.1, inside_pct=100.0, detected=1.0, held_out=1.0
    )
    return parcels, plots.assign(**more)


def estimate(x, y, stands_m2, quantity="co2_t", **more):
    parcels, plots = tables(x, y, stands_m2, **more)
    return estimate_totals(parcels, plots, set(parcels["stratum"]), TRENDS[quantity])


def test_the_estimate_and_its_interval_by_hand():
    """At x = 400 the plots weigh 0, 0.1, 0.2, 0.3 and 0.4, and their leverages are 0.6, 0.3, 0.2,
    0.3 and 0.6. Leaving one out changes the mean by weight × residual / (1 − leverage).
    Student's t is 2.3534 for three degrees of freedom."""
    total, half_width, _ = estimate(X, Y, [400]).estate.loc[0]
    changes = np.array([0, 2 / 0.7, 4 / 0.8, 6 / 0.7, 4 / 0.4])
    assert total == pytest.approx(10 * 500)
    assert half_width == pytest.approx(10 * 2.3534 * np.sqrt(0.8 * changes @ changes), 1e-4)


def test_a_plot_weighs_its_share_inside_the_stratum():
    twice = estimate([*X, 500], [*Y, Y[-1]], [400], inside_pct=[100, 100, 100, 100, 30, 70])
    assert twice.estate["total"][0] == pytest.approx(5000)


def test_open_ground_gets_no_intercept_and_is_marked():
    """At x = 30, a tenth of the plots' mean, the line's 130 t/ha turn straight to nothing."""
    found = estimate(X, Y, [300, 15, 0, 900])
    assert found.stands["total"].tolist() == pytest.approx([4000, 650, 0, 10_000])
    assert found.lines["s"].intercept_ha == 25
    assert found.outside.tolist() == [1, 2, 3]
    relative = found.stands["half_width"] / found.stands["total"]
    assert relative["A"] < relative["D"] < relative["B"]


def test_a_low_canopy_that_the_plots_happened_to_miss_stays_on_the_line():
    assert estimate(X, Y, [300, 50]).stands["total"].tolist() == pytest.approx([4000, 1500])


def test_a_negative_intercept_gives_no_stand_less_than_nothing():
    """The line 2x − 300 gives −60 t/ha in B, and 640 t/ha in both stands together."""
    found = estimate(X + 100, 2 * Y - 300, [500, 120])
    assert (found.stands["total"] > 0).all() and (found.parcels > 0).all()
    assert found.stands["total"]["B"] < 0.1 * found.stands["total"]["A"]
    assert found.stands["total"].sum() == pytest.approx(found.estate["total"][0])


def test_bare_ground_holds_nothing_even_where_empty_plots_are_in_the_line():
    found = estimate([0, *X], [0, *Y], [300, 0], parcel=[1, 0, 0, 0, 0, 0])
    line = found.lines["s"]
    assert line.intercept > 0
    assert found.parcels.tolist() == pytest.approx([20 * line.intercept + 3000 * line.slope, 0])


def test_stems_may_fall_as_the_canopy_rises_but_wood_may_not():
    wood, stems = (estimate(X, Y[::-1], [400], quantity) for quantity in ("co2_t", "n_trees"))
    assert (wood.estate["total"][0], wood.lines["s"].basis) == (pytest.approx(4000), "slope_flat")
    assert stems.estate["total"][0] == pytest.approx(3000)


@pytest.mark.parametrize("x", [[150, 250], [200] * 6], ids=["few", "alike"])
def test_plots_that_show_no_slope_take_the_assumed_one(x):
    """400 t/ha × 300 / (0.7 × 200 + 0.3 × 300)."""
    found = estimate(x, np.resize([390, 410], len(x)), [300])
    assert found.estate["total"][0] == pytest.approx(10 * 400 * 300 / 230)
    assert found.lines["s"].basis == "slope_assumed"
    assert found.estate["half_width"][0] > 0.15 * found.estate["total"][0]


def test_a_stratum_of_one_plot_borrows_the_slope_and_the_error():
    """The first stratum's elasticity is 1 × 300 / 400."""
    found = estimate([*X, 10], [*Y, 50], [300, 20], strata=["s", "t"], parcel=[0] * 5 + [1])
    assert found.strata["total"]["t"] == pytest.approx(10 * 50 * 20 / (0.75 * 10 + 0.25 * 20))
    assert found.lines["t"].basis == "slope_borrowed"
    assert (found.strata["half_width"] > 0).all()


@pytest.mark.parametrize(("x", "y"), [(0 * X, Y), (X, 0 * Y), (0 * X, 0 * Y)])
def test_no_canopy_or_no_trees_leave_the_plots_mean(x, y):
    found = estimate(x, y, [x.mean(), x.mean()])
    assert found.estate["total"][0] == pytest.approx(20 * y.mean())
    assert np.isfinite(found.stands["half_width"]).all()


@pytest.mark.parametrize("area_based", [(), ("s",)], ids=["ratio", "area"])
def test_copies_of_a_plot_in_its_cluster_add_nothing(area_based):
    parcels, plots = tables(X, Y, [400], cluster=list("abcde"))
    copies = pd.concat([plots] * 4, ignore_index=True)
    once, clustered, unnamed = (
        estimate_totals(parcels, sample, area_based)
        for sample in (plots, copies, copies.assign(cluster=None))
    )
    assert clustered.estimates["s"].variance == pytest.approx(once.estimates["s"].variance)
    assert clustered.estimates["s"].degrees == pytest.approx(4)
    assert unnamed.estimates["s"].variance < once.estimates["s"].variance / 4
    alone = [
        precision_table(found, parcels, sample, 10)["plots_only_error_pct"][0]
        for found, sample in ((once, plots), (clustered, copies))
    ]
    assert alone[0] == pytest.approx(alone[1])


@pytest.mark.parametrize("area_based", [(), ("s",)], ids=["ratio", "area"])
def test_one_cluster_cannot_show_its_error(area_based):
    found = estimate_totals(*tables(X, Y, [400], cluster="a"), area_based)
    assert found.estate["half_width"][0] == pytest.approx(found.estate["total"][0], 1e-5)


@pytest.mark.parametrize("area_based", [(), ("s",)], ids=["ratio", "area"])
def test_an_error_that_the_plots_share_is_added_whole(area_based):
    plain, shared = (
        estimate_totals(*tables(X, Y, [400], shared_sd=share * 0.1 * Y), area_based).estimates["s"]
        for share in (0, 0.05)
    )
    assert shared.variance == pytest.approx(plain.variance + (0.05 * plain.total) ** 2)


def test_clusters_are_seen_in_the_centres_but_not_in_a_grid_or_in_chance():
    grid = np.stack(np.meshgrid(*[np.arange(3) * 330.0] * 2), -1).reshape(-1, 2)
    triplets = (grid[:, None] + [[0, 0], [40, 0], [0, 40]]).reshape(-1, 2)
    assert plain_clusters(triplets, 1e6).tolist() == np.repeat(np.arange(1, 10), 3).tolist()
    assert plain_clusters(grid, 1e6) is None and plain_clusters(grid / 20, 1e6) is None
    at_random = np.random.default_rng(0).uniform(0, 1000, (200, 8, 2))
    assert sum(plain_clusters(centres, 1e6) is not None for centres in at_random) <= 2


@pytest.mark.parametrize(
    ("facts", "placed", "n_plots", "expected"),
    [
        (StratumFacts(), True, 30, "ratio"),
        (StratumFacts(), False, 5, "area"),
        (StratumFacts(), False, 4, "ratio"),
        (StratumFacts(cut=True), True, 5, "area"),
        (StratumFacts(cut=True), True, 4, "ratio"),
        (StratumFacts(thin=True), True, 1, "area"),
        (StratumFacts(thin=True, young=True), False, 30, "ratio"),
    ],
)
def test_the_rule_is_that_of_the_manual(facts, placed, n_plots, expected):
    for setting, chosen in (("auto", expected), ("ratio", "ratio"), ("area", "area")):
        assert choose_estimator(setting, facts, placed=placed, n_plots=n_plots) == chosen
