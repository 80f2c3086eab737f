"""Clouds that end with the stands or with the plots. Expected values are known by construction."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from rodal.estate.clipped_clouds import with_fringes
from rodal.simulate.campaign import Design


@pytest.mark.parametrize(
    ("outline", "pulses_m2", "flown_m2"),
    [
        ((-1, -1, 101, 101), 1, 102**2),
        ((-1, -1, 101, 101), 100, 100**2),
        ((0, 0, 110, 100), 1, 100**2),
        ((99.5, 0, 102, 100), 1, 50),
    ],
    ids=["fringe", "too wide for a dense cloud", "stand runs on", "narrow polygon outside"],
)
def test_only_a_fringe_that_the_pulses_explain_counts_as_flown(outline, pulses_m2, flown_m2):
    stand = shapely.box(*outline)
    flown = with_fringes(shapely.box(0, 0, 100, 100), np.array([stand]), pulses_m2)
    assert flown.intersection(stand).area == pytest.approx(flown_m2)


@pytest.fixture(scope="module")
def cut_out(usual):
    """Six plots are the whole estate, and each has eight false apexes on its rim."""
    forest = usual[0]
    west, south = forest.canopy.parcels.total_bounds[:2]
    centres = np.array([(west + x, south + y) for x in (20, 55, 90) for y in (25, 70)])
    campaign = forest.visit(centres, Design(), gnss_m=0)
    flown = shapely.union_all(campaign.plots["outline"])
    crowns = forest.canopy.candidates
    crowns = crowns[shapely.contains_xy(flown, crowns["x"], crowns["y"])]
    rim = 0.98 * campaign.plots["radius_m"][0] * np.exp(2j * np.pi * np.arange(8) / 8)
    false = crowns[:48].assign(
        x=np.add.outer(centres[:, 0], rim.real).ravel(),
        y=np.add.outer(centres[:, 1], rim.imag).ravel(),
        tree_id=[f"F{number}" for number in range(48)],
        flags="flight_edge",
    )
    area_ha = flown.area / 1e4
    parcels = forest.canopy.parcels[:1].assign(geometry=[flown], area_ha=area_ha, flown_ha=area_ha)
    candidates = pd.concat([crowns, false], ignore_index=True)
    canopy = replace(forest.canopy, parcels=parcels, flown=flown, candidates=candidates)
    return forest, campaign, canopy


def test_the_ratio_of_a_census_is_the_census_and_warns_of_cut_crowns(cut_out):
    forest, campaign, canopy = cut_out
    results = forest.surveyed(campaign, canopy, estimator="ratio", max_shift_m=0)
    assert results["estate"]["n_trees_est"].item() == pytest.approx(len(campaign.stems), 0.02)
    assert "strata_crowns_cut" in {notice.code for notice in results.notices}


def test_auto_takes_the_canopy_where_many_crowns_are_cut(cut_out):
    forest, campaign, canopy = cut_out
    assert forest.surveyed(campaign, canopy)["strata"]["estimator"].tolist() == ["area"]
