"""`diameter.fallback: auto` and the range. Expected values are hand calculations from the published
coefficients; the trees are 10 m tall with crowns of 4 m."""

import math
from dataclasses import replace

import pandas as pd
import pytest
import shapely

from rodal.allometry.diameter_choice import DiameterChoice
from rodal.allometry.regions import region_at
from rodal.allometry.species import all_species
from rodal.audit.explanation import explain
from rodal.estate.uncalibrated import RANGE
from rodal.estimators.totals import estimate_totals
from rodal.glossary.terms import load_glossary
from rodal.outputs.totals import main_totals, rough_total, stand_table
from rodal.stages.inventory import take_inventory

PINE = "Pinus pinaster"
CROWDED = [10] * 32  # all in one square of 0.16 ha: 200 stems/ha
BY_DENSITY_CM = 4.184 * 10**0.748 * (200 / 500) ** -0.154
JUCKER_CM = 1.373 * 40**0.717
CORRECTED_CM = 1.31 ** (1 / 2.4) * JUCKER_CM


def codes(results):
    return {notice.code for notice in results.notices}


def first_tree(results):
    return results["trees"].iloc[0]


def too_thin(bundle, stand_id="1"):
    return bundle.adding(
        flight_quality=pd.DataFrame([{"stand_id": stand_id, "flags": "thin_cloud"}])
    )


@pytest.mark.parametrize(
    ("species", "province", "source", "dbh_cm"),
    [
        (PINE, "Soria", "ifn_and_jucker", math.sqrt(BY_DENSITY_CM * CORRECTED_CM)),
        (PINE, None, "jucker", JUCKER_CM),
        ("Eucalyptus globulus", "Huelva", "jucker", 0.694 * 40**0.73),
        ("Eucalyptus", None, "jucker", 0.694 * 40**0.73),
        (
            PINE, "Lugo", "ifn_and_jucker",
            math.sqrt(2.452 * 10**0.866 * 0.4**-0.118 * 1.85 ** (1 / 2.4) * 1.004 * 40**0.73),
        ),
    ],
)  # fmt: skip
def test_the_model_follows_place_and_species(canopy, settings, species, province, source, dbh_cm):
    bundle = canopy({"species": species, "heights": CROWDED})
    tree = first_tree(take_inventory(bundle, settings(province=province)))
    assert (tree["dbh_source"], tree["dbh_cm"]) == (source, pytest.approx(dbh_cm))


def test_every_species_has_a_spanish_model_of_a_likely_size():
    tree = {"height_m": 15, "crown_diameter_m": 5, "canopy_stems_ha": 400}
    for region in ("atlantic_spain", "other_spain"):
        for species in all_species():
            for method in DiameterChoice(region=region).general_methods(species):
                assert 14 < method.run(tree)["dbh_cm"] < 45, species.name


def test_a_thin_stand_does_not_use_its_count(canopy, settings):
    pines = {"species": PINE, "heights": CROWDED}
    bundle = too_thin(canopy(pines, pines | {"stand_id": "2"}))
    results = take_inventory(bundle, settings(province="Soria"))
    sources = results["trees"].groupby("stand_id")["dbh_source"].agg(set)
    assert sources.to_dict() == {"1": {"jucker_corrected"}, "2": {"ifn_and_jucker"}}
    assert first_tree(results)["dbh_cm"] == pytest.approx(CORRECTED_CM)
    assert {"crown_diameters", "ifn_diameters"} <= codes(results)


def test_density_leaves_out_low_trees_and_land_not_flown(canopy, settings):
    bundle = canopy({"species": PINE, "heights": [12] * 20 + [8.1] * 4 + [7.9] * 8})
    bundle = replace(bundle, flown=shapely.box(0, 0, 100, 20))
    assert set(take_inventory(bundle, settings())["trees"]["canopy_stems_ha"]) == {24 / 0.08}


@pytest.mark.parametrize(
    ("region", "places"),
    [
        # Madrid, Badajoz, Tarifa, Girona, Jaca, Mahón, León, Pamplona, Tenerife, Lanzarote
        ("other_spain", [(-3.7, 40.42), (-6.97, 38.88), (-5.6, 36.02), (2.82, 41.98),
                         (-0.55, 42.57), (4.26, 39.89), (-5.57, 42.6), (-1.64, 42.82),
                         (-16.25, 28.46), (-13.55, 28.96)]),
        # Vigo, Ourense, Oviedo, Santander, Vitoria
        ("atlantic_spain", [(-8.72, 42.24), (-7.86, 42.34), (-5.85, 43.36), (-3.8, 43.46),
                            (-2.67, 42.85)]),
        # Elvas, Bragança, Faro, Andorra, Perpignan, Bayonne, Tangier, Algiers
        ("abroad", [(-7.16, 38.88), (-6.76, 41.81), (-7.93, 37.02), (1.52, 42.51), (2.9, 42.7),
                    (-1.47, 43.49), (-5.8, 35.77), (3.06, 36.75)]),
    ],
)  # fmt: skip
def test_towns_are_placed_in_their_regions(region, places):
    from pyproj import CRS

    assert [place for place in places if region_at(*place, CRS(4326)) != region] == []


def test_without_a_province_the_coordinates_decide_and_say_so(canopy, settings):
    bundle = canopy({"species": PINE, "heights": CROWDED})
    assert "placed_abroad" in codes(take_inventory(bundle, settings()))
    east_m, north_m = 720_000, 4_400_000  # near Cáceres
    parcels = bundle.parcels.set_geometry(bundle.parcels.translate(east_m, north_m))
    trees = bundle.candidates.eval(f"x = x + {east_m}\ny = y + {north_m}")
    moved = replace(bundle, parcels=parcels, flown=parcels.union_all(), candidates=trees)
    results = take_inventory(moved, settings())
    assert "placed_in_spain" in codes(results)
    assert first_tree(results)["dbh_cm"] == pytest.approx(math.sqrt(BY_DENSITY_CM * CORRECTED_CM))


@pytest.mark.parametrize("thin_stand", ["1", "none"])
def test_explain_works_the_diameter_from_what_is_delivered(canopy, settings, thin_stand):
    bundle = too_thin(canopy({"species": "Abies pinsapo", "heights": CROWDED}), thin_stand)
    results = take_inventory(bundle, settings(province="Málaga"))
    trees, stands, equations = (
        results[name].astype(object).where(results[name].notna(), None).to_dict("records")
        for name in ("trees", "stands", "tree_equations")
    )
    worked = explain(trees[0] | {"n_points": 1}, stands[0], equations, load_glossary("en"))
    assert worked.differing == []
    assert "stand-in" in "".join(worked.lines)


def test_the_stands_limits_add_up_in_full(canopy, settings):
    bundle = canopy(
        {"stand_id": "oak", "species": "Quercus ilex", "heights": CROWDED},
        {"stand_id": "pine", "species": PINE, "heights": CROWDED},
        {"stand_id": "unflown", "species": PINE, "flown_ha": 0.0},
        {"stand_id": "unnamed", "heights": CROWDED},
    )
    results = take_inventory(bundle, settings(province="Soria"))
    oak_t, pine_t = results["stands"]["co2_t"][:2]
    limits = results["stands"][RANGE].to_numpy()
    assert list(limits[:2].flat) == pytest.approx(
        [oak_t / 2.5, oak_t * 2.5, pine_t / 2, pine_t * 2]
    )
    assert pd.isna(limits[2:]).all()
    assert list(results["estate"][RANGE].iloc[0]) == pytest.approx(list(limits[:2].sum(axis=0)))


def test_the_errors_of_strata_without_plots_add_up_in_full_too():
    parcels = pd.DataFrame(
        {"stratum": ["pine", "oak"], "sum": [100.0, 40.0], "assumed_pct": [100.0, 150.0]}
    ).assign(stand_id="A", flown_ha=1.0)
    plots = pd.DataFrame(columns=["parcel", "weighted_ha", "field", "detected", "held_out"])
    totals = estimate_totals(parcels, plots.astype(float).astype({"parcel": int}))
    for table in (totals.stands, totals.estate):
        assert table["half_width"].item() == pytest.approx(100 + 60)


def test_a_published_model_s_range_takes_in_that_of_auto(canopy, settings):
    bundle = canopy({"species": "Eucalyptus globulus", "heights": CROWDED})
    auto = take_inventory(bundle, settings())
    published = take_inventory(bundle, settings(diameter={"fallback": "published"}))
    totals_t = [results["estate"]["co2_t"].item() for results in (auto, published)]
    assert list(published["estate"][RANGE].iloc[0]) == pytest.approx(
        [totals_t[0] / 2.5, totals_t[1] * 2.5]
    )
    assert "models_disagree" in codes(published) - codes(auto)


@pytest.mark.parametrize(("times", "warned"), [(1.25, False), (1.45, True), (0.7, True)])
def test_an_own_model_is_compared_with_the_general_one(canopy, settings, times, warned):
    """Mass goes about as diameter^2.4, so a factor of 2 is one of 1.33 in diameter."""
    flight = settings(diameter={"models": {"dbh_cm": str(times * JUCKER_CM)}})
    stand = take_inventory(canopy({"species": PINE, "heights": CROWDED}), flight)["stands"].iloc[0]
    assert ("models_disagree" in stand["flags"]) == warned
    assert list(stand[RANGE]) == pytest.approx([stand["co2_t"] / 2, stand["co2_t"] * 2])


@pytest.mark.parametrize(("cover_pct", "warned"), [(12.0, False), (90.0, True)])
def test_in_spain_the_cover_must_agree_with_the_trees(canopy, settings, cover_pct, warned):
    """The trees hold about 10 t. Height and cover give 8 t in half a hectare at 12 %; else 85."""
    pines = {"species": PINE, "heights": CROWDED, "flown_ha": 0.5, "cover_pct": cover_pct}
    results = take_inventory(canopy(pines), settings(province="Soria"))
    assert ("models_disagree" in codes(results)) == warned


@pytest.mark.parametrize(
    ("figures", "language", "shown"),
    [
        ((796.6, 389.9, 1601.0), "en", ("800", "380", "1,700")),
        ((123_456, 60_000, 250_000), "es", ("120.000", "60.000", "250.000")),
        ((0.584, 0.29, 1.168), "es", ("0,58", "0,29", "1,2")),
    ],
)
def test_figures_keep_two_digits_and_the_range_only_widens(figures, language, shown):
    estate = dict(zip(["co2_t", *RANGE], figures, strict=True))
    assert tuple(rough_total(estate, load_glossary(language)).values()) == shown


def test_the_terminal_ends_with_the_range(canopy, settings):
    results = take_inventory(canopy({"species": PINE, "heights": CROWDED}), settings())
    *_, last = stand_table(main_totals(results["stands"], results["estate"]), load_glossary("en"))
    assert last.startswith("Estate, without plots: about ") and "; range " in last
