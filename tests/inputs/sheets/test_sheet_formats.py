"""Each file is written here from a known table, and must give that table back."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest

from rodal.errors import InputError
from rodal.inputs.sheets.reader import Column, read_sheet
from rodal.inputs.sheets.unread import check_unread, suspect_columns

COLUMNS = [
    Column("plot_id", ("parcela", "nº parcela"), text=True, required=True),
    Column("dbh_cm", ("dn",)),
]
OLD_WORKBOOK = Path(__file__).parents[1] / "field/cases/01_tally_and_sample_trees/inventario.xls"


def refusal(path):
    with pytest.raises(InputError) as raised:
        read_sheet(path, COLUMNS)
    return raised.value.problems[0].code


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pies.ods", {"driver": "ODS"}),
        ("pies.dbf", {"driver": "ESRI Shapefile"}),
        ("pies.dbf", {"driver": "ESRI Shapefile", "encoding": "cp1252"}),
        ("pies.gpkg", {}),
    ],
)
def test_other_formats_give_the_same_table(tmp_path, name, options):
    table = pd.DataFrame({"PARCELA": ["Peña 1", "2"], "DN": [20.5, np.nan]})
    pyogrio.write_dataframe(table, tmp_path / name, **options)
    read = read_sheet(tmp_path / name, COLUMNS).table
    assert read["plot_id"].tolist() == ["Peña 1", "2"]
    assert read["dbh_cm"].tolist() == pytest.approx([20.5, np.nan], nan_ok=True)


def test_an_old_workbook_keeps_its_row_numbers():
    table = read_sheet(OLD_WORKBOOK, COLUMNS, worksheet="pies mayores").table
    assert table["dbh_cm"].to_dict() == {2: 20, 3: 30, 4: 30, 5: 40, 6: 5, 7: 20, 8: 40}


@pytest.mark.parametrize(
    ("name", "content", "code"),
    [
        ("a.csv", np.random.default_rng(0).bytes(3000), "sheet_binary"),
        ("a.csv", b"%PDF-1.4\nparcela,dn\n1,20\n", "sheet_binary"),
        ("a.txt", b"SQLite format 3\x00\x10\x00\x01\x01" + bytes(80) + b"parcela", "sheet_binary"),
        ("a.mdb", b"\x00\x01\x00\x00Standard Jet DB\x00", "sheet_access_database"),
        ("a.xls", OLD_WORKBOOK.read_bytes()[:2000], "sheet_old_or_locked"),
        ("a.shp", b"parcela,dn\n1,20\n", "sheet_layer_unreadable"),
    ],
    ids=range(6),
)
def test_a_binary_file_is_never_read_as_text(tmp_path, name, content, code):
    (tmp_path / name).write_bytes(content)
    assert refusal(tmp_path / name) == code


def test_a_dbase_file_cut_short_is_refused(tmp_path):
    path = tmp_path / "pies.dbf"
    table = pd.DataFrame({"PARCELA": ["1"] * 50, "DN": 20.0})
    pyogrio.write_dataframe(table, path, driver="ESRI Shapefile")
    path.write_bytes(path.read_bytes()[:-500])
    assert refusal(path) == "sheet_layer_unreadable"


def with_column(folder, header, cells):
    rows = "".join(f"1;20;{cell}\n" for cell in cells.split())
    (folder / "pies.csv").write_text(f"parcela;dn;{header}\n{rows}", encoding="utf-8")
    return read_sheet(folder / "pies.csv", COLUMNS)


@pytest.mark.parametrize(
    ("header", "cells", "kind"),
    [
        ("Nº plantas", "10 12", "count"),
        ("NumPies", "4 1 2", "count"),
        ("Frec.", "4 6", "count"),
        ("N", "4 6 2", "count"),
        ("Pies/ha", "31,8 14,1", "factor"),
        ("F_EXP", "31,8 14,1", "factor"),
        ("Estado sanitario", "1 3", "status"),
        ("Pies muertos", "0 2", "status"),
        ("N", "1 2 3 1 2", None),
        ("Nº pies", "1 1 1", None),
        ("Factor de forma", "0,4 0,5", None),
        ("Ramas secas", "x x", None),
        ("Edad", "40 42", None),
    ],
)
def test_what_an_unread_column_looks_like(tmp_path, header, cells, kind):
    assert suspect_columns(with_column(tmp_path, header, cells)).get(header) == kind


def test_a_suspect_column_is_a_warning_or_a_refusal(tmp_path):
    sheet = with_column(tmp_path, "Frec.", "4 6")
    (warning,) = check_unread(sheet)
    assert warning.level == "warning"
    assert warning.en.startswith("pies.csv: column 'Frec.' was not read")
    with pytest.raises(InputError, match="head it 'count'"):
        check_unread(sheet, {"count": "count"})
