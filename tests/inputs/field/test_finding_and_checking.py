"""What `rodal init` finds among the sheets in `cases`, and what `rodal check` prints of them."""

import shutil
from pathlib import Path

import geopandas as gpd
import pytest
import shapely
import yaml

import rodal
from rodal.cli import check
from rodal.inputs.discovery import discover

CASES = Path(__file__).parent / "cases"
BOOK = {"plots": "inventario.xlsx", "trees": "inventario.xlsx"}


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("01*/*.xls", {"plots": "inventario.xls", "trees": "inventario.xls"}),
        ("02*/*", {"plots": "centros.csv", "trees": "forcipula.csv"}),
        ("03*/PC*", {"plots": "PCDatosMap.csv", "trees": "PCMayores.csv"}),
        ("04*/*", BOOK),
        ("05*/*", {"plots": "parcelas.csv", "centres": "centros.shp"}),
        ("06*/*", {"plots": "parcelas.csv", "trees": "clases.csv"}),
        ("03*/*", None),  # two campaigns
        ("05*/centros*", None),  # only centres
    ],
)
def test_init_finds_the_sheets(tmp_path, write_cloud, pattern, expected):
    write_cloud(tmp_path / "a.laz")
    for path in CASES.glob(pattern):
        shutil.copy(path, tmp_path)
    assert discover(tmp_path).values.get("field") == expected


def test_init_asks_for_a_missing_coordinate_system(tmp_path, write_cloud):
    write_cloud(tmp_path / "a.laz", crs=None)
    assert discover(tmp_path).remarks["crs"].startswith("Needed")


@pytest.fixture
def checked(tmp_path, write_cloud, scatter, capsys):
    """By hand, a tree of 20 cm in a circle of 10 m is 31.8 stems/ha and 1 m²/ha."""

    def run(n_plots, **settings):
        write_cloud(tmp_path / "a.laz", scatter(2000))  # the check refuses a thinner one
        square = shapely.box(720_000, 4_370_000, 720_100, 4_370_100)
        gpd.GeoSeries([square], crs=25829).to_file(tmp_path / "map.gpkg")
        plots = [f"P{n};{720_010 + n};4370010" for n in range(n_plots)]
        trees = [f"P{n};20" for n in range(1, n_plots)]
        (tmp_path / "plots.csv").write_text("\n".join(["plot;x;y", *plots]))
        (tmp_path / "trees.csv").write_text("\n".join(["plot;dn", *trees]))
        field = {"plots": "plots.csv", "trees": "trees.csv", "radius_m": 10}
        flight = {"clouds": "a.laz", "stands": "map.gpkg", "field": field} | settings
        (tmp_path / "flight.yaml").write_text(yaml.safe_dump(flight))
        check.command(tmp_path / "flight.yaml")
        return " ".join(capsys.readouterr().out.split())

    return run


def test_check_prints_each_plot_and_the_notices(checked, tmp_path):
    printed = checked(2)
    assert "P0 circle 10.0 0.0 0.00 P1 circle 10.0 31.8 1.00" in printed
    assert "Warning: Plots with no trees, which count as empty: P0." in printed
    assert "Warning: No species is set" in printed
    assert "map.gpkg" in printed  # its note on numbering the stands
    codes = {notice.code for notice in rodal.check(tmp_path / "flight.yaml")}
    assert codes >= {"plots_assumed_empty", "no_species_at_all", "map_numbered"}


def test_check_sums_many_plots_up(checked):
    printed = checked(20, species="Pinus pinea")
    assert "mean of 20 circle 10.0 30.2 0.95 least 10.0 0.0 0.00 most 10.0 31.8 1.00" in printed
    assert "No species" not in printed
