"""Limits are those of `estate/tables/stand_limits.csv`; the stands are made by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rodal.allometry.species import all_species
from rodal.estate import plausibility
from rodal.estate.plausibility import with_implausible_flagged
from rodal.package_tables import table_rows
from rodal.stages.inventory import take_inventory

PINE, OAK = "Pinus pinaster", "Quercus ilex"
PUBLISHED = {"diameter": {"fallback": "published"}}
CODES = {
    *("tree_too_tall", "tree_too_thick", "height_implausible", "density_implausible"),
    *("basal_area_implausible", "stand_volume_implausible", "stock_implausible"),
}


def doubts(results):
    return {notice.code: notice for notice in results.notices if notice.code in CODES}


@pytest.fixture
def stock(canopy, settings):
    return lambda *parcels: take_inventory(canopy(*parcels), settings(**PUBLISHED))


def test_one_impossible_tree_is_flagged_and_heads_the_warnings(stock):
    results = stock({"stand_id": "A", "species": PINE, "heights": [15] * 99 + [62]})
    first = results.notices[0]
    assert (first.code, first.level) == ("tree_too_tall", "warning")
    assert "1, up to 62 m where the limit is 51 m" in first.en
    assert "mist" in first.en
    flagged = results["trees"]["flags"].str.contains("tree_too_tall")
    assert list(results["trees"]["height_m"][flagged]) == [62]
    assert "height_implausible" not in doubts(results)


@pytest.mark.parametrize(
    ("species", "credible_m", "incredible_m"),
    [
        (OAK, 35, 45),  # a poplar among the oaks
        ("Eucalyptus globulus", 68, 86),
        ("Picea abies", 60, 86),
        ("Pseudotsuga menziesii", 99, 130),
        (None, 70, 86),
    ],
)
def test_a_tree_is_judged_by_its_species(stock, species, credible_m, incredible_m):
    for height_m, doubted in ((credible_m, False), (incredible_m, True)):
        results = stock({"species": species, "heights": [10] * 99 + [height_m]})
        assert ("tree_too_tall" in doubts(results)) == doubted


def test_a_whole_stand_that_is_too_tall(stock):
    """Holm oaks of 10 m whose heights are in feet. Beside pines, the height could be theirs."""
    oaks = {"species": OAK, "heights": [32.8] * 100}
    pines = {"stand_id": "mixed", "species": PINE, "heights": [30] * 10}
    results = stock(oaks | {"stand_id": "oaks"}, oaks | {"stand_id": "mixed"}, pines)
    assert "Stands, in m: oaks (33; limit 27)." in doubts(results)["height_implausible"].en
    for table, expected in (("stands", [0, 1]), ("stand_species", [0, 0, 1]), ("estate", [1])):
        assert list(results[table]["flags"].str.contains("height_implausible")) == expected


def test_density_is_judged_against_height(stock):
    """172 stems on a square of 30 m are 1,911 a hectare."""
    assert "density_implausible" not in doubts(stock({"species": PINE, "heights": [3] * 3000}))
    assert (
        "(3,000; limit 1,911)"
        in doubts(stock({"species": PINE, "heights": [30] * 3000}))["density_implausible"].en
    )


def test_a_tiny_stand_is_not_doubted_by_chance(stock):
    """Three old pines on 50 m² are over 100 m²/ha; three hundred cannot be chance."""
    patch = {"species": PINE, "area_ha": 0.005, "flown_ha": 0.005}
    results = stock(patch | {"heights": [28] * 3})
    assert results["stands"]["basal_area_m2_ha"].item() > 100
    assert not doubts(results)
    assert "basal_area_implausible" in doubts(stock(patch | {"heights": [28] * 300}))


def test_the_figures_that_plots_corrected_are_the_ones_judged(stock):
    def corrected(results, **totals):
        parcels = results.parcels.assign(**totals)
        return doubts(with_implausible_flagged(replace(results, parcels=parcels, notices=())))

    too_thick = stock({"species": "Eucalyptus globulus", "heights": [19] * 500})
    assert set(doubts(too_thick)) == {"basal_area_implausible"}
    assert not corrected(too_thick, basal_area_est_m2=20.0, vcc_est_m3=150.0, co2_est_t=300.0)
    ordinary = stock({"species": PINE, "heights": [15] * 400})
    assert not doubts(ordinary)
    assert set(corrected(ordinary, vcc_est_m3=2000.0, co2_est_t=3000.0)) == {
        "stand_volume_implausible",
        "stock_implausible",
    }


def test_a_sound_campaign_draws_no_doubt_and_girths_for_diameters_do(usual):
    forest, _, (plots, trees, *_), results = usual
    assert not doubts(results)
    sizes = trees.filter(regex="^dbh").columns
    girths = trees.assign(**{name: trees[name] * np.pi for name in sizes})
    assert "basal_area_implausible" in doubts(forest.inventory((plots, girths), more=PUBLISHED))


def test_every_row_names_known_species_and_its_source():
    known = {name for species in all_species() for name in species.lineage}
    for row in table_rows("stand_limits", plausibility.__file__):
        assert set(row["species"].split(";")) <= known | {plausibility.ANY_OTHER}
        assert row["source"]


@pytest.mark.parametrize("species", ["Picea abies", "Fagus sylvatica"])
def test_real_clusters_of_plots_abroad_are_within_the_limits(shared, species):
    """Field basal areas that took no part in setting the limits."""
    plots = pd.read_csv(shared("data/field_tables/quatre_montagnes_plots.csv"))
    limit = plausibility._limits([species])["basal_area_m2_ha"].item()
    assert plots.groupby("cluster_id")["G_m2_ha"].mean().max() < limit
