"""The analyst's files, without QGIS. Expected values are the stages' own tables, or by hand."""

import zipfile
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from pyproj import CRS

from rodal.estate.co2_cells import co2_by_cell
from rodal.files.layers import digest_layers
from rodal.outputs.co2_raster import write_co2_raster
from rodal.outputs.delivery import Delivery
from rodal.outputs.geopackage import layer_of, write_geopackage
from rodal.outputs.shading import co2_shades
from rodal.results import Results

SURVEY = {"crs_wkt": CRS("EPSG:25830").to_wkt(), "simulated": False}


@pytest.mark.parametrize("name", ["trees", "crowns", "stands"])
def test_layers_hold_every_digit(results, layer, name):
    stored = gpd.read_parquet(results / ".rodal" / "inventory" / f"{name}.parquet")
    delivered = layer(results, name)
    assert delivered.crs == "EPSG:25830"
    assert delivered.geom_equals(stored.geometry).all()
    for column in stored.select_dtypes("number"):
        np.testing.assert_array_equal(delivered[column], stored[column].astype(float), column)


def test_it_is_version_1_2_and_leaves_no_log(results, edit):
    assert edit(results / "inventory.gpkg", "PRAGMA user_version") == [(10200,)]
    assert [path.name for path in results.glob("inventory.gpkg*")] == ["inventory.gpkg"]


def test_columns_carry_alias_unit_and_description(spanish, edit):
    query = (
        "SELECT column_name, name, description FROM gpkg_data_columns WHERE table_name = 'trees'"
    )
    described = {column: texts for column, *texts in edit(spanish / "inventory.gpkg", query)}
    assert described["iavc_m3_yr"][0] == "IAVC (m³/año)"
    assert set(described) == set(pyogrio.read_info(spanish / "inventory.gpkg", "trees")["fields"])
    assert all(description for _, description in described.values())


def test_every_layer_says_that_it_is_simulated(results, edit):
    query = "SELECT description FROM gpkg_contents WHERE table_name != 'layer_styles'"
    assert {text[:15] for (text,) in edit(results / "inventory.gpkg", query)} == {"Simulated data."}
    with rasterio.open(results / "co2_t_ha.tif") as raster:
        assert raster.descriptions[0].startswith("Simulated data.")


def test_the_project_names_its_files_relatively(results):
    project = ElementTree.fromstring(
        zipfile.ZipFile(results / "inventory.qgz").read("inventory.qgs")
    )
    files = {source.text.split("|")[0] for source in project.iter("datasource")}
    assert files == {"./inventory.gpkg", "./dtm.tif", "./dsm.tif", "./chm.tif", "./co2_t_ha.tif"}
    assert project.findtext("title") == 'Monte <i>Ñ</i> & "Cía" (simulated data)'


def test_awkward_tables_have_the_same_digest_written_and_read(tmp_path):
    square = shapely.box(0, 0, 1, 1)
    table = gpd.GeoDataFrame(
        {
            "text": ["", None, "ñ\n'"],
            "kind": pd.Categorical(["a", None, "a"]),
            "blank": [None, None, None],
            "count": pd.array([1, None, 2**40], dtype="Int64"),
            "small": np.array([0.1, -0.0, np.nan], dtype=np.float32),
            "huge": [np.inf, 1e300, -1e-300],
            "either": pd.array([True, None, False], dtype="boolean"),
        },
        geometry=[square, None, shapely.MultiPolygon([square, shapely.box(2, 2, 3, 3)])],
    )
    layers = [layer_of("mixed", table), layer_of("none", table[:0])]
    styles, path = {"mixed": "", "none": ""}, tmp_path / "a.gpkg"
    written = write_geopackage(path, layers, styles, Delivery(Results(), SURVEY))
    assert written == digest_layers(path)
    read = pyogrio.read_dataframe(path, layer="mixed")
    assert read.geom_type.dropna().tolist() == ["MultiPolygon"] * 2
    assert read["count"][2] == 2**40


def test_the_co2_raster_adds_up_to_the_estates_estimate(results, layer):
    with rasterio.open(results / "co2_t_ha.tif") as raster:
        total_t = raster.read(1, masked=True).sum() * np.prod(raster.res) / 10_000
    assert total_t == pytest.approx(layer(results, "estate")["co2_est_t"][0], rel=1e-6)


def test_the_co2_raster_of_blocks_far_apart(tmp_path):
    """By hand: 1,000 kg in a cell of 0.04 ha are 25 t/ha."""
    blocks = [shapely.box(x, x, x + 40, x + 40) for x in (500_000, 550_000)]
    delivery = Delivery(Results({"stands": gpd.GeoDataFrame(geometry=blocks)}), SURVEY)
    places = [500_001, 500_019, 550_030]
    trees = pd.DataFrame({"x": places, "y": places, "co2_kg": [400, 600, 2000]})
    co2_t = co2_by_cell(trees.assign(parcel=0), pd.DataFrame({"parcel": [0]}), None)
    write_co2_raster(tmp_path / "co2.tif", co2_t, shapely.union_all(blocks), delivery)
    with rasterio.open(tmp_path / "co2.tif") as raster:
        samples = raster.sample([(x, x) for x in (500_010, 500_030, 525_000, 550_030)])
        assert [value for (value,) in samples] == [25, 0, raster.nodata, 50]
    assert (tmp_path / "co2.tif").stat().st_size < 100_000


@pytest.mark.parametrize("values", [[0], [0, 0.03], [220], [120, 240], [0.3, 0.1 + 0.2], [3, 9e4]])
def test_every_stand_falls_in_a_shade(values):
    shades = co2_shades([*values, np.nan])
    assert all(any(shade.low <= value <= shade.high for shade in shades) for value in values)
