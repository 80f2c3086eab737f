import csv

import pandas as pd

from rodal.files.csv_file import write_csv


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_formulas_become_text_and_numbers_stay_numbers(tmp_path):
    ids = ["=1+1", " @SUM(A1)", "-2", "<b>", "a\r=1", None]
    table = pd.DataFrame({"=id": ids, "co2_t": [-1.5, 2, 3, 4, 5, None]})
    write_csv(table, tmp_path / "t.csv")
    assert read(tmp_path / "t.csv") == [
        ["'=id", "co2_t"],
        ["'=1+1", "-1.5"],
        ["' @SUM(A1)", "2.0"],
        ["'-2", "3.0"],
        ["<b>", "4.0"],
        ["a\r=1", "5.0"],
        ["", ""],
    ]
    assert table["=id"][0] == "=1+1"


def test_only_files_for_excel_have_a_byte_order_mark(tmp_path):
    table = pd.DataFrame({"province": ["Cáceres"]})
    write_csv(table, tmp_path / "plain.csv")
    write_csv(table, tmp_path / "excel.csv", for_excel=True)
    plain = (tmp_path / "plain.csv").read_bytes()
    assert plain == "province\r\nCáceres\r\n".encode()
    assert (tmp_path / "excel.csv").read_bytes() == b"\xef\xbb\xbf" + plain
