"""The pictures of points: in the report, and of one tree."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import shapely
from PIL import Image

from rodal.audit import tree_points
from rodal.audit.drawing import draw_tree, tree_view
from rodal.audit.tree_record import read_tree
from rodal.cli import explain
from rodal.errors import InputError


@pytest.fixture(scope="module")
def tallest(results, layer):
    return layer(results, "trees").nlargest(1, "height_m")["tree_id"].item()


def refusal(record, target):
    with pytest.raises(InputError) as caught:
        draw_tree(record, target)
    return caught.value.problems[0].code


def test_the_report_shows_the_points_in_both_languages(results, spanish, page, layer):
    height = f"{layer(results, 'trees')['height_m'].max():.1f}"
    english = page(results)
    assert f"tallest tree of the flight ({height} m)" in english.text
    assert "Pulses per m²" in english.text
    assert sum(link.startswith("data:image/png") for link in english.links) == 2
    assert f"árbol más alto del vuelo ({height.replace('.', ',')} m)" in page(spanish).text
    html = (results / "report.html").read_text(encoding="utf-8")
    assert all(f'class="{mark}"' in html for mark in ("returns", "line terrain", "crown", "apexes"))


def test_both_clouds_give_the_returns_that_were_measured(moved, tallest):
    record = read_tree(moved, tallest)
    exported = tree_view(record)
    shutil.rmtree(moved / "cloud")
    original = tree_view(record)
    assert "exported" in exported.footnote and "input" in original.footnote
    assert np.array_equal(exported.xyz_m, original.xyz_m)
    own = shapely.intersects_xy(original.crown, *original.xyz_m[:2]) & ~original.left_out
    top_m = record.tree["ground_m"] + record.tree["height_m"]
    assert original.xyz_m[2, own].max() == pytest.approx(top_m, abs=0.3)


def strip(files, up_m, alignment="strip_moved", source_id=0):
    shifts = {"shift_x_m": 0.0, "shift_y_m": 0.0, "shift_z_m": up_m}
    return {
        "source_id": source_id,
        "start_s": None,
        "files": files,
        "alignment": alignment,
    } | shifts


@pytest.mark.parametrize(
    ("strips", "raised_m"),
    [
        ([strip("aa.laz", 1), strip("a.laz, b.laz", 2)], 2),
        ([strip("b.laz", 1), strip("0.laz, 1.laz, 2.laz (+1)", 2)], 2),
        ([strip("b.laz", 1), strip("a.laz", 2, "strip_not_moved")], 0),
        ([strip(None, 1), strip(None, 2, source_id=7)], 1),
    ],
)
def test_input_points_are_moved_as_the_layer_says(moved, tallest, strips, raised_m):
    shutil.rmtree(moved / "cloud")
    record = read_tree(moved, tallest)
    box = record.tree["x"], record.tree["y"], record.tree["x"] + 1, record.tree["y"] + 1
    before, after = (
        tree_points.read_tree_points(some, box) for some in (record, replace(record, strips=strips))
    )
    assert after.xyz_m[2] - before.xyz_m[2] == pytest.approx(raised_m)


def test_only_its_own_pictures_are_replaced(results, tallest, tmp_path, capsys):
    record, target = read_tree(results, tallest), tmp_path / "pie ñ.png"
    explain.command(results, tallest, target)
    assert str(target) in capsys.readouterr().out
    with Image.open(target) as image:
        assert len(image.getcolors(10**6)) > 1000
        image.convert("RGB").save(tmp_path / "photo.png")
    draw_tree(record, target)
    (tmp_path / "notes.png").write_text("notes")
    (tmp_path / "folder.png").mkdir()
    for name in ("photo.png", "notes.png", "folder.png"):
        assert refusal(record, tmp_path / name) == "picture_would_replace"
    assert (tmp_path / "notes.png").read_text() == "notes"
    assert refusal(record, results / "dtm.tif") == "picture_not_png"


def test_without_a_cloud_the_error_says_so(moved, tallest, tmp_path):
    record, target, cloud = read_tree(moved, tallest), tmp_path / "a.png", moved.parent / "vuelo"
    shutil.rmtree(moved / "cloud")
    shutil.copy(cloud / "a.laz", cloud / "b.laz")
    assert refusal(record, target) == "picture_cloud_changed"
    shutil.rmtree(cloud)
    assert refusal(record, target) == "picture_no_cloud"
    (moved / "manifest.json").unlink()
    assert refusal(record, target) == "picture_no_manifest"
    assert not target.exists()
