"""Expected values are hand calculations from the published coefficients, written out in place."""

import csv
import math

import numpy as np
import pandas as pd
import pytest

from rodal.allometry.biomass import FRACTIONS, carbon_fraction, montero_taxon
from rodal.allometry.roots import root_ratio, root_ratio_step
from rodal.allometry.species import all_species, find_species
from rodal.allometry.stem_volume import stem_volume_dm3
from rodal.allometry.stocks import Allometry
from rodal.allometry.young import young_step, young_steps
from rodal.errors import InputError
from rodal.inputs.inventory import load_allometry


def one(species, dbh_cm, height_m, allometry=None, age_years=None):
    return (allometry or Allometry()).stocks(species, dbh_cm, height_m, age_years).iloc[0]


@pytest.mark.parametrize("equations", ["montero", "ruiz_peinado", "dieguez_aranda"])
def test_every_species_has_carbon_and_its_fractions_add_up(equations):
    names = np.repeat([species.name for species in all_species()], 4)
    sizes = np.tile([(3, 2.5), (6, 15), (8, 25), (45, 18)], (len(all_species()), 1))
    trees = Allometry(equations=(equations,)).stocks(names, *sizes.T)
    assert (trees[["biomass_above_kg", "biomass_root_kg", "co2_kg"]] > 0).all(axis=None)
    fractions = trees[list(FRACTIONS)].dropna(how="all")
    assert not (fractions < 0).any(axis=None)
    above_kg = trees["biomass_above_kg"][fractions.index]
    assert list(fractions.sum(axis=1)) == pytest.approx(list(above_kg))


def test_each_ifn_code_takes_the_listed_taxon(shared):
    with shared("science/trees/ifn_species.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["scientific_name"] and row["montero_taxon"]:
                taxon = montero_taxon(find_species(row["species_code"]))["taxon"]
                assert taxon == row["montero_taxon"], row


def test_nothing_is_guessed_without_a_species_or_a_diameter():
    trees = Allometry().stocks([None, "", np.nan, "Pinus pinea"], [20, 20, 20, np.nan], 10)
    assert trees.drop(columns="flags").isna().all(axis=None)
    assert list(trees["flags"]) == ["no_species"] * 3 + [""]


def test_the_tariff_begins_at_7_5_cm(settings):
    trees = load_allometry(settings(province="10")).stocks("Pinus pinaster", [7.49, 7.5], 9)
    assert list(trees["vcc_m3"]) == pytest.approx([0, (23.37 + 0.0003167 * 75**2 * 9) / 1000])
    assert list(trees["volume_source"]) == ["below_tariff", "ifn_tariff"]
    assert trees["iavc_m3_yr"][0] == 0


def test_badajoz_borrows_its_vcc_and_says_so(settings):
    allometry = load_allometry(settings(province="Badajoz"))
    vcc, iavc = allometry.methods(find_species("Pinus pinea"))["ifn_tariff"].steps
    assert (vcc.status, iavc.status) == ("stand-in", "")
    assert "Cáceres" in vcc.source and "Badajoz" in iavc.source
    assert one("Pinus pinea", 30, 10, allometry)["flags"] == "tariff_stand_in"


def test_without_a_tariff_the_stem_equation_serves_and_gives_no_increment():
    tree = one("Pinus pinaster", 25, 15)
    assert tree["vcc_m3"] == pytest.approx(0.036115 * 25**2.1249 * 15**0.84716 / 1000)
    assert tree["volume_source"] == "stem_equation" and math.isnan(tree["iavc_m3_yr"])


def test_with_no_volume_equation_even_a_sapling_has_no_volume():
    trees = Allometry().stocks("Quercus ilex", [3, 30], [2, 8])
    assert trees["vcc_m3"].isna().all() and trees["co2_kg"].notna().all()
    assert set(trees["flags"]) == {"no_volume_equation"}


@pytest.mark.parametrize(
    ("species", "dm3"),
    [
        ("Pinus sylvestris", -1.26 + 4.076 * 180 - 0.001344 * 180**2),
        ("Pinus pinea", 5.61 + 3.935 * 180 + 4.21 * 18_000**2 / 1e8),
        ("Pinus radiata", math.exp(-3.01274) * 30**1.86004 * 20**1.01738),
        ("Eucalyptus globulus", 0.0489 * 30**1.679 * 20**1.186),
    ],
)
def test_each_form_of_stem_equation(species, dm3):
    assert stem_volume_dm3(find_species(species), 30, 20) == pytest.approx(dm3)


def test_saplings_are_weighed_by_height_unless_they_are_tall():
    sapling, pole = (one("Pinus pinaster", 6, height_m) for height_m in (3, 12))
    assert sapling["biomass_above_kg"] == pytest.approx(0.8941 * 3**1.9505)
    assert sapling["biomass_root_kg"] == pytest.approx(0.285 * 0.8941 * 3**1.9505)
    assert pole["biomass_above_kg"] == pytest.approx(1.015163 * math.exp(-3.00347) * 6**2.49641)
    assert pole["flags"] == "biomass_extrapolated"


@pytest.mark.parametrize(
    ("species", "dbh_cm", "height_m", "flags"),
    [
        ("Pinus pinea", 63, 15, ""),
        ("Pinus pinea", 63.1, 15, "biomass_extrapolated"),
        ("Pinus pinea", 110, 20, "biomass_extrapolated;increment_clamped;volume_extrapolated"),
        ("Pinus pinea", 8, 3, "volume_implausible"),  # 37 dm3 in a cylinder of 15
        ("Pinus sylvestris", 70, 32, "volume_extrapolated"),
        ("Fagus sylvatica", 33, 22, "roots_heavy"),  # 0.79 of the shoots, against 0.163
        ("Picea abies", 30, 25, "biomass_general;no_volume_equation"),
    ],
)
def test_flags(settings, species, dbh_cm, height_m, flags):
    allometry = load_allometry(settings(province="Cáceres"))
    assert one(species, dbh_cm, height_m, allometry)["flags"] == flags


def test_equation_sets_are_tried_in_order(settings):
    flight = settings(biomass={"equations": ["Diéguez-Aranda", "ruiz-peinado"]})
    names = ["Pinus pinaster", "Eucalyptus globulus", "Eucalyptus camaldulensis"]
    trees = load_allometry(flight).stocks(names, [25, 25, 25], 18)
    assert list(trees["biomass_source"]) == ["dieguez_aranda", "ruiz_peinado", "montero"]
    assert ["biomass_fallback" in flags for flags in trees["flags"]] == [False, False, True]


def test_a_negative_component_counts_as_zero():
    """The needles of a pine of 10 cm and 15 m: 21.927 + 7.07 - 42.4."""
    tree = one("Pinus pinea", 10, 15, Allometry(equations=("ruiz_peinado",)))
    assert tree["biomass_above_kg"] == pytest.approx(0.0224 * 10**1.923 * 15**1.0193 + 5.25)


def test_root_ratios_on_request(settings):
    allometry = load_allometry(settings(biomass={"roots": "ratio"}))
    trees = allometry.stocks(["haya", "castaño", "castaño"], 20, 15, [np.nan, 10, np.nan])
    ratios = trees["biomass_root_kg"] / trees["biomass_above_kg"]
    assert list(ratios) == pytest.approx([0.163, 3.1052 * 10**-0.7437, 0.449])
    assert list(trees["root_source"]) == ["root_ratio", "root_ratio_age", "root_ratio"]


def test_borrowed_coefficients_are_marked():
    red_gum, spruce = find_species(62), find_species("Picea abies")
    assert (root_ratio(red_gum), root_ratio(spruce), carbon_fraction(spruce)) == (0.2, 0.268, 0.5)
    assert "stand-in" in root_ratio_step(red_gum).status
    assert "species group" in young_step(spruce, "h").status
    assert "crown scale in doubt" in young_step(find_species(25), "crown_area").status


def test_young_tree_models_by_number():
    """At 20 cm and 20 m, models 6 and 8 of E. nitens give 219 and 167 kg."""
    nitens = young_steps(find_species("Eucalyptus nitens"))
    assert [round(float(nitens[n](dbh_cm=20, height_m=20))) for n in (6, 8)] == [219, 167]
    radiata = find_species("Pinus radiata")
    assert young_step(radiata, "h")(height_m=3) == pytest.approx(0.7348 * 3**1.8421)
    assert young_step(radiata, "h", 7)(height_m=3) == pytest.approx(0.1576 * 3**2.5585)
    assert young_steps(radiata)[8](dbh_cm=0, height_m=1) == pytest.approx(0.0851)
    # The report leaves model 3 of P. halepensis blank.
    assert young_steps(find_species(24))[3](crown_area_m2=2) == pytest.approx(0.2932 * 2**1.3532)
    with pytest.raises(InputError, match="no young-tree model on 'dbh'"):
        young_step(find_species(24), "dbh")


TWO_TREES = {
    "species": ["Castanea sativa", "Pinus pinea"],
    "dbh_cm": [3.0, 30.0],
    "height_m": [2.5, 14.0],
    "age_years": [4.0, 40.0],
}


@pytest.mark.parametrize("varied", TWO_TREES)
@pytest.mark.parametrize("single", [lambda value: value, lambda value: [value]])
def test_a_single_value_serves_every_tree(varied, single):
    given = {name: single(values[0]) for name, values in TWO_TREES.items()}
    together = Allometry().stocks(**given | {varied: pd.Series(TWO_TREES[varied], [7, 3])})
    apart = [Allometry().stocks(**given | {varied: value}) for value in TWO_TREES[varied]]
    pd.testing.assert_frame_equal(together, pd.concat(apart, ignore_index=True))


def test_young_trees_of_two_species_share_one_height():
    together = Allometry().young_stocks(TWO_TREES["species"], "h", 2.0, 1.0)
    apart = [Allometry().young_stocks(name, "h", 2.0, 1.0) for name in TWO_TREES["species"]]
    pd.testing.assert_frame_equal(together, pd.concat(apart, ignore_index=True))


def test_one_ifn_code_serves_every_tree():
    assert (
        Allometry().stocks(23, [20, 30], 12).equals(Allometry().stocks("Pinus pinea", [20, 30], 12))
    )


@pytest.mark.parametrize("dbh_cm", [[10, 20, 30], [[10, 20], [30, 40]]])
def test_arguments_that_do_not_pair_up_are_refused(dbh_cm):
    with pytest.raises(ValueError, match="one for each tree"):
        Allometry().stocks(TWO_TREES["species"], dbh_cm, 12)
