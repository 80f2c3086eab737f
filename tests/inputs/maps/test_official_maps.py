"""Ids, treeless polygons and mixtures. The maps in `cases` are invented, in real layouts, and
the expected values are read off their attributes."""

from pathlib import Path

import geopandas as gpd
import pyproj
import pytest
import shapely

from rodal.checks import allometry
from rodal.config.flight import Flight
from rodal.estate.parcels import describe_parcels
from rodal.inputs.maps.stands import read_stands

CASES = Path(__file__).parent / "cases"
PINEA, ILEX, PINASTER = "Pinus pinea", "Quercus ilex", "Pinus pinaster"


def read(path, epsg=25829, **settings):
    flight = Flight(clouds="a.laz", stands=path, **settings)
    polygons, notices = read_stands(flight, pyproj.CRS(epsg).to_wkt())
    allometry.check(flight, polygons)
    return describe_parcels(polygons, flight), {notice.code: notice for notice in notices}


@pytest.fixture
def drawn(tmp_path):
    def draw(columns, **settings):
        n_polygons = len(next(iter(columns.values())))
        west = [720_000 + 100 * number for number in range(n_polygons)]
        shapes = [shapely.box(x, 4_370_000, x + 100, 4_370_100) for x in west]
        gpd.GeoDataFrame(columns, geometry=shapes, crs=25829).to_file(tmp_path / "map.geojson")
        return read(tmp_path / "map.geojson", **settings)

    return draw


def ids_from_west(parcels):
    return parcels["stand_id"].iloc[parcels.bounds["minx"].argsort()].tolist()


def shares_of(parcels, stand_id):
    stand = parcels[parcels["stand_id"] == stand_id]
    return (stand.groupby("species")["area_ha"].sum() / stand["area_ha"].sum()).to_dict()


@pytest.mark.parametrize(
    ("file", "ids"),
    [
        ("canton_rodal.geojson", ["1a", "1b", "2a", "2b"]),
        ("mfe50.geojson", ["9001", "9002", "9003", "9004"]),
        ("mfe25.geojson", ["7001", "7002", "7003", "7004"]),
        ("sigpac.geojson", ["4-17-1", "4-17-2", "4-18-1", "4-18-2"]),
        ("catastro.gml", ["10999A00400017", "10999A00400018"]),
    ],
)
def test_ids_of_real_layouts(file, ids):
    parcels, notices = read(CASES / file)
    assert parcels["stand_id"].unique().tolist() == ids
    assert "map_numbered" not in notices


@pytest.mark.parametrize(
    ("file", "mixed", "treeless", "pinea"),
    [("mfe50", "9002", "9004", 0.5), ("mfe25", "7002", "7004", 0.6)],
)
def test_the_mapa_forestal(file, mixed, treeless, pinea):
    parcels, notices = read(CASES / f"{file}.geojson")
    assert shares_of(parcels, mixed) == pytest.approx({PINEA: pinea, ILEX: 1 - pinea})
    assert parcels["area_ha"].sum() == pytest.approx(parcels.union_all().area / 1e4)
    assert parcels["stand_id"][parcels["species"].isna()].tolist() == [treeless]
    assert mixed in notices["map_species_allotted"].en
    assert treeless in notices["map_treeless"].en


def test_real_polygons_of_the_mapa_forestal(shared):
    path = shared("data/field_tables/spain_mfe_riaza_stands.geojson")
    parcels, _ = read(path, 25830)
    published = gpd.read_file(path)
    area_ha = (published.area / 1e4).groupby(published["SP1"]).sum()
    names = {0: "none", 21: "Pinus sylvestris", 43: "Quercus pyrenaica", 45: ILEX}
    found = parcels["area_ha"].groupby(parcels["species"].fillna("none")).sum()
    assert found.to_dict() == pytest.approx(area_ha.rename(names).to_dict(), rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "ids"),
    [
        ({"canton": [1, 1, 2], "rodal": ["a", "b", "c"]}, ["a", "b", "c"]),  # as released
        ({"canton": [1, 1, 2], "rodal": [1, 2, 1]}, ["1-1", "1-2", "2-1"]),
        ({"Nº cantón": [1, 1, 2], "rodal": ["a", "b", None]}, ["1a", "1b", "2"]),
        ({"monte": [7, 7], "cuartel": ["A", "B"], "canton": [1, 1], "rodal": ["a", "a"]},
         ["A-1a", "B-1a"]),
        ({"monte": [7, 8], "sección": [1, 1], "canton": [3, 3]}, ["7-3", "8-3"]),
        ({"OBJECTID": [5, 9], "especie": [26, 23]}, ["1", "2"]),  # as released
        ({"id": ["x", "y"], "POLIGON": [5, 9], "SP1": [26, 23], "O1": [9, 9]}, ["x", "y"]),
        ({"OBJECTID": [1, 2], "POLIGON": [5, 9], "SP1": [26, 23], "O1": [9, 9]}, ["5", "9"]),
        ({"PROVINCIA": [6, 6], "MUNICIPIO": [3, 4], "POLIGONO": [1, 1], "PARCELA": [2, 2],
          "RECINTO": [1, 1]}, ["3-1-2-1", "4-1-2-1"]),
        ({"REFCAT": ["06003A001", "06003A001"], "SUBPARCE": ["a", "b"]},
         ["06003A001-a", "06003A001-b"]),
    ],
)  # fmt: skip
def test_ids_take_only_the_divisions_that_they_need(drawn, columns, ids):
    assert ids_from_west(drawn(columns)[0]) == ids


def test_a_chosen_id_stands_and_may_join_columns(drawn):
    columns = {"canton": [1, 2], "rodal": ["a", "a"]}
    parcels, notices = drawn(columns, stands_columns={"stand_id": "rodal"})
    assert ids_from_west(parcels) == ["a", "a"]
    assert "'canton + rodal'" in notices["map_ids_repeat"].en
    parcels, _ = drawn(columns, stands_columns={"stand_id": "canton + rodal"})
    assert ids_from_west(parcels) == ["1a", "2a"]


def test_an_id_of_0_in_every_row_does_not_make_one_stand(drawn):
    columns = {"Id": [0, 0], "POLIGON": [7, 9], "SP1": [23, 45], "O1": [9, 9]}
    assert ids_from_west(drawn(columns)[0]) == ["7", "9"]
    assert ids_from_west(drawn(columns, accounts={"baseline_co2_t": {"0": 5}})[0]) == ["0", "0"]


def test_settings_that_name_stands_by_their_released_numbers_keep_them(drawn, refusal):
    columns = {"objectid": [2, 7], "especie1": [PINEA, ILEX], "o1": [9, 9]}

    def naming(stand_id, **settings):
        return drawn(columns, accounts={"baseline_co2_t": {stand_id: 5}}, **settings)

    parcels, notices = naming("1")
    assert ids_from_west(parcels) == ["1", "2"]
    assert "map_numbers_kept" in notices
    assert ids_from_west(naming("7")[0]) == ["2", "7"]
    assert "could be their 'objectid' or their place" in refusal(naming, "2")
    assert ids_from_west(naming("2", stands_columns={"stand_id": "#"})[0]) == ["1", "2"]


@pytest.mark.parametrize(
    ("columns", "shares", "warning"),
    [
        ({"SP1": 23, "O1": 5, "SP2": 45, "O2": 3, "SP3": 26, "O3": 2},
         {PINEA: 0.5, ILEX: 0.3, PINASTER: 0.2}, None),
        ({"SP1": 23, "O1": 6, "SP2": 45, "O2": 2}, {PINEA: 0.75, ILEX: 0.25}, None),
        ({"SP1": 23, "O1": 3, "SP2": 45, "O2": 1}, {PINEA: 0.75, ILEX: 0.25}, "rescaled"),
        ({"SP1": 23, "O1": 9, "SP2": 45, "O2": 0}, {PINEA: 1}, None),
        ({"% Esp1": "70 %", "Esp1": "Pp", "% Esp2": "30 %", "Esp2": "encina"},
         {PINEA: 0.7, ILEX: 0.3}, None),
        ({"species": 23, "share_1": "0,7", "species_2": 45, "share_2": "0,3"},
         {PINEA: 0.7, ILEX: 0.3}, None),
        ({"especie": 23, "especie secundaria": 45, "porc_2": 30}, {PINEA: 0.7, ILEX: 0.3}, None),
        ({"especie": 23, "especie2": 45, "porc_2": 5}, {PINEA: 1}, "missing"),
        ({"SP1": 23, "SP2": 45}, {PINEA: 1}, "missing"),
    ],
)  # fmt: skip
def test_shares_in_any_scale(drawn, columns, shares, warning):
    one_polygon = {"rodal": ["A"]} | {name: [value] for name, value in columns.items()}
    parcels, notices = drawn(one_polygon, species_labels={"Pp": PINEA})
    assert shares_of(parcels, "A") == pytest.approx(shares)
    about_shares = [code for code in notices if code.startswith("map_shares_")]
    assert about_shares == ([f"map_shares_{warning}"] if warning else [])


def test_columns_of_a_mixture_can_be_named_and_a_corrected_species_replaces_it(drawn):
    columns = {"rodal": ["A"], "SP1": [23], "O1": [5], "SP2": [45], "O2": [5]}
    columns |= {"visto": [PINASTER], "latin": [PINEA], "peso": [15]}
    for chosen, shares in [
        ({"species": "visto"}, {PINASTER: 1}),
        ({"species": "latin"}, {PINEA: 0.5, ILEX: 0.5}),
        ({"species_2": "visto", "share_2": "peso"}, {PINEA: 0.25, PINASTER: 0.75}),
    ]:
        assert shares_of(drawn(columns, stands_columns=chosen)[0], "A") == pytest.approx(shares)


def test_wrong_shares_and_unknown_second_species_are_refused(drawn, refusal):
    columns = {"rodal": ["A"], "SP1": [23], "O1": [5], "SP2": ["Qx"], "O2": [5]}
    assert "species_labels: {'Qx'" in refusal(drawn, columns)
    assert "not shares: 'mitad' (stand A)" in refusal(drawn, columns | {"O2": ["mitad"]})
