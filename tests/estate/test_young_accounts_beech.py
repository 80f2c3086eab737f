"""The plantation, accounts and beech stages on made-up detections; values are worked by hand."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from rodal.checks import accounts as check_accounts
from rodal.checks import beech as check_beech
from rodal.checks import plantation as check_plantation
from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.estate.accounts.net import keep_accounts
from rodal.estate.beech import simulate_stands
from rodal.estate.handovers import Canopy
from rodal.glossary.terms import load_glossary
from rodal.inputs.accounts import read_measured_dead_wood
from rodal.lidar.statistics import STATISTICS
from rodal.outputs.carbon_sections import REPORTED
from rodal.results import Results
from rodal.stages.inventory import take_inventory
from rodal.work.store import load_results, save_results

CO2 = 44 / 12
PINE_CO2_T = 0.9658 * 3**1.7344 * 1.279 * 0.509 * CO2 / 1000  # a Scots pine of 3 m, by model 2
PARCELS = pd.DataFrame(
    [
        ("young", "Pinus sylvestris", 10, 2.0, 1.0, 30, [3.0] * 1100 + [14.0]),
        ("beech", "Fagus sylvatica", 80, 1.0, 1.0, 90, np.linspace(17, 23, 600)),
        ("mixed", "Pinus nigra", 25, 1.0, 1.0, 15, [6.0] * 30),
        ("mixed", "Quercus ilex", 25, 1.0, 1.0, 15, [4.0] * 40),
        ("unnamed", None, np.nan, 1.0, 1.0, 50, [9.0] * 5),
        ("unflown", "Fagus sylvatica", 60, 1.0, 0.0, np.nan, []),
    ],
    columns=["stand_id", "species", "age_years", "area_ha", "flown_ha", "cover_pct", "heights"],
)
YOUNG = {"stands": {"young": {"planted_stems_ha": 1375}}}


def configured(**settings):
    return Flight.model_validate({"clouds": "flight.laz", "province": "Soria", **settings})


def inventory_of(flight):
    boxes = [shapely.box(100 * n, 0, 100 * n + 100, 100) for n in PARCELS.index]
    parcels = gpd.GeoDataFrame(PARCELS.drop(columns="heights"), geometry=boxes, crs=25830)
    height_m = PARCELS["heights"].explode().dropna().astype(float)
    trees = pd.DataFrame(dict.fromkeys(("height_m", *STATISTICS), height_m))
    trees = trees.reset_index(names="parcel")
    trees = trees.assign(
        tree_id=[f"T{n:04}" for n in trees.index],
        x=100.0 * trees["parcel"] + 50,
        y=50.0,
        crown_area_m2=np.pi * (trees["height_m"] / 7) ** 2,
        crown_diameter_m=trees["height_m"] / 3.5,
        crown_wkb=shapely.Point(0, 0).buffer(1, 1).wkb,
        **{"ground_m": 1000.0, "default": True, "flags": ""},
    )
    parcels = parcels.assign(parcel=PARCELS.index, stratum=None)
    return take_inventory(
        Canopy(parcels=parcels, flown=parcels.union_all(), candidates=trees), flight
    )


@pytest.fixture(scope="module")
def inventory():
    return inventory_of(configured(plantation=YOUNG))


@pytest.fixture(scope="module")
def with_plots(inventory):
    """As if plots had found a tenth more of everything, give or take 5 t of CO₂."""

    def corrected(table):
        return table.assign(
            n_trees_est=1.1 * table["n_trees"],
            basal_area_est_m2_ha=1.1 * table["basal_area_m2_ha"],
            co2_est_t=1.1 * table["co2_t"],
            co2_lo90_t=1.1 * table["co2_t"] - 5,
            co2_hi90_t=1.1 * table["co2_t"] + 5,
        )

    parts = corrected(inventory["stand_species"]).merge(
        inventory.parcels, on=["stand_id", "species"]
    )
    parts["basal_area_est_m2"] = parts["basal_area_est_m2_ha"] * parts["flown_ha_x"]
    estimates = parts[["parcel", "n_trees_est", "basal_area_est_m2", "co2_est_t"]]
    return replace(inventory, parcels=inventory.parcels.merge(estimates)).adding(
        **{name: corrected(inventory[name]) for name in ("stands", "estate")},
    )


def accounts(inventory, **settings):
    flight = configured(plantation=YOUNG, accounts=settings)
    dead_wood = read_measured_dead_wood(flight, PARCELS["stand_id"])
    return keep_accounts(inventory, flight, dead_wood)


def by_stand(results, table):
    return results[table].set_index("stand_id")


def test_a_young_stand_by_its_trees_and_by_the_stand_model(inventory):
    (row,) = inventory["plantation"].itertuples()
    assert (row.n_trees, row.survival_pct) == (1100, 80)
    assert row.co2_t == pytest.approx(1100 * PINE_CO2_T)
    assert (row.site_index_m, row.model_above_t_ha) == pytest.approx((10.2779, 17.8748), abs=1e-4)
    assert row.model_co2_t == pytest.approx(17.8748 * 1.279 * 0.509 * CO2, rel=1e-5)


def test_an_older_tree_counts_in_the_stand_but_not_in_the_plantation(inventory):
    (old,) = inventory["trees"].query("stand_id == 'young' and height_m > 3").itertuples()
    assert (old.biomass_source, "remnant_tree" in old.flags) == ("montero", True)
    expected_t = 1100 * PINE_CO2_T + old.co2_kg / 1000
    assert by_stand(inventory, "stands")["co2_t"]["young"] == pytest.approx(expected_t)


def test_crown_models_come_with_their_erratum_and_every_stand_with_a_row():
    stands = {"young": {"age_years": 12}, "unnamed": None, "unflown": None, "mixed": None}
    results = inventory_of(configured(plantation={"stands": stands, "model": "crown_area"}))
    table = by_stand(results, "plantation")
    kg = 0.8255 * (np.pi * (3 / 7) ** 2) ** 1.0009
    assert table["trees_above_t_ha"]["young"] == pytest.approx(1.1 * kg)
    assert table["age_years"]["young"] == by_stand(results, "stands")["age_years"]["young"] == 12
    assert table["co2_t"][["unnamed", "unflown"]].isna().all()
    assert "crown_model_doubt" in {n.code for n in results.notices if n.level == "warning"}


def test_baselines_are_deducted_for_the_part_flown(inventory):
    results = accounts(
        inventory,
        baseline_co2_t={"young": 10, "unnamed": 7},
        baseline_co2_t_ha={"mixed": 100},
        additional_planting_share=0.1,
    )
    table, estate = by_stand(results, "accounts"), results["accounts_estate"].iloc[0]
    deducted = (table["stock_co2_t"] - table["co2_net_t"]).dropna()
    assert deducted.to_dict() == pytest.approx({"young": 5, "mixed": 200, "beech": 0})
    assert "below_baseline" in table["flags"]["mixed"]
    assert table["additional_trees"][["young", "mixed"]].tolist() == [111, 7]
    assert estate["co2_net_t"] == pytest.approx(inventory["estate"]["co2_t"][0] - 205)
    assert "stock_unknown" in estate["flags"]


def test_with_plots_the_net_stock_has_the_estimates_interval(with_plots):
    estate = accounts(with_plots, baseline_co2_t_ha={"beech": 40})["accounts_estate"].iloc[0]
    net_t = with_plots["estate"]["co2_est_t"][0] - 40
    interval = estate[["co2_net_lo90_t", "co2_net_t", "co2_net_hi90_t"]].tolist()
    assert interval == pytest.approx([net_t - 5, net_t, net_t + 5])


@pytest.mark.parametrize("asked", [False, True])
def test_dead_wood_enters_the_net_stock_only_when_asked(inventory, tmp_path, asked):
    """Soria has 1.61 t C/ha; the beech has 10 m³ · 0.6 t/m³ · 0.8 · 0.5."""
    sheet = tmp_path / "dead.csv"
    sheet.write_text("stand_id,decay_class,volume_m3_ha\nbeech,2,10\n")
    settings = {"volumes": sheet, "density_t_m3": 0.6, "add_to_net": asked}
    results = accounts(inventory, dead_wood=settings)
    carbon_t = by_stand(results, "dead_wood")["dead_wood_co2_t"] / CO2
    expected = {"beech": 2.4, "young": 1.61 / 2, "mixed": 0, "unnamed": 1.61, "unflown": 0}
    assert carbon_t.to_dict() == pytest.approx(expected)
    beech = by_stand(results, "accounts").loc["beech"]
    assert beech["stock_co2_t"] == by_stand(inventory, "stands")["co2_t"]["beech"]
    assert beech["co2_net_t"] - beech["stock_co2_t"] == pytest.approx(2.4 * CO2 * asked)


def test_the_promise_beside_the_measurement(inventory):
    """MITECO: 0.04 t at 20 years and 0.07 t at 30 for a Pyrenean Scots pine. Half was flown."""
    results = accounts(inventory, ex_ante={"stands": {"young": {"variant": "Pirineos"}}})
    (row,) = results["ex_ante"].itertuples()
    assert (row.promised_co2_t, row.available_co2_t) == pytest.approx((192.5, 35))
    assert (row.due_co2_t, row.supported_co2_t) == pytest.approx((1375 * 0.02, 154))
    assert row.measured_co2_t == pytest.approx(1100 * PINE_CO2_T)
    assert row.flags == "ex_ante_fewer_trees;ex_ante_young"


def test_a_registered_total_is_shared_among_a_mixed_stands_species(inventory):
    """The rows give 0.05 and 0.07 t at 30 years; the variant concerns only the pine."""
    promise = {"registered_co2_t": 120, "variant": "Ibérico"}
    table = accounts(inventory, ex_ante={"stands": {"mixed": promise}})["ex_ante"]
    assert table["promised_co2_t"].tolist() == pytest.approx([50, 70])
    assert table["expected_stems_ha"].tolist() == pytest.approx([1000, 1000])
    assert table["flags"].str.contains("ex_ante_behind").all()


def test_beech_starts_from_the_plot_corrected_stand(with_plots):
    results, co2fix = simulate_stands(with_plots, configured(beech={"years": 30}).beech, {})
    stands, measured = by_stand(results, "beech_stands"), by_stand(with_plots, "stands")
    assert stands["site_index_m"]["beech"] == pytest.approx(22.5, abs=0.01)  # the 100 tallest
    assert stands["flags"]["unflown"] == "beech_no_trees"
    first = results["beech_yearly"].query("year == 1")
    assert first["stems_ha"].tolist() == pytest.approx([660] * 4)
    basal_area = measured["basal_area_est_m2_ha"]["beech"]
    assert first["basal_area_m2_ha"].tolist() == pytest.approx([basal_area] * 4)
    assert set(co2fix["stems"]["stand_id"]) == {"beech"}


@pytest.mark.parametrize(
    ("settings", "flag"),
    [
        ({"stands": {"beech": {"age_years": 10}}}, "beech_no_site"),
        ({"transformation": {"at_age_years": 200}}, "beech_refused"),
    ],
)
def test_a_beech_stand_that_cannot_be_simulated_says_why(inventory, settings, flag):
    results, _ = simulate_stands(inventory, configured(beech=settings).beech, {})
    assert flag in by_stand(results, "beech_stands")["flags"]["beech"]
    assert flag in {notice.code for notice in results.notices}
    assert "beech_scenarios" not in results


def test_every_table_can_be_stored_and_is_in_the_glossary(with_plots, tmp_path):
    beech, _ = simulate_stands(with_plots, configured(beech={"years": 70}).beech, {})
    kept = accounts(with_plots, dead_wood={}, ex_ante={"stands": ["young"]})
    tables = {"plantation": with_plots["plantation"], **kept.tables, **beech.tables}
    save_results(Results(tables), tmp_path / "all")
    glossary = load_glossary("es")
    for name, table in load_results(tmp_path / "all").tables.items():
        assert [c for c in ("", *table) if not glossary.describes(name, c)] == []
        assert set(REPORTED.get(name, ())) <= set(table)
        codes = {code for cell in table.get("flags", ()) for code in cell.split(";") if code}
        assert codes <= glossary.codes.keys()


@pytest.mark.parametrize(
    ("module", "settings", "messages"),
    [
        (check_plantation, {"plantation": {"stands": ["Young"]}}, ["nearest are young"]),
        (
            check_beech,
            {"beech": {"stands": ["young"], "scenarios": ["H2_SI2"]}},
            ["has no beech", "Did you mean H2_SI22"],
        ),
        (
            check_accounts,
            {
                "province": None,
                "accounts": {
                    "baseline_co2_t": {"oak": 1},
                    "ex_ante": {"stands": {"young": {}, "unnamed": {"expected_stems_ha": 9}}},
                    "dead_wood": {},
                },
            },
            ["no stand 'oak'", "what was promised", "no known species", "needs a province"],
        ),
    ],
)
def test_mistakes_are_reported_together_before_the_flight_is_read(module, settings, messages):
    module.check(configured(), PARCELS)
    with pytest.raises(InputError) as raised:
        module.check(configured(**settings), PARCELS.assign(parcel=PARCELS.index))
    for message, problem in zip(messages, raised.value.problems, strict=True):
        assert message in str(problem)
