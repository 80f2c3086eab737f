"""The stage, on small inventories whose stands are known tree by tree."""

import math
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml

from rodal.allometry.sums import sum_trees
from rodal.checks.rotation import check
from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.estate.handovers import Inventory
from rodal.glossary.terms import load_glossary
from rodal.growth.thinning import basal_area_m2_ha
from rodal.stages import projection
from rodal.work.store import load_results, save_results

PINASTER, RED_GUM = "Pinus pinaster", "Eucalyptus camaldulensis"
PROXY = {"model": "eglobulus_garciavillabrille2015", "base_years": 35}


def polygon(stand_id="A", species=PINASTER, age_years=42, flown_ha=2.0, **trees):
    """All its trees are alike: by default 500 a hectare, each with 600 kg of CO₂."""
    usual = {"stems_ha": 500, "height_m": 16.0, "dbh_cm": 28.0, "vcc_m3": 0.45, "co2_kg": 600.0}
    place = {"stand_id": stand_id, "species": species, "age_years": age_years}
    return place | {"flown_ha": flown_ha, "area_ha": flown_ha + 1} | usual | trees


def inventory_of(*polygons, **estimates):
    parcels = pd.DataFrame(polygons).assign(stratum=None, cover_pct=60.0)
    parcels = parcels.astype({"species": "str", "stratum": "str", "age_years": float})
    parcels["parcel"] = parcels.index
    trees = parcels.loc[parcels.index.repeat(parcels["stems_ha"] * parcels["flown_ha"])]
    carbon_kg = trees["co2_kg"] * 12 / 44
    trees = trees.assign(
        carbon_kg=carbon_kg, biomass_above_kg=1.5 * carbon_kg, biomass_root_kg=0.5 * carbon_kg
    ).reset_index(drop=True)
    tables = sum_trees(trees, parcels)
    parcels = parcels.assign(corrected=bool(estimates), **estimates)
    parcels = gpd.GeoDataFrame(parcels, geometry=[None] * len(parcels), crs=25829)
    return Inventory({"trees": trees, **tables}, parcels=parcels, flown=shapely.Polygon())


@pytest.fixture
def projected(tmp_path):
    def run(inventory, province="Cáceres", **rotation):
        given = {"clouds": "f.laz", "output": tmp_path, "province": province, "rotation": rotation}
        flight = Flight.model_validate(given)
        check(flight, inventory.parcels)
        save_results(inventory, flight.work / "inventory")
        projection.run(flight)
        return load_results(flight.work / "projection")

    return run


def today(results):
    table = results["yield_tables"]
    return table[(table["row_type"] == "today") & (table["rotation"] == "base")]


def notice(results, code):
    (found,) = (notice for notice in results.notices if notice.code == code)
    return found


def test_todays_row_is_the_inventory_and_the_means_follow_from_the_table(projected):
    results = projected(inventory_of(polygon()))
    row, now = results["rotation"].iloc[0], today(results).iloc[0]
    columns = ["age_years", "dominant_height_m", "stems_ha", "dg_cm", "volume_m3_ha", "co2_t_ha"]
    assert list(now[columns]) == pytest.approx([42, 16, 500, 28, 225, 300])
    # By hand, from the curve of Bravo-Oviedo et al. (2004).
    site_m = math.exp(4.016 + (math.log(16) - 4.016) * (42 / 80) ** 0.5031)
    assert row["site_index_m"] == pytest.approx(site_m)
    ln_volume = 1.916498 + 0.061317 * site_m - 34.2235 / 42
    volume = math.exp(ln_volume) * basal_area_m2_ha(28, 500) ** 0.849985
    assert row["volume_scale"] == pytest.approx(225 / volume)
    for name, table in results["yield_tables"].groupby("rotation"):
        ages, stocks = [0, *table["age_years"]], [0, *table["co2_t_ha"]]
        assert row[f"co2_mean_{name}_t"] == pytest.approx(2 * np.trapezoid(stocks, ages) / ages[-1])
        assert row[f"co2_row_mean_{name}_t"] == pytest.approx(2 * table["co2_t_ha"].mean())
        cut = table.groupby("row_type")["volume_m3_ha"].sum()
        thinned = cut["before_thinning"] - cut["after_thinning"]
        assert row[f"thinned_{name}_m3"] == pytest.approx(2 * thinned)
        assert row[f"felled_{name}_m3"] == pytest.approx(2 * table["volume_m3_ha"].iloc[-1])
    assert row["co2_gain_t"] == pytest.approx(row["co2_mean_extended_t"] - row["co2_mean_base_t"])
    assert "start_not_corrected" in row["flags"]


def test_a_large_scaling_is_reported_and_warned_of(projected):
    results = projected(inventory_of(polygon(), polygon("B", co2_kg=1200.0)))
    usual, double = results["rotation"].to_dict("records")
    assert double["co2_scale"] == pytest.approx(2 * usual["co2_scale"])
    assert double["co2_gain_t"] == pytest.approx(2 * usual["co2_gain_t"])
    warning = notice(results, "large_co2_scaling")
    assert (warning.level, warning.stand_id) == ("warning", "B")


def test_a_models_shortfall_for_saplings_does_not_multiply_the_grown_stand(projected):
    """The volume of Mora et al. (2012) has the factor exp(-48.8/t), 0.04 at 15 years. Scaled to
    these 55 t CO₂/ha, the stand would average over 3,000."""
    sizes = {"stems_ha": 1000, "height_m": 7.2, "dbh_cm": 10.3, "vcc_m3": 0.03, "co2_kg": 55.0}
    inventory = inventory_of(polygon(species="Pinus nigra", age_years=15, **sizes))
    results = projected(inventory, stands={"A": {"model": "nigra_mora2012"}})
    assert list(results["rotation"]["outcome"]) == ["outside_model"]
    assert "too young or small" in notice(results, "outside_model").en
    other = projected(inventory, stands={"A": {"model": "nigra_delrio2006"}})
    tried = other["rotation_alternatives"].set_index("model")["outcome"]
    assert set(tried["nigra_mora2012"]) == {"outside_model"}
    assert set(tried["nigra_delrio2006"]) == {"projected"}


def test_plots_correct_the_start_of_each_species_in_a_mixed_stand(projected):
    pinea = polygon(species="Pinus pinea", age_years=55, flown_ha=1.0, stems_ha=200, height_m=11.0)
    estimates = {"n_trees_est": [1250, 210], "co2_est_t": [660, 122], "basal_area_est_m2": [66, 13]}
    results = projected(inventory_of(polygon(), pinea, **estimates))
    now, rotation = today(results), results["rotation"]
    assert list(rotation["model"]) == ["pinaster_med_bravooviedo2004", "pinea_static"]
    assert list(now["stems_ha"]) == pytest.approx([625, 210])
    assert list(now["co2_t_ha"]) == pytest.approx([330, 122])
    assert list(now["basal_area_m2_ha"]) == pytest.approx([33, 13])
    stand = results["rotation_stands"].iloc[0]
    assert stand["co2_today_t"] == pytest.approx(782)
    assert stand["co2_gain_t"] == pytest.approx(rotation["co2_gain_t"].sum())
    assert "start_not_corrected" not in stand["flags"]


def test_one_species_at_several_ages_is_not_averaged(projected):
    young = polygon(age_years=20, flown_ha=1.0, stems_ha=1000, height_m=9.0, dbh_cm=15.0, co2_kg=99)
    inventory = inventory_of(polygon(), young, polygon(age_years=None))
    results = projected(inventory)
    assert list(results["rotation"]["outcome"]) == ["projected", "projected", "no_age"]
    columns = ["age_years", "dominant_height_m", "co2_t_ha"]
    assert today(results)[columns].to_numpy() == pytest.approx(
        np.array([[20, 9, 99], [42, 16, 300]])
    )
    given = projected(inventory, stands={"A": {"age_years": 40}})["rotation"]
    assert given[["age_years", "flown_ha"]].to_numpy().tolist() == [[40, 5]]


def test_what_cannot_be_projected_says_why_and_has_no_figures(projected):
    cases = {
        "projected": polygon("1"),
        "species_not_given": polygon("2", None),
        "no_age": polygon("3", age_years=None),
        "no_model": polygon("4", RED_GUM),
        "past_base_rotation": polygon("5", age_years=81),
        "nothing_measured": polygon("6", stems_ha=0),
        "outside_model": polygon("7", "Pinus nigra", height_m=33.0),
    }
    results = projected(inventory_of(*cases.values(), polygon("8", age_years=0)))
    rotation, estate = results["rotation"], results["rotation_estate"].iloc[0]
    assert list(rotation["outcome"]) == [*cases, "outside_model"]
    assert rotation.filter(like="co2_").iloc[1:].isna().all(axis=None)
    assert results["rotation_stands"]["co2_gain_t"].iloc[1:].isna().all()
    assert (estate["flown_ha"], estate["projected_ha"]) == (16, 2)
    assert estate["co2_gain_t"] == rotation["co2_gain_t"][0]
    assert "partly_projected" in estate["flags"]
    warned = {n.stand_id for n in results.notices if n.code in cases and n.level == "warning"}
    assert warned == set("2345678")


def test_a_stand_at_its_felling_age_compares_felling_now_with_waiting(projected):
    results = projected(inventory_of(polygon(age_years=90)), stands={"A": {"base_years": 90}})
    row = results["rotation"].iloc[0]
    assert row[["extended_years", "thinned_base_m3"]].tolist() == [110, 0]
    assert row["felled_base_m3"] == pytest.approx(450)


def test_a_proxy_serves_only_the_species_it_is_named_for(projected):
    inventory = inventory_of(polygon(), polygon(species=RED_GUM, age_years=30))
    results = projected(inventory, species={"Eucalipto rojo": PROXY})
    gum, pine = results["rotation"].to_dict("records")
    assert (gum["model"], gum["extended_years"]) == (PROXY["model"], 40)
    assert {"proxy_model", "no_alternative_model"} <= set(gum["flags"].split(";"))
    assert "proxy_model" not in pine["flags"]
    assert notice(results, "proxy_model").level == "warning"


def test_the_narrowest_setting_prevails(projected):
    results = projected(
        inventory_of(polygon("A", "Pinus pinea"), *map(polygon, "BCD")),
        base_years=50,
        extended_thinnings="45:100",
        species={"26": {"base_years": 60}},
        stands={
            "C": {"base_years": 70, "thinnings": "none"},
            "D": {"base_years": 70, "species": {PINASTER: {"base_years": 75}}},
        },
    )
    assert list(results["rotation"]["base_years"]) == [50, 60, 70, 75]
    assert results["rotation"]["thinnings_extended"][2] == "none"


def test_the_range_spans_the_models_that_a_user_could_have_named(projected):
    inventory = inventory_of(polygon(species="Pinus pinea", age_years=55, height_m=11.0))
    results = projected(inventory)
    row, others = results["rotation"].iloc[0], results["rotation_alternatives"]
    assert row["co2_gain_low_t"] == others["co2_gain_t"].min() <= row["co2_gain_t"]
    assert row["co2_gain_high_t"] == others["co2_gain_t"].max() > row["co2_gain_low_t"]
    named = projected(inventory, stands={"A": {"model": "pinea_dynamic", "method": "M2"}})
    gains = others.set_index(["model", "method"])["co2_gain_t"]
    assert len(gains) == 4
    assert named["rotation"]["co2_gain_t"][0] == gains["pinea_dynamic", "M2"]


def test_stock_by_calendar_year(projected):
    inventory = inventory_of(polygon(), polygon("B", age_years=78))
    results = projected(inventory, year=2030)
    stocks = results["stock_by_year"].set_index(["stand_id", "year"])
    estate = results["estate_stock_by_year"].set_index("year")
    assert list(estate.index) == list(range(2030, 2030 + 100 - 42 + 1))
    assert estate.loc[2030, ["co2_base_t", "co2_extended_t"]].tolist() == pytest.approx([1200] * 2)
    assert stocks.loc[("B", 2032), "co2_base_t"] > 600 > 10 > stocks.loc[("B", 2033), "co2_base_t"]
    summed = stocks.groupby("year")["co2_extended_t"].sum()
    assert list(estate["co2_extended_t"]) == pytest.approx(list(summed))
    undated = projected(inventory)
    assert undated["stock_by_year"]["year"].isna().all()
    assert notice(undated, "no_flight_year").level == "note"


def test_a_flight_without_ages_delivers_the_same_tables_empty(projected):
    full = projected(inventory_of(polygon()))
    bare = projected(inventory_of(polygon(age_years=None)), province=None)
    assert [n.level for n in bare.notices] == ["note"]
    assert bare["yield_tables"].empty and bare["rotation_estate"]["co2_gain_t"].isna().all()
    for name, table in full.tables.items():
        assert bare[name].dtypes.to_dict() == table.dtypes.to_dict()


def test_everything_delivered_is_in_the_glossary(projected):
    names = ("Castanea sativa", "Quercus robur", "Pinus sylvestris", "Pinus radiata", RED_GUM)
    results = projected(inventory_of(*(polygon(name, name, 25) for name in names)), mortality=True)
    glossary = load_glossary("es")
    for name, table in results.tables.items():
        assert all(glossary.describes(name, column) for column in ["", *table.columns]), name
        coded = table.filter(["flags", "outcome", "model_status", "row_type", "rotation"])
        codes = set(";".join(coded.stack().dropna()).split(";")) - {""}
        assert codes <= glossary.codes.keys()
    assert "stand-in" in " ".join(equation.status for equation in results.equations)


def test_the_manuals_settings_project_every_stand(projected):
    text = (Path(__file__).parents[2] / "docs" / "rotations.md").read_text(encoding="utf-8")
    settings = yaml.safe_load(re.search(r"```yaml(.+?)```", text, re.DOTALL)[1])["rotation"]
    pinea, gum = polygon("R2", "Pinus pinea", None), polygon("R4", RED_GUM, 30)
    rotation = projected(inventory_of(polygon("R1"), pinea, gum, polygon("R4")), **settings)[
        "rotation"
    ]
    assert set(rotation["outcome"]) == {"projected"}
    assert list(rotation["extended_years"]) == [80, 120, 40, 110]


def problems_of(parcels, **given):
    with pytest.raises(InputError) as raised:
        check(Flight.model_validate({"clouds": "f.laz", **given}), parcels)
    return [problem.cause for problem in raised.value.problems]


def test_the_check_names_every_setting_that_would_go_astray():
    parcels = pd.DataFrame([polygon("R1"), polygon("R4"), polygon("R4", RED_GUM)])
    rotation = {
        "species": {"Pinus pinea": {}, "Pinus pinastre": {}, "26": {"model": "x"}, PINASTER: {}},
        "stands": {"R9": {}, "R4": PROXY, "R1": {"species": {RED_GUM: PROXY}}},
    }
    causes = problems_of(parcels, rotation=rotation)
    expected = ("no Pinus pinea", "pinastre", "'x'", "twice", "'R9'", "mixed", "no Eucalyptus")
    assert all(word in cause for word, cause in zip(expected, causes, strict=True))


def test_the_check_knows_the_rotation_of_the_provinces_model():
    given = {"species": PINASTER, "rotation": {"extended_years": 60}}
    check(Flight.model_validate({"clouds": "f.laz", "province": "Lugo", **given}), None)
    assert "(80 years)" in problems_of(None, province="Ávila", **given)[0]
