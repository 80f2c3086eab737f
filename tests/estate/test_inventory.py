"""The stage on small hand-made bundles. Expected values are hand calculations."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rodal.allometry.stocks import Allometry
from rodal.checks.allometry import check
from rodal.errors import InputError
from rodal.estate.weighing import weigh_as_young
from rodal.glossary.terms import load_glossary
from rodal.stages.inventory import take_inventory

PINE = "Pinus pinaster"
PUBLISHED = {"fallback": "published"}
# A pine of 10 m: 24.15354 cm, with 142.7686 kg above ground and 41.5521 kg of roots.
PINE_CO2_T = (142.7686 + 41.5521) * 0.511 * 44 / 12 / 1000
STOCKS = ["basal_area_m2_ha", "vcc_m3", "biomass_t", "carbon_t", "co2_t", "co2_t_ha"]
TABLES = ("trees", "crowns", "stands", "stand_species", "estate", "diameter_classes")


def warnings(results):
    return {notice.code for notice in results.notices if notice.level == "warning"}


@pytest.fixture(scope="module")
def estate(canopy, run_stage):
    bundle = canopy(
        {"stand_id": "R10", "species": "pino resinero", "heights": [10] * 4, "age_years": 20},
        {"stand_id": "R10", "species": "61", "heights": [10] * 2, "area_ha": 3.0, "flown_ha": 3.0},
        {"stand_id": "R2", "species": PINE, "heights": [10] * 3, "flown_ha": 0.25},
        {"stand_id": "bare", "species": PINE},
        {"stand_id": "far", "species": PINE, "flown_ha": 0.0, "cover_pct": np.nan},
        {"stand_id": "half", "species": PINE, "heights": [10]},
        {"stand_id": "half", "heights": [12]},
        {"stand_id": "unnamed", "heights": [8, 9]},
    )
    return run_stage(bundle, province="Cáceres", diameter=PUBLISHED)


def stand(results, stand_id):
    return results["stands"].set_index("stand_id").loc[stand_id]


def test_a_mixed_stand_is_one_row_and_each_species_has_its_own_area(estate):
    assert list(estate["stands"]["stand_id"]) == ["bare", "far", "half", "R2", "R10", "unnamed"]
    mixed = stand(estate, "R10")
    assert mixed["species"] == "Eucalyptus globulus; Pinus pinaster"
    assert (mixed["n_trees"], mixed["area_ha"], mixed["geometry"].area) == (6, 4, 20_000)
    parts = estate["stand_species"].query("stand_id == 'R10'").set_index("species")
    assert parts["co2_t_ha"][PINE] == pytest.approx(4 * PINE_CO2_T, rel=1e-5)
    assert parts["co2_t"].sum() == pytest.approx(mixed["co2_t"])


def test_a_partly_flown_stand_is_neither_scaled_up_nor_diluted(estate):
    row = stand(estate, "R2")
    assert (row["flown_pct"], row["stems_ha"]) == (25, 12)
    assert row["co2_t"] == pytest.approx(3 * PINE_CO2_T, rel=1e-5)
    assert row["co2_t_ha"] == pytest.approx(12 * PINE_CO2_T, rel=1e-5)
    assert row["basal_area_m2_ha"] == pytest.approx(12 * math.pi * 0.2415354**2 / 4)
    assert row["dg_cm"] == pytest.approx(24.15354)
    assert row["flags"] == "partly_flown;uncalibrated;models_disagree"  # three trees, half covered


def test_zero_means_none_and_empty_means_unknown(estate):
    assert list(stand(estate, "bare")[STOCKS]) == [0] * len(STOCKS)
    assert stand(estate, "far")[[*STOCKS, "stems_ha"]].isna().all()
    unnamed = stand(estate, "unnamed")
    assert unnamed[STOCKS].isna().all() and (unnamed["n_trees"], unnamed["mean_height_m"]) == (
        2,
        8.5,
    )
    assert {"no_species", "not_flown", "partly_flown", "uncalibrated"} <= warnings(estate)


def test_a_partial_total_says_so_and_has_no_value_per_hectare(estate):
    assert stand(estate, "half")["co2_t"] == pytest.approx(PINE_CO2_T, rel=1e-5)
    assert estate["estate"]["co2_t"].item() == pytest.approx(estate["stands"]["co2_t"].sum())
    for row in (stand(estate, "half"), estate["estate"].iloc[0]):
        assert "partial_carbon" in row["flags"] and math.isnan(row["co2_t_ha"])


def test_without_plots_every_total_is_uncalibrated(estate):
    for name in ("stands", "stand_species", "estate"):
        assert not estate[name]["calibrated"].any()
        flown = estate[name]["flown_ha"] > 0
        assert (estate[name]["flags"].str.contains("uncalibrated") == flown).all()


def test_every_column_and_code_is_in_the_glossary(estate):
    glossary = load_glossary("es")
    for name in (*TABLES, "tree_equations"):
        table = estate[name].drop(columns="geometry", errors="ignore")
        assert [column for column in table if not glossary.describes(name, column)] == []
        cells = table.filter(regex="flags|_source|status|method").stack().dropna()
        assert {code for cell in cells for code in cell.split(";")} - {""} <= glossary.codes.keys()


def test_a_small_unflown_stand_still_marks_the_estate(canopy, settings):
    bundle = canopy({"area_ha": 500.0, "flown_ha": 500.0}, {"stand_id": "2", "flown_ha": 0.0})
    assert "partly_flown" in take_inventory(bundle, settings())["estate"]["flags"].item()


def test_dominant_height_is_of_the_100_tallest_per_flown_hectare(canopy, settings):
    bundle = canopy(
        {"heights": [20] * 30 + [10] * 200, "flown_ha": 0.5}, {"stand_id": "2", "heights": [4] * 9}
    )
    results = take_inventory(bundle, settings())
    assert list(results["stands"]["dominant_height_m"]) == [16, 4]
    assert results["estate"]["dominant_height_m"].item() == pytest.approx(8)


def test_diameter_classes_are_the_ifn_s(canopy, settings):
    bundle = canopy({"species": PINE, "heights": [7.4, 7.5, 12.4, 12.5], "flown_ha": 0.5})
    results = take_inventory(bundle, settings(diameter={"models": {"dbh_cm": "height_m"}}))
    classes = results["diameter_classes"]
    assert classes[["dbh_class_cm", "stems_ha"]].to_numpy().tolist() == [[5, 2], [10, 4], [15, 2]]
    assert classes["co2_t"].sum() == pytest.approx(results["estate"]["co2_t"].item())


@pytest.mark.parametrize("species", [PINE, None])
def test_a_flight_with_no_trees_is_ordinary(canopy, run_stage, estate, species):
    results = run_stage(canopy({"species": species}))
    for name in TABLES:
        assert results[name].dtypes.to_dict() == estate[name].dtypes.to_dict(), name
    assert results["trees"].empty and results["trees"].crs == "EPSG:25829"
    assert results["estate"]["co2_t"].item() == pytest.approx(0 if species else np.nan, nan_ok=True)


def test_only_mapped_trees_of_the_default_window_count_in_any_order(canopy, run_stage, monkeypatch):
    heights = np.random.default_rng(0).uniform(1, 25, (2, 300))
    bundle = canopy(
        {"species": PINE, "heights": heights[0]},
        {"stand_id": "2", "species": "45", "heights": heights[1]},
    )
    rows = bundle.candidates
    others = [
        rows.assign(default=False, crown_wkb=rows["crown_wkb"][0], p50_m=0.0),
        rows.assign(parcel=-1, tree_id="x" + rows["tree_id"]),
    ]
    shuffled = pd.concat([rows, *others]).sample(frac=1, random_state=1)
    plain = run_stage(bundle)
    monkeypatch.setattr("rodal.work.crowns._BATCH_ROWS", 70)
    mixed_up = run_stage(replace(bundle, candidates=shuffled))
    crowns = mixed_up["crowns"].sort_values("tree_id", ignore_index=True)
    for name in TABLES:
        found = mixed_up.adding(crowns=crowns)[name]
        pd.testing.assert_frame_equal(plain[name], found, check_exact=True)
    shared = ["tree_id", "stand_id", "p95_m"]
    pd.testing.assert_frame_equal(plain["trees"][shared], crowns[shared])
    assert crowns.contains(plain["trees"].geometry).all()


@pytest.mark.parametrize(("factor", "too_thin"), [(0.015, True), (1.5, False)])
def test_a_model_in_metres_does_not_pass_in_silence(canopy, settings, factor, too_thin):
    """By hand: 0.015 x 10 m is 0.15 cm, where a tree of 10 m needs 0.3 x 8 = 2.4 cm."""
    bundle = canopy({"species": "Pinus pinea", "heights": [10]})
    bundle.candidates["p75_m"] = 10.0
    model = {"dbh_cm": f"{factor} * p75_m"}
    results = take_inventory(bundle, settings(diameter={"models": model}))
    warnings = [notice.code for notice in results.notices if notice.level == "warning"]
    assert ("diameter_too_thin" in results["trees"]["flags"][0]) == too_thin
    assert ("diameter_too_thin" in warnings) == too_thin


def test_which_diameter_model_a_tree_takes(canopy, settings):
    models = [
        {"species": "Quercus", "dbh_cm": "3 * height_m", "max_height_m": 9},
        {"species": "encina", "stratum": "dehesa", "dbh_cm": "5 * height_m"},
    ]
    bundle = canopy(
        {"species": "encina", "stratum": "dehesa", "heights": [10]},
        {"species": "encina", "heights": [10, 1.2]},
        {"species": "Pinus pinea", "heights": [10, 10]},
        {"species": "Fagus sylvatica", "heights": [10]},
    )
    bundle.candidates.loc[4, "p99_m"] = np.nan
    trees = take_inventory(bundle, settings(diameter=PUBLISHED | {"models": models}))["trees"]
    expected = [50, 30, 0, 2.80884 + 28.7447, 1.373 * 40**0.717, 0.694 * 40**0.730]
    assert list(trees["dbh_cm"]) == pytest.approx(expected)
    sources = ["user", "user", "below_breast_height", "published", "jucker", "jucker"]
    assert list(trees["dbh_source"]) == sources
    assert list(trees.index[trees["flags"].str.contains("diameter_extrapolated")]) == [1]


@pytest.mark.parametrize(
    ("given", "biome", "dbh_cm"),
    [
        ({}, "auto", 1.373 * 40**0.717),
        ({"province": "Lugo"}, "auto", 1.004 * 40**0.730),
        ({"province": "Lugo"}, "mediterranean", 1.373 * 40**0.717),
    ],
)
def test_jucker_s_biome(canopy, settings, given, biome, dbh_cm):
    flight = settings(**given, diameter={"fallback": "jucker", "biome": biome})
    results = take_inventory(canopy({"species": PINE, "heights": [10]}), flight)
    assert results["trees"]["dbh_cm"].item() == pytest.approx(dbh_cm)


def test_an_incredible_basal_area_is_a_warning(canopy, settings):
    """500 eucalypts of 19 m get 57 cm each from the published model: 127 m²/ha."""
    bundle = canopy({"species": "61", "heights": [19] * 500})
    results = take_inventory(bundle, settings(diameter=PUBLISHED))
    assert {"basal_area_implausible", "published_diameters"} <= warnings(results)


def test_young_stands_are_weighed_again_and_the_record_follows(canopy, settings):
    bundle = canopy(
        {"species": "Fagus sylvatica", "heights": [12]}, {"species": PINE, "heights": [10]}
    )
    before = take_inventory(bundle, settings())
    after = weigh_as_young(before, Allometry(), [True, False], "crown_area")
    beech = after["trees"].iloc[0]
    assert "roots_heavy" in before["trees"]["flags"][0] and beech["flags"] == ""
    assert beech["co2_kg"] == pytest.approx(
        0.3056 * (4 * math.pi) ** 1.2369 * 1.163 * 0.486 * 44 / 12
    )
    assert math.isnan(beech["biomass_stem_kg"])
    pd.testing.assert_series_equal(after["trees"].iloc[1], before["trees"].iloc[1])
    methods = after["tree_equations"].query("species == 'Fagus sylvatica'")["method"]
    assert set(methods) == {
        "jucker",
        "stem_equation",
        "young_crown",
        "root_ratio",
        "carbon_fraction",
    }


def test_fitted_diameters_are_kept(canopy, settings):
    bundle = canopy({"species": PINE, "heights": [10, 10]})
    fitted = bundle.candidates.assign(
        dbh_cm=[17, np.nan],
        dbh_source=["fitted", None],
        dbh_formula=["1.7 * height_m", None],
    )
    results = take_inventory(replace(bundle, candidates=fitted), settings(diameter=PUBLISHED))
    assert list(results["trees"]["dbh_cm"]) == pytest.approx([17, 24.15354])
    assert results["trees"]["co2_kg"][0] == Allometry().stocks(PINE, 17, 10)["co2_kg"].item()
    assert results["tree_equations"]["formula"][0] == "1.7 * height_m"


def test_the_check_reports_every_problem_at_once(canopy, settings):
    models = [
        {"dbh_cm": "2,4 + 2 * height_m"},
        {"dbh_cm": "2 * altura"},
        {"dbh_cm": "24 + 21 * height_m"},
        {"dbh_cm": "2 * height_m", "stratum": "Norte"},
        {"dbh_cm": "3 * height_m", "stratum": "Norte"},
    ]
    flight = settings(
        species="pinastr",
        stands="map.gpkg",
        province="Cáceres",
        diameter={"models": models},
        volume={"stem_forms": {"61": 6}},
    )
    parcels = canopy({"stand_id": "7", "species": "Pino y encina", "stratum": "norte"}).parcels
    with pytest.raises(InputError) as refusal:
        check(flight, parcels)
    for expected in (
        "species: 'pinastr'",
        "map.gpkg, stand 7: 'Pino y encina'",
        "stem form 6\n  Remedy: Choose among 2, 3",
        "entry 1: '2,4 + 2 * height_m' is not a formula",
        "entry 2: the formula uses altura",
        "entry 3: the formula gives 276 cm for a tree 12 m tall",
        "entry 5: an earlier model",
        "no stratum 'Norte'",
    ):
        assert expected in str(refusal.value)
