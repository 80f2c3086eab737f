import geopandas as gpd
import pytest
import shapely

from rodal.cli.init import command
from rodal.inputs.settings.configuration import load_flight


def write_map(path, layer=None, **columns):
    square = shapely.box(720_000, 4_370_000, 720_100, 4_370_100)
    gpd.GeoDataFrame(columns or None, geometry=[square], crs=25829).to_file(path, layer=layer)


@pytest.fixture
def init(tmp_path, capsys):
    def run():
        command(tmp_path)
        return load_flight(tmp_path / "flight.yaml"), capsys.readouterr()

    return run


def test_a_whole_delivery_is_recognised(tmp_path, write_cloud, init):
    write_cloud(tmp_path / "vuelo #1, año 24.LAZ")
    write_map(tmp_path / "linde.shp")
    write_map(tmp_path / "edificios.geojson")
    write_map(tmp_path / "monte.gpkg", "caminos")
    write_map(tmp_path / "monte.gpkg", "rodales 2024", RODAL=["1a"], ESPECIE=["Pinus pinea"])
    (tmp_path / "campo").mkdir()
    (tmp_path / "campo/a.csv").write_text("Parcela;X;Y;Radio\n1;720050;4370050;diez\n")
    (tmp_path / "campo/b.csv").write_text("Parcela;Rumbo;Distancia;Dn\n1;20;3,5;22\n")
    (tmp_path / "leeme.txt").write_text("Entrega del vuelo")
    flight, printed = init()
    assert flight.clouds == (tmp_path / "vuelo #1, año 24.LAZ",)
    assert (flight.stands, flight.stands_layer) == (tmp_path / "monte.gpkg", "rodales 2024")
    assert (flight.field.plots.name, flight.field.trees.name) == ("a.csv", "b.csv")
    assert (flight.crs, flight.species, flight.province, flight.exclude) == (None,) * 4
    for fact in ("300 points", "UTM zone 29N", "1 stand, 1.0 ha", "Pinus pinea", "edificios"):
        assert fact in printed.out
    assert printed.err == ""


def test_nothing_in_doubt_is_guessed(tmp_path, write_cloud, init):
    write_cloud(tmp_path / "a.laz", crs=None)
    write_map(tmp_path / "norte.gpkg")
    write_map(tmp_path / "sur.gpkg")
    flight, printed = init()
    assert (flight.crs, flight.stands, flight.field) == (None, None, None)
    assert "states no coordinate system" in printed.err
    assert "several maps: norte.gpkg, sur.gpkg" in printed.err


def test_many_tiles_are_named_by_their_folder(tmp_path, write_cloud, init):
    for number in range(6):
        write_cloud(tmp_path / f"teselas/{number}.las")
    assert init()[0].clouds == (tmp_path / "teselas",)


def test_earlier_results_are_not_inputs(tmp_path, write_cloud, init):
    write_cloud(tmp_path / "a.laz")
    (tmp_path / "results").mkdir()
    write_map(tmp_path / "results/inventory.gpkg", "stands")
    (tmp_path / "results/manifest.json").touch()
    assert init()[0].stands is None


def test_a_configuration_is_never_overwritten(tmp_path, write_cloud, rodal):
    write_cloud(tmp_path / "a.laz")
    (tmp_path / "flight.yaml").write_text("mine")
    answer = rodal("init", tmp_path)
    assert (answer.returncode, (tmp_path / "flight.yaml").read_text()) == (2, "mine")
    assert "already exists" in answer.stderr


def test_a_folder_without_clouds(tmp_path, refusal):
    assert "has no LAS or LAZ file" in refusal(command, tmp_path)
    assert "is not a folder" in refusal(command, tmp_path / "none")
    assert list(tmp_path.iterdir()) == []
