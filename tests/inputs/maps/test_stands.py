"""Maps are drawn here as rectangles, so every expected area is a product of two sides."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.inputs.maps import polygons as vector_layers
from rodal.inputs.maps.stands import read_areas, read_stands, require_overlap

UTM = pyproj.CRS(25829).to_wkt()
X, Y = 720_000, 4_370_000
IDS = ["01", "1", "1a", "Cañada – 2"]


def box(west, south, east, north):
    return shapely.box(X + west, Y + south, X + east, Y + north)


def draw(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=25829)


def estate():
    shapes = [box(100 * i, 0, 100 * i + 100, 100 * (i + 1)) for i in range(4)]
    return draw(shapes, stand_id=IDS, species=["Pinus pinea", "Pino piñonero", None, "026"])


def read(path, **settings):
    parcels, notices = read_stands(Flight(clouds="a.laz", stands=path, **settings), UTM)
    return parcels, {notice.code: notice for notice in notices}


def saved(frame, folder, **settings):
    frame.to_file(folder / "map.geojson")
    return read(folder / "map.geojson", **settings)


def assert_is_estate(parcels):
    assert parcels["stand_id"].tolist() == IDS
    assert parcels["species"].tolist() == ["Pinus pinea", "Pino piñonero", None, "026"]
    assert parcels["area_ha"].tolist() == pytest.approx([1, 2, 3, 4], rel=1e-4)
    assert parcels.total_bounds == pytest.approx([X, Y, X + 400, Y + 400], abs=0.02)
    assert not parcels.has_z.any()


@pytest.mark.parametrize("crs", [25829, 25830, 4326, 3857])
@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "fgb", "gml", "gdb"])
def test_any_format_and_system(tmp_path, ending, crs):
    options = {"driver": "OpenFileGDB"} if ending == "gdb" else {}
    estate().to_crs(crs).to_file(tmp_path / f"map.{ending}", **options)
    parcels, notices = read(tmp_path / f"map.{ending}")
    assert_is_estate(parcels)
    assert notices == {}


@pytest.mark.parametrize(
    ("written", "declared"),
    [("cp1252", None), ("cp1252", "1252"), ("cp1252", "UTF-8"), ("cp1252", "ISO-8859-1"),
     ("utf-8", None), ("utf-8", "1252")],
)  # fmt: skip
def test_a_shapefile_in_any_encoding_whatever_it_declares(tmp_path, written, declared):
    estate().to_file(tmp_path / "map.shp", encoding=written)
    (tmp_path / "map.cpg").unlink(missing_ok=True)
    if declared:
        (tmp_path / "map.cpg").write_text(declared)
    assert_is_estate(read(tmp_path / "map.shp")[0])


def test_a_declared_dos_code_page_is_honoured(tmp_path):
    draw([box(0, 0, 9, 9)], stand_id=["Cañada"]).to_file(tmp_path / "map.shp", encoding="cp850")
    assert read(tmp_path / "map.shp")[0]["stand_id"].tolist() == ["Cañada"]


@pytest.mark.parametrize("crs", [25829, 4326])
def test_a_shapefile_without_prj_is_a_warning(tmp_path, crs):
    estate().to_crs(crs).to_file(tmp_path / "map.shp")
    (tmp_path / "map.prj").unlink()
    parcels, notices = read(tmp_path / "map.shp")
    assert_is_estate(parcels)
    assert notices["map_crs_assumed"].level == "warning"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_projected_geojson_that_names_no_system(tmp_path, encoding):
    content = estate().to_geo_dict()
    (tmp_path / "map.geojson").write_text(json.dumps(content, ensure_ascii=False), encoding)
    parcels, notices = read(tmp_path / "map.geojson")
    assert_is_estate(parcels)
    assert "map_crs_assumed" in notices


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_geojson_must_be_utf8(tmp_path, refusal, encoding):
    (tmp_path / "map.geojson").write_text(estate().to_json(ensure_ascii=False), encoding)
    assert "Save it in UTF-8" in refusal(read, tmp_path / "map.geojson")


def test_a_feature_that_gdal_would_skip_is_refused(tmp_path, refusal):
    (tmp_path / "map.geojson").write_text(estate().to_json().replace('"Feature"', '"feature"', 1))
    assert "1 features that are not valid" in refusal(read, tmp_path / "map.geojson")


def test_ed50_is_shifted_and_an_unnamed_datum_is_a_warning(tmp_path):
    old = estate().to_crs(23029)
    assert np.hypot(*(old.total_bounds[:2] - (X, Y))) > 200
    old.to_file(tmp_path / "map.shp")
    parcels, notices = read(tmp_path / "map.shp")
    assert_is_estate(parcels)
    assert notices == {}
    (tmp_path / "map.prj").write_text(
        pyproj.CRS("+proj=utm +zone=29 +ellps=intl").to_wkt("WKT1_ESRI")
    )
    assert read(tmp_path / "map.shp")[1]["map_datum_unknown"].level == "warning"


@pytest.mark.parametrize("name", ["¡ojo!/map.shp", "¡ojo!/map!.shp", "a/v1;2.gpkg"])
def test_a_path_that_pyogrio_would_cut(tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir()
    estate().to_file(tmp_path / f"plain{path.suffix}")
    for file in list(tmp_path.glob("plain.*")):
        file.rename(path.with_suffix(file.suffix))
    assert_is_estate(read(path)[0])


def test_upper_case_shapefile(tmp_path):
    estate().to_file(tmp_path / "map.shp")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    parcels, notices = read(tmp_path / "MAP.SHP")
    assert_is_estate(parcels)
    assert notices == {}


@pytest.mark.parametrize("inside", ["", "entrega/cartografía/"])
def test_zipped_shapefile(tmp_path, inside):
    estate().to_file(tmp_path / "map.shp", encoding="cp1252")
    with zipfile.ZipFile(tmp_path / "mi mapa!.zip", "w") as archive:
        for path in tmp_path.glob("map.*"):
            archive.write(path, inside + path.name)
        archive.writestr("__MACOSX/._map.shp", "resource fork")
    assert_is_estate(read(tmp_path / "mi mapa!.zip")[0])


@pytest.mark.parametrize("ending", ["kml", "kmz"])
def test_kml_as_google_earth_writes_it(tmp_path, ending):
    marks = (
        "<Placemark><name>Casa</name><Point><coordinates>-6,39</coordinates></Point></Placemark>"
    )
    for row in estate().to_crs(4326).itertuples():
        ring = " ".join(f"{x},{y},0" for x, y in row.geometry.exterior.coords)
        species = "" if pd.isna(row.species) else row.species
        marks += (
            f'<Placemark id="p{row.Index}"><name>{row.stand_id}</name>'
            '<ExtendedData><Data name="Especie">'
            f"<value>{species}</value></Data></ExtendedData><Polygon><outerBoundaryIs><LinearRing>"
            f"<coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
        )
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    (tmp_path / "map.kml").write_text(text, "utf-8")
    with zipfile.ZipFile(tmp_path / "map.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
    parcels, notices = read(tmp_path / f"map.{ending}")
    assert_is_estate(parcels)
    assert set(notices) == {"map_columns"}


def test_several_layers(tmp_path, refusal):
    path = tmp_path / "map.gpkg"
    draw([shapely.Point(X, Y)]).to_file(path, layer="hitos")
    estate().to_file(path, layer="teselas")
    assert_is_estate(read(path)[0])
    draw([box(0, 0, 500, 500)]).to_file(path, layer="linde")
    assert "`stands_layer` to one of: teselas, linde" in refusal(read, path)
    assert "no layer of polygons 'hitos'" in refusal(read, path, stands_layer="hitos")
    assert_is_estate(read(path, stands_layer="Teselas")[0])
    estate().to_file(path, layer="Rodales")
    parcels, notices = read(path)
    assert_is_estate(parcels)
    assert "'Rodales'" in notices["map_layer_chosen"].en


def test_reading_leaves_a_geopackage_as_it_was(tmp_path):
    estate().to_file(tmp_path / "map.gpkg")
    before = (tmp_path / "map.gpkg").read_bytes()
    read(tmp_path / "map.gpkg")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


SQUARE = box(0, 0, 100, 100)


@pytest.mark.parametrize(
    ("shape", "area_ha", "mended"),
    [
        (shapely.force_3d(SQUARE, 400), 1, False),
        (SQUARE - box(10, 10, 60, 60), 0.75, False),
        (SQUARE.exterior.reverse(), 1, False),
        (shapely.GeometryCollection([SQUARE, shapely.Point(X, Y)]), 1, False),
        (shapely.Polygon(np.add([(0, 0), (100, 100), (100, 0), (0, 100)], (X, Y))), 0.5, True),
        (shapely.MultiPolygon([SQUARE, box(50, 0, 150, 100)]), 1.5, True),
    ],
    ids=["z", "hole", "closed line", "collection", "bow tie", "overlapping parts"],
)
def test_odd_outlines(tmp_path, shape, area_ha, mended):
    parcels, notices = saved(
        draw([shapely.from_wkt(shape.wkt.replace("LINEARRING", "LINESTRING"))], stand_id=["a"]),
        tmp_path,
    )
    assert parcels["area_ha"].tolist() == pytest.approx([area_ha])
    assert parcels.is_valid.all()
    assert not parcels.has_z.any()
    assert ("map_mended" in notices) == mended


def test_a_ring_left_open_is_closed(tmp_path):
    ring = list(SQUARE.exterior.coords)[:-1]
    (tmp_path / "map.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    assert read(tmp_path / "map.geojson")[0]["area_ha"].tolist() == [1]


def test_features_without_area_are_a_warning(tmp_path):
    parcels, notices = saved(draw([SQUARE, None], stand_id=["a", "b"]), tmp_path)
    assert parcels["stand_id"].tolist() == ["a"]
    assert notices["map_not_polygons"].level == "warning"


def test_the_smaller_polygon_keeps_an_overlap(tmp_path):
    shapes = [box(0, 0, 200, 100), box(10, 10, 60, 60), box(150, 0, 250, 100)]
    parcels, notices = saved(draw(shapes, stand_id=["a", "enclave", "z"]), tmp_path)
    assert parcels["area_ha"].tolist() == pytest.approx([2 - 0.25 - 0.5, 0.25, 1])
    assert "0.750 ha" in notices["map_overlaps"].en
    assert "0,750 ha" in notices["map_overlaps"].es


def test_a_sliver_is_only_a_note(tmp_path):
    _, notices = saved(draw([SQUARE, box(99.9, 0, 300, 100)], stand_id=["a", "b"]), tmp_path)
    assert [notice.level for notice in notices.values()] == ["note"]


def test_a_repeated_outline(tmp_path, refusal):
    assert saved(draw([SQUARE] * 2, stand_id=["a"] * 2), tmp_path)[0]["area_ha"].tolist() == [1]
    mixed = draw([SQUARE] * 2, stand_id=["a"] * 2, species=["Pinus pinea", "Pinus pinaster"])
    assert "same outline with different attributes (features 1, 2)" in refusal(
        saved, mixed, tmp_path
    )


@settings(max_examples=20)
@given(
    rings=st.lists(
        st.lists(st.tuples(*[st.integers(0, 12)] * 2), min_size=3, max_size=6, unique=True),
        min_size=1, max_size=5, unique_by=frozenset,
    )
)  # fmt: skip
def test_any_scribble_gives_disjoint_parcels_whatever_the_order(tmp_path_factory, rings):
    shapes = [shapely.Polygon(np.multiply(ring, 10) + np.array([X, Y])) for ring in rings]
    shapes.append(box(-20, -20, 5, 5))
    frame = draw(shapes, stand_id=[str(i % 3) for i in range(len(shapes))])
    folder = tmp_path_factory.mktemp("scribble")
    parcels, _ = saved(frame, folder)
    assert parcels.is_valid.all()
    assert set(parcels.geom_type) <= {"Polygon", "MultiPolygon"}
    covered = read_areas(folder / "map.geojson", UTM).area
    assert parcels.area.sum() == pytest.approx(covered, abs=0.1)
    assert parcels.union_all().area == pytest.approx(covered, abs=0.1)
    assert saved(frame[::-1], folder)[0].to_wkb().equals(parcels.to_wkb())


def test_spanish_columns_and_typed_values(tmp_path):
    frame = draw(
        estate().geometry,
        ID=[9, 8, 7, 6],
        **{"Nº Rodal": [10.0, 2.0, 2.0, 1.5]},
        ESPECIE=[" Pinus  pinea ", "", "Quercus ilex", None],
        Estrato=[1, 1, 2, None],
        Edad=["12,5", "30 años", "", "0"],
    )
    parcels, _ = saved(frame, tmp_path, species="Pinus pinaster")
    assert parcels["parcel"].tolist() == [0, 1, 2, 3]
    assert parcels["stand_id"].tolist() == ["1.5", "2", "2", "10"]
    assert parcels["species"].tolist() == ["Pinus pinaster"] * 2 + ["Quercus ilex", "Pinus pinea"]
    assert parcels["stratum"].tolist() == [None, "1", "2", "1"]
    np.testing.assert_array_equal(parcels["age_years"], [np.nan, 30, np.nan, 12.5])


def test_columns_can_be_named(tmp_path, refusal):
    frame = estate().rename(columns={"stand_id": "TESELA_X", "species": "ARBOLADO"})
    parcels, notices = saved(frame, tmp_path)
    assert parcels["stand_id"].tolist() == ["1", "2", "3", "4"]
    assert "map_numbered" in notices
    own = {"stand_id": "tesela_x", "species": "ARBOLADO"}
    assert_is_estate(saved(frame, tmp_path, stands_columns=own)[0])
    message = refusal(saved, frame, tmp_path, stands_columns={"species": "sp"})
    assert "has no column 'sp'" in message
    assert "TESELA_X, ARBOLADO" in message


def test_blank_ids_and_wrong_ages_are_refused_together(tmp_path, refusal):
    frame = draw(estate().geometry, rodal=["a", None, "c", " "], edad=["2009", "3", "joven", "-1"])
    message = refusal(saved, frame, tmp_path)
    assert "nothing under 'rodal' in features 2, 4" in message
    assert "'2009' (stand a), 'joven' (stand c), '-1'" in message


def test_exclusions_of_every_layer_are_cut_out(tmp_path):
    exclude = tmp_path / "out.gpkg"
    draw([box(-5, -5, 100, 105)]).to_file(exclude, layer="pantano")
    draw([box(110, 10, 160, 60)]).to_crs(4258).to_file(exclude, layer="casas")
    parcels, notices = saved(estate(), tmp_path, exclude=exclude)
    assert parcels["area_ha"].tolist() == pytest.approx([1.75, 3, 4])
    assert "1.250 ha" in notices["map_excluded"].en
    assert notices["map_stand_lost"].en.endswith(": 01.")


def test_exclusions_that_miss_are_a_warning(tmp_path):
    draw([box(900, 900, 950, 950)]).to_file(tmp_path / "out.gpkg")
    assert "map_excludes_nothing" in saved(estate(), tmp_path, exclude=tmp_path / "out.gpkg")[1]


def test_exclusions_drawn_as_lines_are_a_warning(tmp_path):
    draw([box(0, 0, 9, 9)]).to_file(tmp_path / "out.gpkg", layer="casas")
    draw([shapely.LineString([(X, Y), (X + 90, Y + 90)])]).to_file(
        tmp_path / "out.gpkg", layer="tendido"
    )
    notice = saved(estate(), tmp_path, exclude=tmp_path / "out.gpkg")[1]["map_layer_unused"]
    assert (notice.level, "tendido" in notice.en) == ("warning", True)


def test_no_map():
    assert read(None) == (None, {})


def test_stands_that_miss_the_cloud_show_both_extents(tmp_path, write_cloud, inspect, refusal):
    clouds = inspect(write_cloud(tmp_path / "a.laz"))
    require_overlap(saved(estate(), tmp_path)[0], clouds, tmp_path / "map.geojson")
    parcels, _ = saved(draw([box(1000, 0, 1100, 100)], stand_id=["a"]), tmp_path)
    message = refusal(require_overlap, parcels, clouds, tmp_path / "map.geojson")
    assert "the stands (x 721000 to 721100, y 4370000 to 4370100)" in message
    assert "the cloud (x 720000 to 720099" in message


def test_limits(tmp_path, refusal, monkeypatch):
    far = draw([SQUARE, shapely.box(0, 0, 9, 9)], stand_id=["a", "b"])
    assert "spans more than the 2,000 km" in refusal(saved, far, tmp_path)
    monkeypatch.setattr(vector_layers, "MAX_FEATURES", 3)
    assert "more than the 3 features" in refusal(saved, estate(), tmp_path)


def test_what_is_not_a_map(tmp_path, refusal):
    assert "does not exist" in refusal(read, tmp_path / "none.gpkg")
    for name in ("a.gpkg", "a.zip", "a.kml", "a.geojson"):
        (tmp_path / name).write_text("nothing of use")
        assert f"{name}: cannot be read as a map" in refusal(read, tmp_path / name)
    assert "has no polygons" in refusal(saved, draw([shapely.Point(X, Y)]), tmp_path)
    estate().to_file(tmp_path / "map.shp")
    (tmp_path / "map.dbf").unlink()
    assert "lacks its map.dbf" in refusal(read, tmp_path / "map.shp")


@pytest.mark.parametrize("part", ["shp", "shx", "dbf", "prj", "gpkg", "geojson", "fgb", "gml"])
@settings(max_examples=8)
@given(share=st.floats(0.05, 0.99))
def test_a_map_cut_short_never_loses_a_stand(tmp_path_factory, part, share):
    folder = tmp_path_factory.mktemp("cut")
    path = folder / ("map.shp" if part in ("shx", "dbf", "prj") else f"map.{part}")
    estate().to_file(path)
    data = (folder / f"map.{part}").read_bytes()
    (folder / f"map.{part}").write_bytes(data[: int(share * len(data))])
    try:
        assert_is_estate(read(path)[0])
    except InputError as error:
        assert path.name in str(error)


def test_a_flatgeobuf_cut_between_two_features_is_refused(tmp_path, refusal):
    path = tmp_path / "map.fgb"
    estate()[:3].to_file(path, SPATIAL_INDEX="NO")
    three_features = path.stat().st_size
    estate().to_file(path, SPATIAL_INDEX="NO")
    path.write_bytes(path.read_bytes()[:three_features])
    assert "holds 3 of its 4 features" in refusal(read, path)


def test_species_under_an_unknown_heading_are_not_passed_over_in_silence(tmp_path):
    shapes, names = [box(0, 0, 50, 50), box(50, 0, 99, 50)], ["Pino piñonero", "raso"]
    frame = draw(shapes, rodal=["23", "26"], arbolado=names, paraje=["El Cerro", "La Vega"])
    _, notices = saved(frame, tmp_path, species="Pinus pinaster")
    assert notices["map_species_unread"].level == "warning"
    assert "as such: arbolado." in notices["map_species_unread"].en

    parcels, notices = saved(frame.rename(columns={"arbolado": "Especies"}), tmp_path)
    assert parcels["species"].tolist() == ["Pino piñonero", None]  # a `raso` is treeless
    assert "map_species_unread" not in notices
