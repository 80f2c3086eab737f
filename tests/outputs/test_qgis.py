"""The results in real QGIS, without a screen: `pytest -m qgis`.

QGIS_PYTHON names the interpreter that has QGIS; by default, Debian's.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from rodal.audit.verify import verify
from rodal.glossary.terms import load_glossary

pytestmark = pytest.mark.qgis

PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
PROBE = Path(__file__).with_name("qgis_probe.py")


def environment(home):
    return os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_RUNTIME_DIR": str(home)}


def open_in_qgis(results, pictures):
    command = [PYTHON, PROBE, results, pictures]
    run = subprocess.run(command, capture_output=True, text=True, env=environment(pictures))
    assert (run.returncode, run.stderr) == (0, "")
    seen = json.loads(run.stdout)
    assert seen["opened"]
    assert seen["complaints"] == []
    layers = [*seen["dragged"].values(), *seen["project"].values()]
    assert [layer["name"] for layer in layers if not layer["valid"]] == []
    assert all(layer.get("font_found", True) for layer in layers)
    assert [error for view in seen["views"].values() for error in view["errors"]] == []
    return seen


@pytest.fixture(scope="module")
def opened(spanish, tmp_path_factory):
    """A moved copy of the results, the folder of QGIS's pictures, and what it reports."""
    pictures = tmp_path_factory.mktemp("qgis")
    results = shutil.copytree(spanish.parent, pictures / "año 2026") / "results"
    return results, pictures, open_in_qgis(results, pictures)


@pytest.fixture(params=["dragged", "project"])
def layers(request, opened):
    found = opened[2][request.param]
    return {name.removeprefix("rodal_layer_"): layer for name, layer in found.items()}


def pixels_of(picture, colour):
    rgb = np.asarray(Image.open(picture).convert("RGB"), dtype=int)
    return (np.abs(rgb - list(bytes.fromhex(colour[1:]))).max(axis=-1) < 8).sum()


def test_the_project_follows_its_folder(opened):
    results, _, seen = opened
    assert all(layer["source"].startswith(str(results)) for layer in seen["project"].values())
    assert seen["crs"] == "EPSG:25830"
    assert seen["title"] == 'Monte <i>Ñ</i> & "Cía" (datos simulados)'
    assert seen["project"]["rodal_layer_raster_shade"]["renderer"] == "hillshade"


def test_every_column_has_its_alias(layers):
    for name, layer in layers.items():
        if "aliases" in layer and name != "layer_styles":
            assert layer["aliases"] == load_glossary("es").headings(name, layer["aliases"])
            assert layer["about"].startswith("Datos simulados")
    assert layers["trees"]["aliases"]["dbh_cm"] == "Diámetro normal (cm)"
    assert {"omitido": "missed"} in layers["field_trees"]["widgets"]["outcome"]["map"]


def test_stands_darken_with_co2_and_an_unknown_one_is_grey(layers, spanish, layer):
    stands = layer(spanish, "stands").assign(
        colour=[symbol["colour"] for symbol in layers["stands"]["symbols"]]
    )
    *known, unknown = stands.sort_values("co2_t_ha")["colour"]
    lightness = [sum(bytes.fromhex(colour[1:])) for colour in known]
    assert lightness[0] > lightness[1] > lightness[2]
    assert unknown == "#bdbdbd"


def test_trees_grow_with_diameter(layers, spanish, layer):
    sizes = np.array([symbol["size"] for symbol in layers["trees"]["symbols"]])
    dbh_cm = layer(spanish, "trees")["dbh_cm"][: len(sizes)].dropna().sort_values()
    assert (np.diff(sizes[dbh_cm.index]) >= 0).all()
    assert len(set(sizes)) >= 3
    assert (layers["trees"]["scale_limit"], layers["crowns"]["scale_limit"]) == (2500, 1500)


def test_trees_and_matches_are_drawn_only_close_up(opened):
    _, pictures, seen = opened
    assert seen["views"]["far"]["scale"] > 2500
    for colour in ("#ffd45e", "#1f78d1"):
        assert pixels_of(pictures / "close.png", colour) > 100
        assert pixels_of(pictures / "far.png", colour) == 0
    assert pixels_of(pictures / "close.png", "#b4327d") > 500  # the plots' rims


def test_labels_are_the_names_as_typed(opened):
    labels = opened[2]["views"]["dragged"]["labels"]
    assert sorted(label.split("\n")[0] for label in labels) == ["01", "<b>", "=1+1", "found"]


def test_the_results_still_verify(opened):
    assert verify(opened[0], quick=True).differences == []


def test_a_flight_with_no_trees_opens(moved, rerun, tmp_path):
    plain = dict.fromkeys(("field", "plantation", "accounts", "beech"))
    candidates = moved / ".rodal" / "canopy" / "_candidates.parquet"
    pd.read_parquet(candidates)[:0].to_parquet(candidates)
    rerun(moved, "inventory", "projection", "hashes", "geopackage", "publish", **plain)
    assert open_in_qgis(moved, tmp_path)["dragged"]["trees"]["rows"] == 0


def test_a_run_is_refused_while_qgis_shows_the_results(moved, rodal, tmp_path):
    show = (
        "import sys; from qgis.core import *; application = QgsApplication([], False, sys.argv[2]);"
        "application.initQgis(); layer = QgsVectorLayer(sys.argv[1] + '|layername=stands');"
        "print(layer.isValid(), flush=True); sys.stdin.read()"
    )
    command = [PYTHON, "-c", show, moved / "inventory.gpkg", tmp_path]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=environment(tmp_path), **pipes) as qgis:
        assert qgis.stdout.readline() == "True\n"
        run = rodal("run", moved.parent / "flight.yaml", "--forceall")
    assert run.returncode == 2
    assert "inventory.gpkg: is open in QGIS" in run.stderr
    assert "Job" not in run.stderr
