"""Sound sheets of the simulated forest, spoilt in the ways that real ones are misread."""

from dataclasses import replace

import numpy as np
import pytest

from rodal.field.campaign import Campaign
from rodal.simulate.campaign import Design
from rodal.stages.inventory import take_inventory

TALLY = Design(placed=False)
REFUSALS = {"plots_hold_too_little", "plots_hold_too_much"}


def codes(results):
    return {notice.code for notice in results.notices}


def with_stems(campaign, stems):
    return Campaign(campaign.plots, stems.reset_index(drop=True))


@pytest.fixture(scope="module")
def sound(usual):
    forest = usual[0]
    return forest.visit(forest.centres(AB=10), TALLY)


def test_sample_trees_taken_for_whole_plots_give_the_results_without_plots(usual, forest):
    """The two thickest trees of each plot, with their positions."""
    campaign = forest.visit(usual[1], Design())
    stems = campaign.stems.sort_values("dbh_cm").groupby("plot_id").tail(2).sort_index()
    results = forest.surveyed(with_stems(campaign, stems), on_shortfall="error")
    first = results.notices[0]
    assert (first.code, first.level) == ("plots_hold_too_little", "warning")
    assert all(cause in first.en for cause in ("subsample", "rings", "radius", "unit", "felling"))
    unaided = take_inventory(forest.canopy, forest.flight())
    assert results["trees"].equals(unaided["trees"])
    assert results["estate"].equals(unaided["estate"])
    assert not results["stands"]["calibrated"].any() and not results.parcels["corrected"].any()
    assert len(results["plots"]) == len(campaign.plots)


def test_concentric_plots_read_as_one_circle_are_refused(forest):
    campaign = forest.visit(forest.centres(AB=8), Design("rings", placed=False))
    stems = campaign.stems.assign(stems_ha=1e4 / (np.pi * 25**2), reach_m=25.0)
    results = forest.surveyed(Campaign(campaign.plots.assign(design="circle"), stems))
    assert "plots_hold_too_little" in codes(results) and "co2_est_t" not in results["estate"]


@pytest.mark.parametrize(
    ("column", "times", "code"),
    [
        ("stems_ha", 1 / 2**2, "plots_hold_too_little"),
        ("stems_ha", 2**2, "plots_hold_too_much"),
        ("dbh_cm", 1 / 2.54, "plots_hold_too_little"),
        ("dbh_cm", np.pi, "plots_hold_too_much"),
    ],
    ids=["radius doubled", "radius halved", "inches", "girths"],
)
def test_a_wrong_radius_or_unit_is_refused(forest, sound, column, times, code):
    stems = sound.stems.assign(**{column: sound.stems[column] * times})
    assert codes(forest.surveyed(with_stems(sound, stems))) & REFUSALS == {code}


@pytest.mark.parametrize(
    ("times", "code"), [(2.5, "plots_doubtful"), (1.6, "plots_hold_too_little")]
)
def test_too_few_stems_are_refused_unless_they_hold_the_usual_basal_area(
    forest, sound, times, code
):
    """A quarter of the stems at twice the diameter would have the true basal area."""
    stems = sound.stems[::4].assign(dbh_cm=times * sound.stems["dbh_cm"])
    results = forest.surveyed(with_stems(sound, stems))
    assert codes(results) & {*REFUSALS, "plots_doubtful"} == {code}


def test_an_overruled_guard_still_warns(forest, sound):
    field = {"on_contradiction": "warning"}
    results = forest.surveyed(with_stems(sound, sound.stems[::10]), **field)
    assert results.notices[0].code == "plots_overruled" and not codes(results) & REFUSALS
    assert results["estate"]["n_plots"].item() == 10


def test_a_felling_since_the_plots_is_refused(forest, sound):
    canopy = replace(forest.canopy, candidates=forest.canopy.candidates[::10])
    assert "plots_hold_too_much" in codes(forest.surveyed(sound, canopy))


def test_one_misread_stratum_is_not_masked_by_a_sound_one(forest):
    campaign = forest.visit(forest.centres(AB=4, C=12), TALLY)
    stems = campaign.stems
    results = forest.surveyed(
        with_stems(campaign, stems[(stems.plot_id > "P04") | (stems.index % 6 == 0)])
    )
    assert "Plots P01, P02, P03, P04 hold" in results.notices[0].en


def test_one_odd_plot_is_named_and_kept(forest, sound):
    stems = sound.stems
    girths = stems["dbh_cm"].mask(stems["plot_id"] == "P03", stems["dbh_cm"] * np.pi)
    results = forest.surveyed(with_stems(sound, stems.assign(dbh_cm=girths)))
    assert "P03" in next(n.en for n in results.notices if n.code == "plots_at_odds")
    assert results["estate"]["n_plots"].item() == 10


def test_a_tally_under_a_canopy_of_thin_stems_is_not_refused(forest):
    """Nine in ten stems of this 6 m coppice are under the calliper's 7.5 cm."""
    trees, crowns = forest.trees, forest.canopy.candidates
    thin = trees.assign(dbh_cm=trees["dbh_cm"] * 7.5 / trees["dbh_cm"].quantile(0.9))
    coppice = replace(forest, trees=thin.assign(height_m=0.38 * trees["height_m"]))
    canopy = replace(forest.canopy, candidates=crowns.assign(height_m=0.38 * crowns["height_m"]))
    campaign = coppice.visit(forest.centres(AB=12), TALLY)
    assert not codes(coppice.surveyed(campaign, canopy)) & {*REFUSALS, "plots_doubtful"}
