"""Stand A of the simulated forest, mapped as a mixture. The expected values are its shares."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rodal.stages.inventory import take_inventory

SHARES = {"Pinus pinaster": 0.5, "Pinus pinea": 0.3, "Quercus ilex": 0.2}


def mapped_as(canopy, species):
    parcels = canopy.parcels.assign(
        mixed_species=[species, None, None], mixed_shares=[list(SHARES.values()), None, None]
    )
    return replace(canopy, parcels=parcels)


def stand_a(table):
    return table[table["stand_id"] == "A"]


def test_each_species_has_its_share_of_the_stand_and_of_every_size(forest):
    inventory = take_inventory(mapped_as(forest.canopy, list(SHARES)), forest.flight())
    trees, shares = stand_a(inventory["trees"]), pd.Series(SHARES)
    by_class = pd.crosstab(trees["height_m"] // 2, trees["species"])
    assert np.abs(by_class - np.outer(by_class.sum(axis=1), shares)).max(axis=None) <= 1.5
    size = (trees["crown_area_m2"] * trees["height_m"]).groupby(trees["species"]).sum()
    assert (size / size.sum()).to_dict() == pytest.approx(SHARES, abs=0.01)

    parts = stand_a(inventory["stand_species"]).set_index("species")
    assert (parts["area_ha"] / 1.2).to_dict() == pytest.approx(SHARES)
    for name, share in SHARES.items():
        pure = replace(forest.canopy, parcels=forest.canopy.parcels.assign(species=name))
        pure_t = stand_a(take_inventory(pure, forest.flight())["stands"])["co2_t"].item()
        assert parts.loc[name, "co2_t"] == pytest.approx(share * pure_t, rel=0.03)
    stand = stand_a(inventory["stands"]).iloc[0]
    assert [stand["area_ha"], stand["co2_t"]] == pytest.approx([1.2, parts["co2_t"].sum()])
    sources = inventory["trees"].groupby("stand_id")["species_source"].agg(set).to_dict()
    assert sources == {"A": {"shares"}, "B": {"map"}, "C": {"map"}}


def test_the_order_of_the_rows_changes_no_tree(forest):
    canopy = mapped_as(forest.canopy, list(SHARES))
    shuffled = replace(canopy, candidates=canopy.candidates.sample(frac=1, random_state=1))
    first, second = (take_inventory(each, forest.flight())["trees"] for each in (canopy, shuffled))
    assert first["species"].tolist() == second["species"].tolist()


def test_a_mixture_of_one_species_under_three_names_keeps_its_estimate(usual):
    forest, _, sheets, pure = usual
    split = forest.inventory(sheets, mapped_as(forest.canopy, ["26", "626", "Pinus pinaster"]))
    for name in ("stands", "strata", "estate"):
        columns = ["flown_ha", "n_plots", "co2_est_t", "co2_lo90_t", "n_trees_est"]
        pd.testing.assert_frame_equal(split[name][columns], pure[name][columns], rtol=1e-6)


def test_plots_correct_a_mixture_within_the_stratum_of_its_main_species(usual):
    forest, _, sheets, pure = usual
    mixed = forest.inventory(sheets, mapped_as(forest.canopy, list(SHARES)))
    assert mixed["strata"]["stratum"].tolist() == pure["strata"]["stratum"].tolist()
    assert mixed["stands"]["calibrated"].all()
    # The sheets name each stem's species, so the plots undo the map's mistake.
    estate = mixed["estate"].iloc[0]
    assert estate["co2_lo90_t"] < forest.trees["co2_t"].sum() < estate["co2_hi90_t"]
    parts_t = stand_a(mixed.corrected_parts())["co2_t"].sum()
    assert parts_t == pytest.approx(stand_a(mixed["stands"])["co2_est_t"].item())


def test_stems_of_no_named_species_are_dealt_by_the_same_shares(usual):
    forest, _, (plots, stems), _ = usual
    unnamed = plots, stems.drop(columns="species")
    field_trees = forest.inventory(unnamed, mapped_as(forest.canopy, list(SHARES)))["field_trees"]
    in_stand = field_trees[field_trees.within(forest.canopy.parcels.geometry[0])]
    found = in_stand["species"].value_counts(normalize=True).to_dict()
    assert found == pytest.approx(SHARES, abs=0.02)
