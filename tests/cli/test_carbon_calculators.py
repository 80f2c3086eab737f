"""The plantation, ex-ante, dead-wood and beech calculators, and their pages in the manual."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from rodal.cli import build_app
from rodal.config.flight import Flight
from rodal.errors import InputError

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    arguments = shlex.split(line)
    result = CliRunner().invoke(build_app(arguments[0]), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def blocks(page, kind):
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    return re.findall(rf"^```{kind} ?(.*)\n((?s:.*?))^```", text, re.MULTILINE)


@pytest.mark.parametrize("page", ["plantation", "exante", "deadwood", "beech"])
def test_the_manual_shows_what_its_examples_print(page):
    for name, sheet in blocks(page, "csv"):
        Path(name).write_text(sheet)
    examples = blocks(page, "console")
    assert examples
    for _, example in examples:
        line, shown = example.removeprefix("$ rodal ").split("\n", 1)
        assert len(shown.splitlines()) > 2
        assert re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), run(line), re.DOTALL)
        for written in re.findall(r"--(?:csv|chart|co2fix) (\S+)", line):
            assert Path(written).exists()


@pytest.mark.parametrize("page", ["plantation", "accounts", "beech"])
def test_the_manuals_settings_are_valid(page):
    ((_, text),) = blocks(page, "yaml")
    assert getattr(Flight.model_validate({"clouds": "a.laz", **yaml.safe_load(text)}), page)


def test_dead_wood_as_json():
    """The worked example of the inventory's sheet."""
    answer = json.loads(run("deadwood --from grassland --to forest --area-ha 1779948 --json"))
    assert answer["co2_t_yr"] == pytest.approx(-349_166.5, abs=0.05)


def test_seedlings_typed_in_centimetres_are_warned_of():
    Path("p.csv").write_text("plot_id,radius_m\n1,5.64\n2,5.64\n")
    Path("t.csv").write_text("plot_id,height_m\n1,35\n2,40\n")
    printed = run("plantation plots --plots p.csv --trees t.csv --species encina --area-ha 9")
    assert "Warning: Quercus ilex: Over 10 m tall" in printed


def test_a_caveat_of_two_beech_regimes_is_said_once():
    assert run("beech --regime coppice --regime conversion --years 2").count("resprouting") == 1


def test_one_beech_regime_runs_alone():
    """The study's figure has 413 m³/ha at 100 years."""
    run("beech --regime unmanaged --site-index 22 --stems 10000 --years 200 --csv out.csv")
    table = pd.read_csv("out.csv", index_col="age_years")
    assert table.index.tolist() == list(range(1, 201))
    assert table["volume_m3_ha"][100] == pytest.approx(413, abs=0.6)


def test_beech_from_a_stand_table():
    """By hand: 500 stems of 12 cm and 180 of 45 cm have 34.28 m²/ha."""
    Path("stand.csv").write_text("dbh_cm,stems_ha\n12,500\n45,180\n")
    line = "beech --diameters stand.csv --age 80 --height 20,5 --years 2 --logs-to fuel --json"
    answer = json.loads(run(line))
    assert answer["site_index_m"] == 20.5
    assert answer["rows"][0]["basal_area_m2_ha"] == pytest.approx(34.28, abs=0.005)
    assert len(answer["scenarios"]) == 4


@pytest.mark.parametrize(("name", "rows"), [("exante", 83), ("deadwood", 51), ("beech", 15)])
def test_lists(name, rows):
    assert len(json.loads(run(f"{name} --list --json --csv list.csv"))["rows"]) == rows
    assert len(pd.read_csv("list.csv")) == rows


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("deadwood --area-ha nan", "not a plain number"),
        ("deadwood --from forest --area-ha 1", "--to: is missing"),
        ("deadwood --density 0.5", "has no effect"),
        ("exante --species encina --trees 12.500", "thousands"),
        ("exante --species encina --stems-ha 500 --area-ha 1.200", "Write 1200 or 1.2."),
        ("beech --site-index 22 --drought-mm 1.200", "Write 1200 or 1.2."),
        ("exante --species encina --species haya --trees 10", "one number for each"),
        ("exante --species encina --trees 900 --area-ha 10", "already a total"),
        ("exante --species haya --volume-m3 1", "--bef: is missing"),
        ("beech --logs-to fuel=0.5", "--logs-to: the shares add up to 0.5"),
        ("beech --regime unmanaged --years 1 --max-dbh 70", "--max-dbh: has no effect"),
        ("beech --regime unmanaged --years 1 --itinerary H3_SI19", "--itinerary: has no effect"),
        ("beech --years 1 --coppice-age 25", "--coppice-age: has no effect"),
        ("beech --cycle 0", "--cycle: .*\n.*rodal beech --help"),
        ("beech --age 60", "without its density"),
        ("beech --years 1 --chart beech.doc", "End it in .png"),
        ("plantation tree --species encina", "no model"),
        ("plantation stand --species haya --age 9 --height 2 --stems-ha 900", "no stand model"),
        ("plantation plots --plots a.csv --trees b.csv --model 9", "there is no '9'"),
    ],
)
def test_mistakes(line, message):
    with pytest.raises(InputError, match=message):
        run(line)
