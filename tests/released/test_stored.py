"""What release 0.1.0 stored still opens. Expected values are those that it wrote."""

import json
import shutil

import geopandas as gpd
import pytest
import yaml
from typer.testing import CliRunner

import rodal
from rodal.cli import build_app
from rodal.files.digests import describe_result
from rodal.inputs.settings.configuration import dump_flight


def command(*arguments):
    words = [str(argument) for argument in arguments]
    return CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_layer_opens_whole_and_nothing_is_written(results):
    before = contents(results)
    manifest = json.loads(before[results / "manifest.json"])
    recorded = manifest["results"]["inventory.gpkg"]["layers"]
    opened = rodal.open_results(results)
    assert set(opened) == set(opened.layers) == set(recorded)
    for name, layer in recorded.items():
        assert len(opened[name]) == layer["rows"]
        assert set(layer["columns"]) - {"geom"} <= set(opened[name])
        assert isinstance(opened[name], gpd.GeoDataFrame) == ("geom" in layer["columns"])
    assert opened.trees.crs.to_epsg() == 25830
    co2_t = manifest["totals"]["estate"]["co2_t"]
    assert opened.trees["co2_kg"].sum() / 1000 == pytest.approx(co2_t)
    assert opened.stands["co2_t"].sum() == pytest.approx(co2_t)
    assert contents(results) == before


def test_its_notices_get_their_code(results):
    notices = rodal.open_results(results)["notices"]
    assert notices["code"].equals(notices["notice_id"])
    assert notices["code"].str.contains("simulated").any()


def test_a_geopackage_opens_alone_and_from_another_folder(results, tmp_path, monkeypatch):
    shutil.copy(results / "inventory.gpkg", tmp_path / "sent.gpkg")
    monkeypatch.chdir(tmp_path)
    opened = rodal.open_results("sent.gpkg")
    monkeypatch.chdir(results)
    assert sorted(opened.stands["stand_id"]) == ["beech", "pine", "young"]


def test_an_exclamation_mark_in_the_path_is_no_archive(unpack, tmp_path):
    results = unpack(tmp_path / "¡entregado!") / "results"
    assert len(rodal.open_results(results).stands) == 3
    assert command("verify", "--quick", results).exit_code == 0
    assert list(results.glob("*.gpkg-*")) == []


def test_an_absent_layer_lists_the_others(results):
    opened = rodal.open_results(results)
    assert "plots" in opened and "parcelas" not in opened
    with pytest.raises(rodal.InputError, match=r"(?s)no layer 'parcelas'.*plots.*trees") as caught:
        opened["parcelas"]
    assert isinstance(caught.value, KeyError)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("nowhere", "inventory_missing"),
        ("extras", "inventory_missing"),
        ("report.html", "inventory_incomplete"),
    ],
)
def test_what_is_no_inventory_is_refused(results, name, code):
    with pytest.raises(rodal.InputError) as caught:
        rodal.open_results(results / name)
    assert [problem.code for problem in caught.value.problems] == [code]


def test_a_tree_of_each_stand_is_explained(results):
    trees = rodal.open_results(results).trees.groupby("stand_id").head(1)
    assert len(trees) == 3
    for tree_id in trees["tree_id"]:
        explained = command("explain", results, tree_id)
        assert explained.exit_code == 0, explained.output  # each formula gives its figure
        assert tree_id in explained.output and "co2_kg" in explained.output


def test_the_quick_audit_agrees_and_names_the_release(results):
    audit = command("verify", "--quick", results)
    assert audit.exit_code == 0, audit.output
    assert "agree with the manifest" in audit.output and "DIFFERS" not in audit.output
    assert "rodal 0.1.0 made these results" in audit.output
    assert "git checkout 74ae641" in audit.output


def test_altered_files_of_another_release_are_still_called_altered(results):
    with (results / "report.html").open("a", encoding="utf-8") as file:
        file.write("1,000 t")
    audit = command("verify", "--quick", results)
    assert audit.exit_code == 1
    assert "DIFFERS  report.html" in audit.output and "NOT VERIFIED" in audit.output


@pytest.mark.slow
def test_a_full_audit_tells_of_releases_and_finds_every_layer_and_column(results):
    audit = command("verify", results)
    lines = audit.output.splitlines()
    assert audit.exit_code == 3, audit.output
    assert lines[-1].startswith("OTHER RELEASE") and "git checkout 74ae641" in lines[-2]
    assert "DIFFERS" not in audit.output and "VERIFIED" not in audit.output
    added = "BETWEEN RELEASES  inventory.gpkg: layer notices: column code is only in the re-run"
    assert added in lines
    assert [line for line in lines if line.endswith("only delivered")] == []


def test_a_run_that_this_release_refuses_is_a_difference_between_releases(results):
    """As with a later release's results, whose configuration has a key that this one lacks."""
    with (results / "config.yaml").open("a", encoding="utf-8") as file:
        file.write("a_later_key: 1\n")
    manifest = json.loads((results / "manifest.json").read_text(encoding="utf-8"))
    manifest["results"]["config.yaml"] = describe_result(results / "config.yaml")
    manifest["software"]["rodal"] = "99.0.0"
    (results / "manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
    audit = command("verify", results)
    assert audit.exit_code == 3, audit.output
    assert "a_later_key" in audit.output and "VERIFIED" not in audit.output
    assert "rodal 99.0.0, which this rodal does not know" in audit.output


def test_a_plan_from_its_work_folder_asks_for_a_new_run(results):
    """The release's list of contents had no version, and its parcels lack today's columns."""
    stored = results / ".rodal" / "inventory"
    stored.mkdir(parents=True)
    contents = {"spatial": {"_parcels": True, "_flown": True}, "notices": [], "equations": []}
    (stored / "contents.json").write_text(json.dumps(contents), encoding="utf-8")
    with pytest.raises(rodal.InputError, match="rodal run") as caught:
        command("plan", results / "config.yaml")
    assert [problem.code for problem in caught.value.problems] == ["plan_from_other_release"]


def leaves(value, path=()):
    if isinstance(value, dict | list) and value:
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, item in items for k, v in leaves(item, (*path, key)).items()}
    return {path: value}


def test_every_key_keeps_its_value(fixtures):
    path = fixtures / "every_key.yaml"
    stored = leaves(yaml.safe_load(path.read_text(encoding="utf-8")))
    today = leaves(yaml.safe_load(dump_flight(rodal.load_flight(path), fixtures)))
    assert {key: today.get(key, "absent") for key in stored} == stored

    names = json.loads((fixtures / "names.json").read_text(encoding="utf-8"))
    entries = {"pine", "beech", "young", "Pinus pinaster", "Pinus pinea"}
    held = set()
    for path in stored:
        section, *inner = (part for part in path if isinstance(part, str))
        parts = [section, *(part for part in inner if part not in entries)]
        held |= {".".join(parts[: depth + 1]) for depth in range(len(parts))}
    assert {key for key in names["keys"] if ":" not in key} - held == set()


def test_the_stored_configuration_passes_the_checks(results):
    flight = rodal.load_flight(results / "config.yaml")
    assert flight.output == results
    assert any("simulated" in notice.code for notice in rodal.check(flight))
