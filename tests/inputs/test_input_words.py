"""The readers' errors carry a code and whole Spanish, however they are built."""

import ast

import pytest

from rodal.config.base import readings
from rodal.errors import InputError, problem
from rodal.glossary.words import FOLDER
from rodal.inputs.settings.configuration import load_flight
from rodal.inputs.sheets.reader import Column, read_sheet


def test_codes_given_to_helpers_have_words_for_their_figures():
    """The glossary's test sees only direct calls of `problem`."""
    helpers = set()
    for path in FOLDER.parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
                if name in ("problems_in", "SettingError"):
                    figures = {word.arg: 1 for word in node.keywords if word.arg}
                    if any(ast.unparse(word).startswith("**readings(") for word in node.keywords):
                        figures |= readings("1,200")
                    assert problem(node.args[0].value, path, **figures).cause
                    helpers.add(name)
    assert len(helpers) == 2


def test_a_sheets_place_is_in_spanish_too(tmp_path):
    path = tmp_path / "pies.csv"
    path.write_text("dn;nota\nancho;a\n12;b\nfino;c\n", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_sheet(path, [Column("dbh_cm", ("dn",))])
    (found,) = caught.value.problems
    assert found.code == "cell_not_a_number"
    assert found.text("es").startswith(f"{path}, filas 2, 4, columna «dn»: «ancho» no es un número")


@pytest.mark.parametrize(
    ("typed", "code", "spanish"),
    [
        ("trees: {min_height_m: 0}", "value_too_low", "debe ser mayor o igual que 0,3"),
        ("trees: {min_height_m: 99}", "value_too_high", "debe ser menor o igual que 50"),
        ("field: {models: m, target_error_pct: 0}", "value_not_above", "mayor que 0"),
        ("rotation: {thinnings: '30:100%'}", "value_not_below", "menor que 100"),
        ("tiles: {size_m: big}", "value_not_a_number", "debe ser 'auto', o bien un número válido"),
        ("language: fr", "value_not_a_choice", "`language` vale «fr»: debe ser 'en' o 'es'"),
        ("rasters: {cell_m: 3}", "cell_size_unknown", "o bien la celda debe ser"),
        ("biomass: {equations: []}", "value_too_few", "al menos 1"),
        ("field: {predictors: [p50_m, p75_m, p90_m, p95_m]}", "value_too_many", "como mucho 3"),
        ("field: {trees: a.csv}", "field_one_sheet", "`field`: indique tanto"),
        ("especie: pino", "setting_misspelt", "¿Quería decir `species`?"),
    ],
)
def test_each_kind_of_wrong_setting_has_its_code(tmp_path, typed, code, spanish):
    path = tmp_path / "flight.yaml"
    path.write_text(f"clouds: a.laz\n{typed}\n", encoding="utf-8")
    with pytest.raises(InputError) as caught:
        load_flight(path)
    (found,) = caught.value.problems
    assert found.code == code
    assert found.text("es").startswith(f"{path}, línea 2: ")
    assert spanish in found.text("es")
