import re
from pathlib import Path

import pandas as pd
import pytest

from rodal.allometry.provinces import find_province
from rodal.allometry.species import find_species
from rodal.allometry.tariffs import COEFFICIENTS, MODELS, tariff_step
from rodal.errors import InputError
from rodal.inputs.inventory import load_allometry
from rodal.inputs.sheets.tariffs import read_tariffs

HEADER = "species,stem_form,model,a,b,c,d,p,q,r,dnm_mm\n"


@pytest.fixture
def sheet(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "tariffs.csv").write_text(text, encoding=encoding)
        return tmp_path / "tariffs.csv"

    return write


def test_every_equation_form():
    """Hand calculation for D = 200 mm, h = 10 m and VCC = 150 dm3."""
    given = {"a": 2, "b": 0.01, "c": 1e-4, "d": 1e-6, "p": 0.001, "q": 2, "r": 0.5, "dnm_mm": 150}
    dm3 = {1: 4002, 7: 5.75, 8: 5.75, 10: 5.75, 11: 40 * 10**0.5, 12: 40, 13: 2.5, 14: 40}
    dm3 |= {16: 402, 17: 8, 19: 16, 20: 12, 21: 12, 25: 40 * 10**0.5}
    tree = {"dbh_cm": 20, "height_m": 10, "vcc_m3": 0.15}
    assert {m: 1000 * tariff_step(m, given, "")(**tree) for m in MODELS} == pytest.approx(dm3)


def test_the_manual_s_example_gives_the_built_in_figures(sheet, settings):
    page = (Path(__file__).parents[2] / "docs" / "tariffs.md").read_text(encoding="utf-8")
    path = sheet(re.search(r"```csv\n(.*?)```", page, re.S)[1])
    trees = (["Pinus pinaster", "Pinus pinea"], [25, 40], [15, 12])
    own = load_allometry(settings(volume={"tariffs": path})).stocks(*trees)
    pd.testing.assert_frame_equal(own, load_allometry(settings(province=10)).stocks(*trees))


def test_a_spanish_sheet_replaces_the_built_in_tariff(sheet, settings):
    path = sheet(
        "Supertarifas\n\nEspecie;Parámetro;F.C.;Modelo;a;b;c\n"
        "pino piñonero;V.C.C.;2;1;10,5;0,0003;\n23;VSC;2;7;-1;0,8;0,002\n",
        "cp1252",
    )
    allometry = load_allometry(settings(province="Badajoz", volume={"tariffs": path}))
    trees = allometry.stocks("Pinus pinea", [10, 20], 10)
    assert list(trees["vcc_m3"]) == pytest.approx([0.0405, 0.1305])
    assert list(trees["vsc_m3"]) == pytest.approx([0.0346805, 0.1305])  # held at VCC
    assert list(trees["flags"]) == ["", "other_volumes_clamped"]
    assert trees["iavc_m3_yr"].isna().all()


@pytest.mark.parametrize(
    ("rows", "forms", "a"),
    [
        ("26,1,1,10\n26,2,1,20\n26,3,1,30", {}, 20),
        ("26,1,1,10\n26,2,1,20\n26,3,1,30", {"pino resinero": 3}, 30),
        ("26,1,1,10\n26,5,1,50\n26,3,1,30", {}, 30),
        ("726,2,1,7\n626,2,1,6", {}, 6),
        ("26,,1,9\n26,,1,9", {}, 9),
    ],
)
def test_which_row_is_used(sheet, settings, rows, forms, a):
    path = sheet("species,stem_form,model,a,b\n" + f"{rows}\n".replace("\n", ",0.0003\n"))
    allometry = load_allometry(settings(volume={"tariffs": path, "stem_forms": forms}))
    assert 1000 * allometry.stocks("26", 20, 10)["vcc_m3"].item() == pytest.approx(a + 120)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("26,2,1,23.37,0.03167,,,,,,", "row 2.*a cylinder of that size"),  # for D in cm
        ("26,2,1,0.02337,0.0000003167,,,,,,", "a cylinder of that size"),  # in m3
        ("26,2,11,,,,,1.9,0.0005,0.9,", "a cylinder of that size"),  # p and q exchanged
        ("26,2,11,,,,,0.0005,1.9,,", "lacks r"),
        ("26,2,1,23.37,0.0003167,0.1,,,,,", "also has c"),
        ("26,2,13,8,0.5,,,,,,25", "If the table is in cm"),
        ("26,2,3,1,1,,,,,,", "not an IFN model"),
        ("26,2.5,1,23.37,0.0003167,,,,,,", "not a stem form"),
        ("26,2,21,,,0.0002765,-0.00000016895,,,,", "no VCC equation"),
        ("26,2,1,20,0.0003,,,,,,\n26,2,1,21,0.0003,,,,,,", "rows 2, 3.*different VCC"),
        ("pinastr,2,1,20,0.0003,,,,,,\n26,2,2,,,,,,,,", r"(?s)row 2.*known species.*row 3"),
        ("", "has no tariffs"),
    ],
)
def test_refused(sheet, rows, message):
    with pytest.raises(InputError, match=message):
        read_tariffs(sheet(HEADER + rows))


def test_a_sheet_with_provinces(sheet):
    path = sheet("provincia,species,model,a,b\nLugo,26,1,10,0.0003\n32,26,1,20,0.0003\n")
    (step,) = read_tariffs(path, find_province("Ourense"))["Pinus pinaster"][2].steps
    assert step(dbh_cm=20, height_m=10) == pytest.approx(0.14)
    with pytest.raises(InputError, match="several provinces"):
        read_tariffs(path)
    with pytest.raises(InputError, match="but the flight is in Soria"):
        read_tariffs(path, find_province("Soria"))


def national_rows(shared, inventory):
    """A row for each equation of each tariff, as a user would copy them."""
    equations = pd.read_csv(shared("data/ifn_tariffs/ifn_equations.csv"), dtype=str)
    tariffs = pd.read_csv(shared(f"data/ifn_tariffs/{inventory}_tariffs.csv"))
    keys = ["province_code", "species_code", "stem_form", "variant"]
    rows = tariffs.melt(keys, ["vcc_eq", "vsc_eq", "iavc_eq", "vle_eq"], value_name="equation_id")
    rows = rows.merge(equations, on="equation_id").fillna({"flag": ""})
    # These three codes have tariffs but no known name.
    return rows[~rows["species_code"].isin([269, 492, 592])], [*keys[:3], "parameter", "model"]


# The collection does not mark it, but it makes each tree grow by 82 % of its VCC a year.
IMPOSSIBLE_INCREMENT = "I35"


@pytest.mark.parametrize("inventory", ["ifn3", "ifn4"])
def test_the_whole_national_collection(shared, tmp_path, inventory):
    rows, columns = national_rows(shared, inventory)
    path = tmp_path / "tariffs.csv"
    bad = rows["flag"].str.contains("implausible|incomplete")
    bad |= rows["equation_id"] == IMPOSSIBLE_INCREMENT

    rows[bad][[*columns[1:], *COEFFICIENTS]].to_csv(path, index=False)
    with pytest.raises(InputError) as refusal:
        read_tariffs(path)
    assert len(refusal.value.problems) == bad.sum() > 0

    usable = rows[~bad & (rows["variant"] == 1)]
    has_vcc = (usable["parameter"] == "VCC").groupby([usable[c] for c in columns[:3]])
    for code, own in usable[has_vcc.transform("any")].groupby("province_code"):
        own[[*columns, *COEFFICIENTS]].to_csv(path, index=False)
        tariffs = read_tariffs(path, find_province(code))
        volumes = own[own["parameter"] == "VCC"].astype(dict.fromkeys(COEFFICIENTS, float))
        expected = {}
        for row in volumes.itertuples():
            dm3 = (
                row.a + row.b * 300**2 * 14 if row.model == "1" else row.p * 300**row.q * 14**row.r
            )
            key = find_species(row.species_code).name, row.stem_form
            expected.setdefault(key, []).append(pytest.approx(dm3 / 1000))
        for (species, form), rivals in expected.items():  # several, where a species has sub-codes
            assert tariffs[species][form].steps[0](dbh_cm=30, height_m=14) in rivals


def test_built_in_tariffs_are_those_of_the_national_collection(shared, tmp_path, settings):
    rows, columns = national_rows(shared, "ifn4")
    rows = rows[rows["species_code"].isin([23, 61, 62, 626]) & rows["province_code"].isin([6, 10])]
    path = tmp_path / "tariffs.csv"
    rows[[*columns, *COEFFICIENTS]].to_csv(path, index=False)
    trees = (["23", "61", "62", "26"], [30] * 4, 14)
    for province, same in ((10, ["vcc_m3", "iavc_m3_yr"]), (6, ["iavc_m3_yr"])):
        national = load_allometry(settings(province=province, volume={"tariffs": path}))
        built_in = load_allometry(settings(province=province))
        pd.testing.assert_frame_equal(national.stocks(*trees)[same], built_in.stocks(*trees)[same])
