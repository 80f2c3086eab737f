"""`rodal explain` on a GeoPackage written as the workflow writes it."""

import re
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import typer

from rodal.allometry.formula import evaluate
from rodal.cli.explain import command
from rodal.errors import InputError
from rodal.outputs.delivery import Delivery
from rodal.outputs.geopackage import layer_of, write_geopackage


@pytest.fixture(scope="module")
def delivered(canopy, run_stage, tmp_path_factory):
    bundle = canopy(
        {"stand_id": "R1", "species": "Pinus pinaster", "heights": [10, 2, 1]},
        {"stand_id": "R2", "species": "Pinus pinaster", "stratum": "A", "heights": [10]},
        {"stand_id": "R3", "species": "Pinus pinaster", "stratum": "B", "heights": [10]},
        {"stand_id": "R4", "species": "Fagus sylvatica", "heights": [20]},
        {"stand_id": "R5", "species": "Castanea sativa", "age_years": 6, "heights": [3]},
        {"stand_id": "R6", "heights": [9]},
    )
    formulas = {3: "exp(0.5 + 1.1 * ln(p75_m))", 4: "20 - 3 * skewness"}
    trees = bundle.candidates.assign(skewness=-0.5, dbh_cm=np.nan)
    trees["dbh_formula"] = trees.index.map(formulas)
    for row, formula in formulas.items():
        trees.loc[row, ["dbh_cm", "dbh_source"]] = (
            float(evaluate(formula, trees.loc[row])),
            "fitted",
        )
    results = run_stage(
        replace(bundle, candidates=trees), province="Cáceres", diameter={"fallback": "published"}
    )

    crs_wkt = results["trees"].crs.to_wkt()
    delivery = Delivery(results, {"crs_wkt": crs_wkt, "simulated": True})
    layers = [layer_of(n, table) for n, table in delivery.tables.items()]
    folder = tmp_path_factory.mktemp("resultados año")
    write_geopackage(
        folder / "inventory.gpkg", layers, dict.fromkeys(delivery.tables, ""), delivery
    )
    return folder


@pytest.fixture
def copy(delivered, tmp_path):
    return shutil.copytree(delivered, tmp_path / "copy")


def test_a_pine_from_height_to_co2(delivered, rodal):
    """The figures for 10 m in reference/four_species.csv; CO2 adds the roots to them."""
    done = rodal("explain", delivered, "T000000")
    assert done.returncode == 0, done.stderr
    for expected in (
        "simulated",
        "= 2.40884 + 2.17447 * 10\n     = 24.15354 cm",
        "= 0.208130",
        "= 142.768",
        "= 41.552",
        "= 345.355",
        "Montero",
        "uncalibrated",
    ):
        assert expected in done.stdout
    assert [path.name for path in delivered.iterdir()] == ["inventory.gpkg"]


@pytest.mark.parametrize("number", range(7))
def test_each_line_works_out_on_a_calculator(delivered, capsys, number):
    command(delivered, f"T{number:06}")
    text = capsys.readouterr().out
    sums = re.findall(r"^     = (.+)\n     = (\S+)", text, re.M)
    assert sums and "Every figure worked out here is the one in the results" in text
    for typed, result in sums:
        assert evaluate(typed, {}) == pytest.approx(float(result), rel=1e-6)


def test_each_stratum_shows_its_own_model(delivered, capsys):
    command(delivered / "inventory.gpkg", "T000004")
    text = capsys.readouterr().out
    assert "= 20 - 3 * (-0.5)\n     = 21.5 cm" in text and "p75_m" not in text


def test_in_the_flight_s_language(copy, capsys):
    (copy / "config.yaml").write_text("language: es\n", encoding="utf-8")
    command(copy, "T000007")
    text = capsys.readouterr().out
    assert "Pie T000007, rodal R6: sin especie" in text and "Diámetro normal: queda vacío" in text


@pytest.mark.parametrize(
    ("change", "column"),
    [
        ("UPDATE tree_equations SET formula = '0.6 * 184' WHERE quantity = 'carbon_kg'", "co2_kg"),
        ("DELETE FROM tree_equations WHERE quantity = 'dbh_cm'", "dbh_cm"),
    ],
)
def test_a_figure_that_does_not_follow_is_named(copy, capsys, change, column):
    with closing(sqlite3.connect(copy / "inventory.gpkg")) as database, database:
        database.execute(change)
    with pytest.raises(typer.Exit) as stopped:
        command(copy, "T000000")
    assert stopped.value.exit_code == 1
    assert re.search(f"NOT confirmed.*{column}", capsys.readouterr().out)


def test_mistakes(copy):
    with pytest.raises(InputError, match="such as T000000"):
        command(copy, "x' OR '1'='1")
    with pytest.raises(InputError, match=r"no inventory\.gpkg"):
        command(copy / "elsewhere", "T000000")
    (copy / "inventory.gpkg").write_text("not a database")
    with pytest.raises(InputError, match="not a complete inventory"):
        command(copy, "T000000")
