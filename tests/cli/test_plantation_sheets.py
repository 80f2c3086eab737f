"""Layouts of a crew's sheets, with invented values. Each plot has π · 5.64² = 99.93 m², so one
plant in each is 100.07 per hectare, and eleven are 1100.74."""

import json
from pathlib import Path

import pytest

from rodal.cli.plantation import from_plots
from rodal.errors import InputError

CASES = Path(__file__).parent / "plantation_cases"


@pytest.fixture
def calculate(tmp_path, capsys):
    def run(plants):
        path = CASES / f"plantas_{plants}.csv"
        if ";" in plants:
            path = tmp_path / "plantas.csv"
            path.write_text(plants.replace(" | ", "\n"), encoding="utf-8")
        from_plots(CASES / "parcelas.csv", path, "Pinus nigra", 10, as_json=True)
        return json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("plants", "stems_ha"),
    [
        ("ok", 1100.74),
        ("count", 1100.74),
        ("dead", 100.07),
        ("01", 100.07),
        ("Parcela;Altura;Viva | 1;2,0;sí | 1;;no | 2;2,5;sí", 100.07),
        ("Parcela;Altura;Observaciones | 1;2,0; | 1;0,4;marra | 2;2,5; | 2;1,1;seca", 100.07),
        ("Parcela;Altura (cm) | 1;35 | 2;47", 100.07),
    ],
)
def test_living_plants_are_counted(calculate, plants, stems_ha):
    assert calculate(plants)["rows"][-1]["stems_ha"] == pytest.approx(stems_ha, abs=0.005)


def test_a_count_under_another_header_gives_the_same_tonnes(calculate):
    assert calculate("count")["rows"] == calculate("ok")["rows"]


@pytest.mark.parametrize(
    ("plants", "message"),
    [
        ("cm", "centimetres or metres"),
        ("Parcela;Altura | 1;9 | 1;12 | 2;14", "centimetres or metres"),
        ("Parcela;Altura;Ejemplares | 1;2,0;10 | 2;2,5;12", "head it 'count'"),
        ("Parcela;Altura;Marras | 1;2,0;x | 2;2,5;", "head it 'status'"),
    ],
)
def test_what_is_in_doubt_is_asked(calculate, plants, message):
    with pytest.raises(InputError, match=message):
        calculate(plants)


@pytest.mark.parametrize(
    ("plants", "code"),
    [
        ("Parcela;Altura;Factor | 1;2,0;10 | 2;2,5;12", "sheet_column_unread"),
        ("Parcela;Altura;Nº plantas | 1;2,0;1 | 1;2,2;2 | 1;2,1;3 | 2;2,5;1", "plant_counts_run"),
        ("Parcela;Altura;Nº plantas | 1;2,0; | 2;2,5;12", "plant_count_blank"),
        ("Parcela;DCR | 1;8 | 2;9", "plant_diameters_in_cm"),
    ],
)
def test_what_is_assumed_is_said(calculate, plants, code):
    assert code in [notice["code"] for notice in calculate(plants)["notices"]]
