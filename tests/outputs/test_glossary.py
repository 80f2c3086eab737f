import csv
from collections import Counter
from pathlib import Path
from string import Formatter

import pyogrio
import pytest

from rodal.glossary.terms import load_glossary
from rodal.glossary.words import FOLDER
from rodal.outputs.column_reference import COMMAND, PAGE, column_page

UNIT_ENDINGS = ("_m", "_cm", "_m2", "_m3", "_ha", "_kg", "_t", "_pct", "_yr", "_years")


def rows(pattern):
    for path in sorted(FOLDER.glob(pattern)):
        with path.open(encoding="utf-8", newline="") as file:
            yield from csv.DictReader(file)


@pytest.fixture(scope="module")
def delivered(results, layer):
    names = pyogrio.list_layers(results / "inventory.gpkg")[:, 0]
    return {name: layer(results, name) for name in names if name != "layer_styles"}


def test_every_delivered_table_and_column_is_described(delivered):
    assert {"plantation", "ex_ante", "beech_yearly", "field_trees", "rotation"} <= delivered.keys()
    glossary = load_glossary()
    wanted = [(n, c) for n, table in delivered.items() for c in ("", *table) if c != "geometry"]
    assert [pair for pair in wanted if not glossary.describes(*pair)] == []
    measured = [(name, column) for name, column in wanted if column.endswith(UNIT_ENDINGS)]
    assert [pair for pair in measured if not glossary.column(*pair).unit] == []


@pytest.mark.parametrize("language", ["en", "es"])
def test_no_two_columns_of_a_table_read_the_same(delivered, language):
    glossary = load_glossary(language)
    uses = Counter((n, glossary.column(n, c).heading) for n, t in delivered.items() for c in t)
    assert [heading for heading, count in uses.items() if count > 1] == []


def test_every_delivered_flag_is_explained(delivered):
    cells = {cell for table in delivered.values() for cell in table.get("flags", ()) if cell}
    flags = {flag for cell in cells if isinstance(cell, str) for flag in cell.split(";")}
    assert "not_flown" in flags
    assert flags - load_glossary().codes.keys() == set()


@pytest.mark.parametrize(
    ("pattern", "key"),
    [("*.csv", ("table", "column")), ("codes/*.csv", ("code",)), ("phrases/*.csv", ("phrase",))],
)
def test_each_entry_stands_once_and_in_both_languages(pattern, key):
    entries = list(rows(pattern))
    uses = Counter(tuple(entry[part] for part in key) for entry in entries)
    assert [name for name, count in uses.items() if count > 1] == []
    assert [e for e in entries if None in e] == [], "a comma is not quoted"
    assert [e for e in entries if not all(e[c] for c in e if c.endswith(("en", "es")))] == []


def test_a_phrase_has_the_same_blanks_in_both_languages():
    for row in rows("phrases/*.csv"):
        english, spanish = ({part[1] for part in Formatter().parse(row[c])} for c in ("en", "es"))
        assert english - {None} == spanish - {None}, row["phrase"]


def test_numbers_follow_the_language():
    assert load_glossary("en").number(1234567.891, 2) == "1,234,567.89"
    assert load_glossary("es").number(1234567.891, 2) == "1.234.567,89"
    assert load_glossary("en").number(-0.001, 1) == "0.0"


def test_the_manual_is_current():
    page = (Path(__file__).resolve().parents[2] / PAGE).read_text(encoding="utf-8")
    assert page == column_page(), f"{PAGE} is stale; run `{COMMAND}`"
