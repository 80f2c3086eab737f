"""Each test plants a known difference, or a harmless change, and reads what the audit says."""

import json
import shutil
from contextlib import nullcontext

import laspy
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
from typer.testing import CliRunner

from rodal.audit.comparison import file_differences, table_differences
from rodal.audit.tolerance import OTHER_PLATFORM, SAME_PLATFORM
from rodal.audit.verify import verify
from rodal.cli import build_app
from rodal.errors import InputError
from rodal.files.digests import describe_result


def quick(results):
    return "\n".join(verify(results, quick=True).differences)


def compared(delivered, again, tolerance=SAME_PLATFORM):
    records = describe_result(delivered), describe_result(again)
    return "\n".join(file_differences(delivered, again, records, tolerance))


def rewrite_manifest(results, change):
    manifest = json.loads((results / "manifest.json").read_text(encoding="utf-8"))
    change(manifest)
    (results / "manifest.json").write_text(json.dumps(manifest), encoding="utf-8")


@pytest.mark.slow
def test_a_moved_flight_is_run_again_which_catches_a_forged_manifest(moved, edit, rodal, tmp_path):
    shutil.rmtree(moved / ".rodal")
    path = moved / "inventory.gpkg"
    forgery = "UPDATE trees SET vcc_m3 = vcc_m3 + 0.25 WHERE fid = 7 RETURNING tree_id"
    ((tree_id,),) = edit(path, forgery)
    rewrite_manifest(moved, lambda m: m["results"].update({path.name: describe_result(path)}))
    assert rodal("verify", "--quick", moved).returncode == 0
    before = sorted(tmp_path.rglob("*"))
    run = rodal("verify", "results", "--scratch", tmp_path, cwd=moved.parent)
    assert run.returncode == 1
    (only,) = (line for line in run.stdout.splitlines() if line.startswith("DIFFERS"))
    assert all(part in only for part in (f"layer trees: tree {tree_id}", "vcc_m3", "(+0.25,"))
    assert "value by value, within 0.0001 %: inventory.gpkg." in run.stdout  # the rest is identical
    assert "simulated" in run.stdout
    assert sorted(tmp_path.rglob("*")) == before


def test_opening_and_restyling_change_nothing(moved, edit):
    for path in (moved / "inventory.gpkg", moved.parent / "rodales.gpkg"):
        before = path.read_bytes()
        edit(path, "PRAGMA journal_mode = WAL")
        assert path.read_bytes() != before
    edit(moved / "inventory.gpkg", "DELETE FROM layer_styles")
    (moved / "chm.tif").rename(moved / "old.tif")
    rasterio.shutil.copy(moved / "old.tif", moved / "chm.tif", compress="LZW")
    assert quick(moved) == ""
    assert list(moved.parent.rglob("*-wal")) == []


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        (
            "UPDATE stands SET co2_t = co2_t + 3 WHERE stand_id = '<b>'",
            ["stand <b>: co2_t", "(+3,"],
        ),
        ("UPDATE estate SET co2_lo90_t = co2_lo90_t - 2", ["estate: co2_lo90_t", "(-2,"]),
        ("UPDATE trees SET co2_kg = co2_kg + 500 WHERE fid = 1", ["in co2_kg", "(+0.5,"]),
        ("DELETE FROM crowns WHERE fid = 1", ["layer crowns: rows", "(-1,"]),
        ("UPDATE crowns SET geom = NULL WHERE fid = 1", ["layer crowns: changed in geom"]),
        ("DELETE FROM gpkg_contents WHERE table_name = 'plots'", ["layer plots is missing"]),
        ("UPDATE gpkg_geometry_columns SET srs_id = 4326", ["changed in coordinate system"]),
    ],
)
def test_quick_mode_names_the_change(moved, edit, statement, said):
    edit(moved / "inventory.gpkg", statement)
    found = quick(moved)
    assert [part for part in said if part not in found] == [], found


def test_changed_missing_added_and_damaged_files_are_all_named(moved, edit):
    edit(moved.parent / "rodales.gpkg", "UPDATE rodales SET age_years = 1")
    (moved.parent / "plots.csv").unlink()
    shutil.copy(moved.parent / "vuelo" / "a.laz", moved.parent / "vuelo" / "b.laz")
    (moved / "dtm.tif").unlink()
    for name in ("inventory.gpkg", "inventory.xlsx", "chm.tif", "report.html"):
        (moved / name).write_bytes((moved / name).read_bytes()[:5000])
    findings = verify(moved)
    found = "\n".join(findings.differences)
    for part in (
        "input ../rodales.gpkg: has changed", "input ../plots.csv: is missing",
        "dtm.tif: is missing",
        "b.laz: would be read", "inventory.gpkg: cannot be read", "inventory.xlsx: cannot be read",
        "chm.tif: cannot be read", "report.html: its contents are not those in the manifest",
    ):  # fmt: skip
        assert part in found
    assert "the flight was not run again, for want of its inputs" in findings.notes


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.clear(), "is damaged"),
        (lambda m: m["software"].pop("tables"), "is damaged"),
        (lambda m: m["results"].update({"../flight.yaml": {"digest": ""}}), "is damaged"),
        (lambda m: m["software"].update(rodal="0.1 VERIFIED"), "is damaged"),
        (lambda m: m["software"].update(platform="x\nVERIFIED"), "is damaged"),
        (lambda m: m.update(version=2), "has format version 2"),
    ],
)
def test_an_unusable_manifest_is_refused(moved, change, message):
    rewrite_manifest(moved, change)
    with pytest.raises(InputError, match=message):
        verify(moved, quick=True)


def test_other_software_is_noted(moved):
    def age(manifest):
        manifest["software"]["libraries"]["numpy"] = "2.0.0"
        manifest["software"]["tables"]["allometry/tables/montero.csv"] = "0"

    rewrite_manifest(moved, age)
    notes = verify(moved, quick=True).notes
    assert f"numpy is {np.__version__} here and was 2.0.0" in notes
    assert "the coefficient table allometry/tables/montero.csv is not the one used" in notes


def test_lost_and_misshapen_trees_are_named(results, moved, edit):
    path = moved / "inventory.gpkg"
    ((lost,),) = edit(path, "DELETE FROM trees WHERE fid = 3 RETURNING tree_id")
    shape = "(SELECT geom FROM crowns WHERE fid = 9)"
    ((misshapen,),) = edit(
        path, f"UPDATE crowns SET geom = {shape} WHERE fid = 1 RETURNING tree_id"
    )
    first, second = compared(path, results / path.name).splitlines()
    assert first.startswith(f"layer trees: tree {lost} (co2_kg ")
    assert first.endswith("is in the re-run, but is not delivered")
    assert second.startswith(f"layer crowns: tree {misshapen}: shape's ")


def test_a_changed_cell_is_located(results, moved):
    with rasterio.open(moved / "dtm.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as raster:
        cells, (row, column) = raster.read(1), raster.index(630_020.1, 4_755_020.1)
        cells[row, column] += 2
        raster.write(cells, 1)
        x, y = raster.xy(row, column)
    found = compared(moved / "dtm.tif", results / "dtm.tif")
    assert found.startswith("1 of ")
    assert f"x {x:.2f}, y {y:.2f}" in found
    assert "(+2," in found
    assert compared(moved / "dtm.tif", results / "dtm.tif", OTHER_PLATFORM) == ""


def test_a_thinned_cloud_is_caught(results, tmp_path):
    (path,) = results.glob("cloud/*.laz")
    cloud = laspy.read(path)
    cloud[np.arange(len(cloud)) != np.argmax(cloud.classification == 2)].write(tmp_path / path.name)
    (found,) = compared(tmp_path / path.name, path).splitlines()
    assert found.startswith("points of class 2")
    assert "(-1," in found


def test_changed_documents_are_caught(results, moved, layer):
    co2 = f"{layer(results, 'estate')['co2_est_t'][0]:.1f}"
    page = moved / "report.html"
    page.write_text(page.read_text("utf-8").replace(f">{co2}<", ">999.9<", 1), "utf-8")
    assert f"'999.9 t CO₂' delivered, '{co2} t CO₂' in the" in compared(page, results / page.name)
    book = openpyxl.load_workbook(moved / "inventory.xlsx")
    book["Stands"]["A2"] = "R9"
    book.save(moved / "inventory.xlsx")
    assert "Stands | R9" in compared(moved / "inventory.xlsx", results / "inventory.xlsx")


@pytest.mark.parametrize(
    ("name", "rows", "factor", "on_the_same", "on_another"),
    [
        ("trees", 2000, 1 + 1e-7, True, True),
        ("trees", 2000, 1 + 1e-4, False, True),
        ("trees", 2, 2, False, True),
        ("trees", 3, 2, False, False),
        ("stands", 1, 1.002, False, False),
        ("stands", 1, np.nan, False, False),
    ],
)
def test_the_stated_tolerances(name, rows, factor, on_the_same, on_another):
    """From docs/auditing.md: one in a million; elsewhere 0.1 %, and one tree in a thousand."""
    again = pd.DataFrame({"tree_id": map(str, range(2000)), "co2_kg": 300.0})
    delivered = again.assign(co2_kg=np.where(again.index < rows, 300 * factor, 300.0))[::-1]
    for tolerance, agrees in ((SAME_PLATFORM, on_the_same), (OTHER_PLATFORM, on_another)):
        assert (list(table_differences(name, delivered, again, tolerance)) == []) == agrees


def test_positions_are_not_compared_relatively():
    again = pd.DataFrame({"plot_id": ["P1"], "y": [4_755_000.0]})
    (found,) = table_differences("plots", again.assign(y=4_755_000.5), again, OTHER_PLATFORM)
    assert "plot P1: y" in found


@pytest.mark.parametrize(
    ("one", "other", "on_the_same", "on_another"),
    [
        ("1.234,5 t", "1.234,6 t", False, True),
        ("99.9 t", "100.0 t", False, True),
        ("0.5000000001 * h", "0.5 * h", True, True),
        ("-3.0 t", "3.0 t", False, False),
        ("1.5 t", "15 t", False, False),
        ("12 trees", "14 trees", False, False),
        ("5 t", "5 kg", False, False),
    ],
)
def test_figures_in_text(one, other, on_the_same, on_another):
    assert SAME_PLATFORM.texts_agree(one, other) == on_the_same
    assert OTHER_PLATFORM.texts_agree(one, other) == on_another


@pytest.mark.parametrize(
    ("claim", "said"),
    [
        ({"rodal": "0.1.0"}, "with other code than that release (commit 74ae641)"),
        ({"rodal": "0.0.7"}, "rodal 0.0.7, which this rodal does not know"),
        ({"code": "0" * 64}, "code digest 0000000000000000"),
        ({"tables": {}}, "Ask whoever delivered them"),
    ],
)
@pytest.mark.parametrize(("added_m3", "status"), [(0, 0), (0.25, 3)])
def test_a_claim_of_other_software_never_earns_verified(
    results, moved, edit, monkeypatch, claim, said, added_m3, status
):
    """The untouched results stand for the second run, which gives the same files."""
    monkeypatch.setattr("rodal.audit.verify._second_run", lambda *_: nullcontext(results))
    path = moved / "inventory.gpkg"
    edit(path, f"UPDATE trees SET vcc_m3 = vcc_m3 + {added_m3} WHERE fid = 7")
    rewrite_manifest(moved, lambda m: m["results"].update({path.name: describe_result(path)}))
    rewrite_manifest(moved, lambda m: m["software"].update(claim))
    run = CliRunner().invoke(build_app("verify"), ["verify", str(moved)])
    assert run.exit_code == status, run.output
    assert said in run.output and "OTHER RELEASE" in run.output
    assert "VERIFIED" not in run.output and "DIFFERS" not in run.output
    assert ("BETWEEN RELEASES  inventory.gpkg: layer trees" in run.output) == bool(added_m3)
