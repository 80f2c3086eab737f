import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rodal.allometry.biomass import carbon_fraction
from rodal.allometry.provinces import find_province
from rodal.allometry.species import find_species
from rodal.errors import InputError
from rodal.growth import models
from rodal.growth.formula import read_formula
from rodal.growth.models import default_model, find_model, model_names
from rodal.growth.state import OutsideModel, State
from rodal.package_tables import table_rows

MODELS = [find_model(name) for name in model_names()]
CURVES = [*MODELS, find_model("pinaster_atl_galicia_dynamic", "coast")]
share = st.floats(0, 1)


def between(limits, position):
    return limits[0] + position * (limits[1] - limits[0])


@given(share, share, st.floats(0.01, 0.5))
def test_site_curves_rise_never_cross_and_lead_back_to_their_site(site_share, age_share, more):
    for model in CURVES:
        site = between(model.site_classes_m or (8, 20), site_share)
        age = between((model.start_years, model.extended_years), age_share)
        height = model.height_m(site, age)
        assert model.height_m(site, model.site_age_years) == pytest.approx(site), model.name
        assert model.height_m(site, age + more) > height, model.name
        assert model.height_m(site + more, age) > height, model.name
        assert model.site_index_of(height, age) == pytest.approx(site), model.name


@given(share, st.floats(5, 45), st.floats(200, 2000), st.integers(1, 9))
def test_basal_area_and_survival_do_not_depend_on_the_step(age_share, basal_area, stems, first):
    stepwise = {("pinea_dynamic", "basal_area"), ("robur_galicia_dynamic", "basal_area")}
    for model in CURVES:
        age = between((model.start_years, model.base_years), age_share)
        stand = State(age, model.site_index_m, 15, stems, 25, basal_area)
        for quantity, symbol in (("basal_area", "G"), ("survival", "N")):
            if quantity in model.equations and (model.name, quantity) not in stepwise:
                step = model.equations[quantity]
                halfway = State(
                    **vars(stand) | {"t": age + first, symbol: step(stand, age + first)}
                )
                assert step(halfway, age + 10) == pytest.approx(step(stand, age + 10)), model.name


def test_survival_from_20_to_30_years_by_the_published_equations():
    birch = 0.004637 * math.log(15) * (0.3**1.581 - 0.2**1.581)
    galician = 1.138e-12 * 15 * (30**3.308 - 20**3.308)
    central = 9.9e-8 * (0.3**4.873897659 - 0.2**4.873897659)
    by_hand = {
        "betula_galicia_dynamic": (1000 ** (-1 / 1.581) + birch) ** -1.581,
        "castanea_prada2019": 1000 * math.exp(-0.154),
        "eglobulus_garciavillabrille2015": (1000**-0.5 + 0.1995 * 0.05) ** -2,
        "pinaster_med_bravooviedo2004": 1000 * math.exp(-0.0069),
        "radiata_galicia_dynamic": (1000**-0.3161 + 1.053**-70 - 1.053**-80) ** (-1 / 0.3161),
        "robur_galicia_dynamic": 1000 * math.exp(-0.1533),
        "sylvestris_galicia_dynamic": (1000**-1.59 + galician) ** (-1 / 1.59),
        "sylvestris_delrio1999": (1000**-2.349350607 + central) ** (-1 / 2.349350607),
    }
    stand = State(t=20, S=15, H=12, N=1000)
    found = {name: find_model(name).equations["survival"](stand, 30) for name in by_hand}
    assert found == pytest.approx(by_hand)


def test_the_coast_takes_the_published_dummy_variable():
    # By hand, with I = 1 in the equations of Diéguez-Aranda et al. (2009).
    equations = find_model("pinaster_atl_galicia_dynamic", "coast").equations
    stand = State(15, 16, 12, 1000, G=20)
    x = (4.363 - 0.1489) * 16**0.07383
    first = math.exp(x - (-167.5 + (999.1 - 50.34) / x) * 15**-0.8936)
    volume = 5.48e-4 * stand.Dg ** (1.43 - 0.07553) * 12**1.22 * 1000 ** (0.7681 + 0.02974)
    assert equations["initial_basal_area"](stand) == pytest.approx(first)
    assert equations["volume"](stand) == pytest.approx(volume)


@pytest.mark.parametrize(
    ("name", "height_m"),
    [("nigra_delrio2006", 31), ("sylvestris_delrio2006", 42), ("pinaster_med_bravooviedo2004", 60)],
)
def test_a_height_above_the_asymptote_has_no_site(name, height_m):
    with pytest.raises(OutsideModel, match="no site curve"):
        find_model(name).site_index_of(height_m, 70)


@pytest.mark.parametrize(
    ("species", "province", "expected"),
    [
        ("Pinus pinaster", "Cáceres", "pinaster_med_bravooviedo2004"),
        ("Pinus pinaster", "Lugo", "pinaster_atl_galicia_dynamic"),
        ("Pinus pinaster", "Asturias", "pinaster_atl_galicia_dynamic"),
        ("Pinus pinaster", None, "pinaster_med_bravooviedo2004"),
        ("Pinus sylvestris", "Ourense", "sylvestris_galicia_dynamic"),
        ("Pinus sylvestris", "Madrid", "sylvestris_delrio1999"),
        ("Pinus nigra", "León", "nigra_delrio2006"),
        ("Pinus nigra", "Cuenca", "nigra_mora2012"),
        ("Eucalyptus camaldulensis", "Cáceres", None),
    ],
)
def test_the_model_follows_species_and_province(species, province, expected):
    assert default_model(species, province and find_province(province)) == expected


def test_the_tables_spell_species_and_places_as_the_inventory_does():
    provinces = [find_province(code) for code in range(1, 53)]
    places = {name for province in provinces for name in (province.name, province.region)}
    for model in MODELS:
        assert find_species(model.species).name == model.species
        assert set(model.fitted_in + model.also_for) <= places


def test_a_misspelt_model_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean pinea_static"):
        find_model("pinea_statik")


def written(text):
    return read_formula({"quantity": "volume", "coefficients": text})


@pytest.mark.parametrize(
    ("text", "by_hand"),
    [
        ("-1.5 + 1/2*N^0.5*exp(-1*S*t^-1)", -1.5 + 0.5 * 10 * math.exp(-3 / 2)),
        ("H^2/100", 0.16),
        ("N - H*(S + t)", 80),
    ],
)
def test_terms_are_read_as_a_calculator_would(text, by_hand):
    assert written(text).function(State(t=2, S=3, H=4, N=100)) == pytest.approx(by_hand)


@pytest.mark.parametrize("text", ["print(H)", "H.real", "2*Q"])
def test_terms_are_never_run_and_take_only_the_stands_symbols(text):
    with pytest.raises(ValueError, match=r"is not a formula|unknown symbols: Q"):
        written(text)


@pytest.mark.parametrize("text", ["(0 - H)^0.5", "1/(H - 4)", "exp(N^2)"])
def test_terms_with_no_value_put_the_stand_outside_the_model(text):
    with pytest.raises(OutsideModel):
        written(text)(State(t=2, S=3, H=4, N=100))


def test_a_carbon_fraction_departs_from_the_inventorys_only_with_a_reason():
    for row in table_rows("species", models.__file__):
        differs = float(row["carbon_fraction"]) != carbon_fraction(find_species(row["species"]))
        assert differs == ("carbon fraction" in row["note"]), row["species"]


def test_every_equation_can_say_in_spanish_that_it_has_no_value():
    for quantity in {name for model in MODELS for name in model.equations}:
        with pytest.raises(OutsideModel) as raised:
            read_formula({"quantity": quantity, "coefficients": "0"})(State(2.5, 3, 4, 100))
        assert raised.value.args[0].es.endswith("no da un valor positivo a los 2,5 años")
