"""Names in Latin-1, as a ZIP from Windows leaves them on Linux, are stored as they should look."""

import sys

import geopandas as gpd
import pytest
import shapely

from rodal.audit.verify import Findings, _check_inputs
from rodal.checks.flight import check_flight
from rodal.cli.init import command as init
from rodal.errors import InputError
from rodal.files.json_file import read_json, write_json
from rodal.inputs.maps.stands import read_stands
from rodal.inputs.settings.configuration import dump_flight, load_flight
from rodal.results import Results
from rodal.work.input_digests import describe_inputs
from rodal.work.store import load_results, save_results
from rodal.workflow.run import make_work_folder


def latin_1(name):
    return name.encode("latin-1").decode("utf-8", "surrogateescape")


@pytest.fixture
def folder(tmp_path, write_cloud):
    if sys.platform != "linux":
        pytest.skip("other systems have only Unicode names")
    write_cloud(tmp_path / latin_1("año/cañada.laz"), crs=None)
    stand = shapely.box(720_000, 4_370_000, 720_100, 4_370_100)
    gpd.GeoDataFrame({"rodal": ["A"]}, geometry=[stand], crs=25829).to_file(tmp_path / "x.shp")
    for part in list(tmp_path.glob("x.*")):
        part.rename(tmp_path / latin_1(f"año/cantón{part.suffix}"))
    (tmp_path / latin_1("año/parcelas nº.csv")).write_text(
        "plot_id,x,y,radius_m\n1,720050,4370050,9"
    )
    (tmp_path / latin_1("año/árboles.csv")).write_text("plot_id,x,y,dbh_cm\n1,720051,4370050,20")
    return tmp_path


def configured(folder, clouds="año/cañada.laz"):
    text = f"""
    clouds: {clouds}
    crs: EPSG:25829
    species: Pinus pinea
    stands: año/cantón.shp
    field: {{plots: año/parcelas nº.csv, trees: año/árboles.csv}}
    """
    (folder / "flight.yaml").write_text(text, encoding="utf-8")
    return load_flight(folder / "flight.yaml")


@pytest.mark.parametrize("clouds", ["año/cañada.laz", "año", "añ*/cañ*.laz"])
def test_typed_names_find_the_files_and_notices_can_be_stored(folder, clouds):
    flight = configured(folder, clouds)
    found, parcels = check_flight(flight)
    assert (found.n_points, list(parcels["stand_id"])) == (300, ["A"])
    notices = [*found.notices, *read_stands(flight, found.crs_wkt)[1]]
    save_results(Results(notices=tuple(notices)), folder / "stage")
    stored = " ".join(notice.en for notice in load_results(folder / "stage").notices)
    assert "cañada.laz" in stored
    assert "cantón.shp" in stored


def test_the_configuration_and_manifest_lead_back_to_the_files(folder):
    flight = configured(folder)
    make_work_folder(flight)
    (flight.output / "config.yaml").write_text(dump_flight(flight, flight.output), "utf-8")
    assert load_flight(flight.output / "config.yaml") == flight
    write_json(describe_inputs(flight), folder / "inputs.json")
    inputs, findings = read_json(folder / "inputs.json"), Findings()
    assert {"../año/cañada.laz", "../año/cantón.dbf", "../año/árboles.csv"} <= set(inputs)
    assert _check_inputs(flight.output, inputs, findings)
    assert findings.differences == []


def test_init_writes_names_that_load(folder):
    init(folder)
    flight = load_flight(folder / "flight.yaml")
    assert flight.clouds[0].is_file() and flight.stands.is_file() and flight.field.trees.is_file()


def test_one_name_in_two_encodings_is_refused(folder, write_cloud, scatter, refusal):
    write_cloud(folder / latin_1("año") / "cañada.laz", scatter(seed=1))
    assert "cañada.laz: is the name of two files" in refusal(
        check_flight, configured(folder, "año")
    )


def test_results_under_such_a_folder_are_refused_before_any_work(folder):
    flight = configured(folder).model_copy(update={"output": folder / latin_1("año/results")})
    for start in (check_flight, make_work_folder):
        with pytest.raises(InputError, match="Rename the folder año"):
            start(flight)
    assert not flight.output.exists()
