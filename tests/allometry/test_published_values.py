"""Against Bosques Biodiversos 2024 (its Figure 10 and section 5.2), and against values worked out
separately from the published coefficients (`four_species` and `biomass` in reference/)."""

import numpy as np
import pandas as pd
import pytest

from rodal.allometry import biomass
from rodal.allometry.species import find_species
from rodal.allometry.stocks import Allometry
from rodal.allometry.sums import sum_trees
from rodal.inputs.inventory import load_allometry
from rodal.stages.inventory import take_inventory

RED_GUM = find_species("Eucalyptus camaldulensis")


def numbers(rows, column):
    return np.array([float(row[column] or "nan") for row in rows])


@pytest.fixture(scope="module")
def caceres(settings):
    return load_allometry(settings(province="Cáceres"))


def test_tariff_of_the_22_published_trees(reference, caceres):
    rows = reference("published_trees")
    dbh_cm, height_m = numbers(rows, "d_mm") / 10, numbers(rows, "h_max_m")
    result = caceres.methods(RED_GUM)["ifn_tariff"].run({"dbh_cm": dbh_cm, "height_m": height_m})
    assert len(rows) == 22
    assert result["vcc_m3"] == pytest.approx(numbers(rows, "vcc_m3"), abs=1e-5)
    assert result["iavc_m3_yr"] == pytest.approx(numbers(rows, "iavc_m3"), abs=1e-5)
    # The publication cubes these 3 cm saplings at nine times their cylinder. We do not.
    assert not caceres.stocks(RED_GUM.name, dbh_cm, height_m)["vcc_m3"].any()


def test_carbon_and_co2_of_the_22_published_trees(reference):
    rows = reference("published_trees")
    of_mass, of_carbon = biomass.carbon(RED_GUM).steps
    carbon_kg = 1000 * numbers(rows, "carbon_t")
    # Mass is printed to 0.01 kg.
    found = of_mass(biomass_above_kg=numbers(rows, "w_kg"), biomass_root_kg=0)
    assert found == pytest.approx(carbon_kg, abs=0.005 * 0.475 + 0.001)
    agrees = np.isclose(of_carbon(carbon_kg=carbon_kg), 1000 * numbers(rows, "co2_t"), rtol=1e-6)
    assert list(numbers(rows, "tree")[~agrees]) == [12, 19, 20]  # misprints


def test_the_48_published_stands_add_up_to_the_published_estate(reference):
    """No tree data are published, so each stand is shared equally among its trees."""
    rows = reference("published_stands")
    counts, ids = numbers(rows, "trees").astype(int), [row["stand"] for row in rows]
    parcels = pd.DataFrame({"stand_id": ids, "species": RED_GUM.name, "stratum": None})
    area_ha = numbers(rows, "area_ha")
    parcels = parcels.assign(area_ha=area_ha, flown_ha=area_ha, age_years=np.nan, cover_pct=50.0)
    mean_trees = parcels[["stand_id", "species"]].assign(
        vcc_m3=numbers(rows, "vcc_m3") / counts,
        iavc_m3_yr=numbers(rows, "iavc_m3") / counts,
        biomass_above_kg=1000 * numbers(rows, "biomass_t") / counts,
        carbon_kg=1000 * numbers(rows, "carbon_t") / counts,
    )
    mean_trees["co2_kg"] = biomass.carbon(RED_GUM).steps[1](carbon_kg=mean_trees["carbon_kg"])
    trees = mean_trees.assign(biomass_root_kg=0.0, dbh_cm=20.0, height_m=10.0)
    sums = sum_trees(trees.iloc[np.repeat(trees.index, counts)].reset_index(drop=True), parcels)

    assert list(sums["stands"]["stand_id"]) == ids
    assert list(sums["stands"]["co2_t"]) == pytest.approx(numbers(rows, "co2_t"), abs=0.025)
    names = {"trees": "n_trees", "iavc_m3": "iavc_m3_yr"}
    for row in reference("published_totals"):
        total = sums["estate"][names.get(row["quantity"], row["quantity"])].item()
        # The stands' carbon adds to within 0.01 t of its total; CO2 is 44/12 of that.
        assert total == pytest.approx(float(row["published"]), abs=0.04), row["quantity"]


def test_from_height_to_co2_for_the_four_species(reference, canopy, settings):
    rows = reference("four_species")
    bundle = canopy(*({"species": row["species"], "heights": [float(row["h_m"])]} for row in rows))
    flight = settings(province="Cáceres", diameter={"fallback": "published"})
    trees = take_inventory(bundle, flight)["trees"]
    above_share = trees["biomass_above_kg"] / (trees["biomass_above_kg"] + trees["biomass_root_kg"])
    found = {
        "d_cm": trees["dbh_cm"],
        "vcc_m3": trees["vcc_m3"],
        "iavc_m3": trees["iavc_m3_yr"],
        "bt_kg": trees["biomass_above_kg"],
        "carbon_above_kg": trees["carbon_kg"] * above_share,
        "co2_above_kg": trees["co2_kg"] * above_share,
    }
    for name, values in found.items():
        assert list(values) == pytest.approx(numbers(rows, name), rel=5e-5), name
    # Eucalypts have no root equation, and take the ratio 0.2 of Herrero et al. 2014.
    roots_kg = numbers(rows, "root_kg")
    roots_kg = np.where(np.isnan(roots_kg), 0.2 * numbers(rows, "bt_kg"), roots_kg)
    assert list(trees["biomass_root_kg"]) == pytest.approx(roots_kg, rel=5e-5)


@pytest.mark.parametrize(
    ("table", "name", "taxa"),
    [
        ("biomass_montero2005", "montero", 35),
        ("biomass_ruizpeinado", "ruiz_peinado", 23),
        ("biomass_dieguezaranda2009", "dieguez_aranda", 5),
    ],
)
def test_every_biomass_equation(reference, table, name, taxa):
    rows = [row for row in reference("biomass") if row["table"] == table]
    species = [row["taxon"] for row in rows]
    trees = Allometry(equations=(name,)).stocks(
        species, numbers(rows, "d_cm"), numbers(rows, "h_m")
    )
    has_roots = ~np.isnan(numbers(rows, "root_kg"))
    assert len(set(species)) == taxa
    assert set(trees["biomass_source"]) == {name}
    assert list(trees["biomass_above_kg"]) == pytest.approx(numbers(rows, "above_kg"), abs=1e-3)
    assert list(trees["root_source"] == "root_equation") == list(has_roots)
    expected = numbers(rows, "root_kg")[has_roots]
    assert list(trees["biomass_root_kg"][has_roots]) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("species", "dm3_yr"),
    [
        ("Eucalyptus globulus", [5.07, 27.76, 170.76]),
        ("Pinus pinaster", [9.71, 33.43, 90.46]),
        ("Pinus pinea", [7.67, 23.60, 37.90]),
    ],
)
def test_increments_worked_from_the_published_tariffs(caceres, species, dm3_yr):
    trees = caceres.stocks(species, [20, 40, 80], 15)
    assert list(1000 * trees["iavc_m3_yr"]) == pytest.approx(dm3_yr, abs=0.005)
