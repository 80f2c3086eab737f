"""Tariff tables as they come. Expected volumes are worked out from the tables' coefficients."""

import pandas as pd
import pytest

from rodal.allometry.provinces import find_province
from rodal.errors import InputError
from rodal.estate.equations import tariff_caveats
from rodal.inputs.inventory import load_allometry
from rodal.inputs.settings.configuration import named_files
from rodal.inputs.sheets.tariffs import read_tariffs

# Invented values, in the published layout.
CODE_AND_NAME = """\
"Codigo_provincia","Nombre_provincia","Codigo_especie","Especie","Parametro","F.c.","Modelo",\
"a","b","c","d","p","q","r","D.n.m."
10,"Cáceres",26,"Pinus pinaster","VCC",2,1,"20","0.0003","-","-","-","-","-","-"
"""


def dm3(allometry, species):
    return 1000 * allometry.stocks(species, 30, 10)["vcc_m3"].item()


@pytest.fixture
def under(tmp_path, settings):
    def load(text, **more):
        (tmp_path / "tarifas.csv").write_text(text, encoding="utf-8")
        return load_allometry(settings(volume={"tariffs": tmp_path / "tarifas.csv"}, **more))

    return load


def test_a_code_and_a_name(under):
    assert dm3(under(CODE_AND_NAME), "Pinus pinaster") == pytest.approx(290)
    relabelled = under(CODE_AND_NAME, species_labels={"26": "Pinus pinea"})
    assert dm3(relabelled, "Pinus pinaster") == pytest.approx(290)
    with pytest.raises(InputError, match="code 23 is Pinus pinea, but"):
        under(CODE_AND_NAME.replace(",26,", ",23,"))


def test_labels_in_a_sheet_of_the_user_s_own(under):
    allometry = under("especie,modelo,a,b\nPt,1,20,0.0003\n", species_labels={"Pt": "26"})
    assert dm3(allometry, "Pinus pinaster") == pytest.approx(290)


def test_a_faulty_published_row_is_passed_over_with_a_warning_for_its_species(under):
    rows = '10,"",23,"","VCC",2,1,"20","0.03"\n10,"",23,"","VCC",3,1,"30","0.0003"\n'
    allometry = under(CODE_AND_NAME + rows.replace('"\n', '",,,,,,\n'))
    assert dm3(allometry, "Pinus pinea") == pytest.approx(300)
    assert tariff_caveats(allometry, ["Pinus pinaster"]) == []
    assert "(tarifas.csv, row 3)" in tariff_caveats(allometry, ["Pinus pinea"])[0].en


@pytest.mark.parametrize(
    ("file", "province", "species", "equation_id"),
    [
        ("ifn4_tariffs.csv", "Badajoz", "Pinus pinaster", "C128"),
        ("ifn4_tariffs.csv", "Badajoz", "Quercus suber", "C123"),  # its VLE is unusable
        ("ifn3_tariffs.csv", "Badajoz", "Eucalyptus globulus", "C449"),
        ("", "Badajoz", "Eucalyptus globulus", "C110"),  # the folder: IFN4 comes first
    ],
)
def test_the_national_tables_in_place(shared, settings, file, province, species, equation_id):
    folder = shared("data/ifn_tariffs")
    flight = settings(province=province, volume={"tariffs": folder / file})
    row = pd.read_csv(folder / "ifn_equations.csv", index_col=0).loc[equation_id]
    expected = row.a + row.b * 300**2 * 10 if row.model == 1 else row.p * 300**row.q * 10**row.r
    assert dm3(load_allometry(flight), species) == pytest.approx(expected)
    assert folder / "ifn_equations.csv" in named_files(flight.volume)


def test_a_province_that_ifn4_lacks_and_rival_tariffs(shared, settings):
    folder = shared("data/ifn_tariffs")
    step = read_tariffs(folder, find_province("Huelva"))["Pinus pinea"][2].steps[0]
    assert "ifn3_tariffs.csv" in step.source
    lugo = load_allometry(settings(province="Lugo", volume={"tariffs": folder}))
    assert "different VCC equations" in tariff_caveats(lugo, ["Eucalyptus nitens"])[0].en
    assert lugo.stocks("Eucalyptus nitens", 30, 20)["volume_source"].item() == "stem_equation"
