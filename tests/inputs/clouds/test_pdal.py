"""Against the real PDAL. The truth is a known slope under known crowns."""

import subprocess
import sys

import laspy
import numpy as np
import pyproj
import pytest

from rodal.checks.pdal import check
from rodal.config.flight import Flight
from rodal.inputs.clouds.formats import EXPORT_SOFTWARE
from rodal.inputs.clouds.pdal_bridge import classify_ground, ground_stages, to_copc
from rodal.inputs.clouds.points import read_records


@pytest.fixture(scope="module")
def pdal():
    pytest.importorskip("pdal.libpdalpython", reason="PDAL is not installed; see docs/pdal.md")
    return sys.modules["pdal"]


@pytest.fixture(scope="module")
def scene():
    """x, y, z and the true ground: a 10 % slope, with opaque crowns 6 m wide and 8 m up."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 48, (2, 9000))
    crown = np.hypot(x % 12 - 6, y % 12 - 6) < 3
    z = 400 + 0.1 * x + random.normal(0, 0.02, len(x)) + crown * random.uniform(8, 12, len(x))
    return x + 720_000, y + 4_370_000, z, ~crown


@pytest.mark.parametrize(
    "stages",
    ["smrf", "csf", [{"type": "filters.sort", "dimension": "Z"}, {"type": "filters.pmf"}]],
)
def test_filters_find_the_ground(pdal, scene, stages):
    *xyz, truth = scene
    ground = classify_ground(*xyz, stages)
    assert not (ground & ~truth).any()
    assert ground[truth].mean() > 0.95
    np.testing.assert_array_equal(classify_ground(*xyz, stages), ground)


def test_points_that_a_stage_drops_are_not_ground(pdal, scene):
    x, y, z, truth = scene
    stages = [{"type": "filters.expression", "expression": "X > 720024"}, {"type": "filters.smrf"}]
    ground = classify_ground(x, y, z, stages)
    assert not ground[x <= 720_024].any()
    assert (ground == truth)[x > 720_024].mean() > 0.95


@pytest.mark.parametrize("stages", ["smrf", "csf"])
@pytest.mark.parametrize(("n", "width_m"), [(0, 1), (1, 1), (3, 0.2), (5, 1.5), (10, 60)])
def test_a_tile_with_next_to_nothing(pdal, stages, n, width_m):
    x, y = np.random.default_rng(n).uniform(0, width_m, (2, n))
    assert classify_ground(x, y, np.full(n, 400.0), stages).shape == (n,)


@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        ({"type": "filters.smfr"}, "filters.smfr"),
        ({"type": "filters.smrf", "slop": 1}, "slop"),
    ],
)
def test_a_faulty_stage_is_found_by_the_check(pdal, refusal, stage, cause):
    flight = Flight(clouds="a", ground={"method": "pdal", "pdal": [stage]})
    assert cause in refusal(check, flight, None)


@pytest.mark.parametrize(
    "stage",
    [
        {"type": "writers.las"},
        {"slope": 0.2},
        {"type": "filters.python"},
        {"type": "filters.hag_dem", "raster": "dem.tif"},
    ],
)
def test_only_self_contained_filters_are_accepted(refusal, stage):
    assert "ground.pdal: stage 2" in refusal(ground_stages, [{"type": "filters.elm"}, stage])


def test_without_pdal_the_message_says_how_to_get_it(tmp_path):
    (tmp_path / "cloud.ply").touch()
    code = """
import sys
sys.modules["pdal"] = None  # Python's own way to make an import fail
from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.inputs.clouds.inspection import inspect_clouds
try:
    inspect_clouds(Flight(clouds="cloud.ply"))
except InputError as error:
    print(error)
"""
    message = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert "cloud.ply: needs PDAL" in message
    assert "conda install -c conda-forge python-pdal" in message


def test_copc_keeps_every_point_and_extra_field(pdal, tmp_path, write_cloud, scatter):
    source = laspy.read(write_cloud(tmp_path / "a.laz", scatter() + 0.003, scale=0.001))
    source.add_extra_dim(laspy.ExtraBytesParams("tree", "u4"))
    source.tree = np.arange(300)
    source.write(tmp_path / "a.laz")
    to_copc(tmp_path / "a.laz", tmp_path / "out")
    with laspy.CopcReader.open(tmp_path / "out") as reader:
        points, header = reader.query(), reader.header
    order = np.argsort(points.tree)
    for axis in "xyz":
        assert np.array(points[axis])[order] == pytest.approx(np.array(source[axis]), abs=1e-6)
    assert header.generating_software == EXPORT_SOFTWARE
    assert header.parse_crs().to_epsg() == 25829


@pytest.fixture
def converted(pdal, tmp_path, write_cloud):
    def convert(name, **options):
        source = write_cloud(tmp_path / "source.las", classification=np.arange(300) % 7)
        (pdal.Reader(str(source)) | pdal.Writer(str(tmp_path / name), **options)).execute()
        return tmp_path / name

    return convert


FORMATS = [
    ("a.ply", {"storage_mode": "little endian"}),
    ("a.PLY", {"type": "writers.ply", "precision": 3}),
    ("a.bpf", {"offset_x": 720_000, "offset_y": 4_370_000, "coord_id": "auto"}),
    ("a.txt", {}),
    (
        "a.pcd",
        {
            "compression": "binary",
            "order": "X=Double,Y=Double,Z=Double,Classification=Float",
            "keep_unspecified": False,
        },
    ),
]


@pytest.mark.parametrize(("name", "options"), FORMATS)
def test_formats_that_only_pdal_reads(converted, inspect, all_points, scatter, name, options):
    clouds = inspect(converted(name, **options), crs="EPSG:25829")
    (file,) = clouds.files
    assert (file.n_points, file.seekable) == (300, False)
    assert pyproj.CRS(clouds.crs_wkt).utm_zone == "29N"
    points = all_points(file, 50, 250, 64)
    np.testing.assert_array_equal(np.column_stack(points[:3]), np.rint(scatter()[50:250] * 1000))
    np.testing.assert_array_equal(points.classification, np.arange(50, 250) % 7)
    assert len(next(read_records(file))[1]) == 300


def test_single_precision_is_refused(converted, inspect, refusal):
    path = converted("a.ply", storage_mode="little endian", dims="X=float,Y=float,Z=float")
    assert "single precision" in refusal(inspect, path, crs="EPSG:25829")


@pytest.mark.parametrize(("name", "options"), FORMATS)
def test_another_format_cut_short_is_refused(converted, inspect, refusal, name, options):
    path = converted(name, **options)
    path.write_bytes(path.read_bytes()[:-1001])
    assert name in refusal(inspect, path, crs="EPSG:25829")


@pytest.mark.parametrize(
    ("text", "cause"),
    [("X;Y;Z\n720000,5;4370000,5;400,5\n", "decimal commas"), ("1 2 3\n4 5 6\n", "a.txt")],
)
def test_text_that_pdal_would_misread(pdal, tmp_path, inspect, refusal, text, cause):
    (tmp_path / "a.txt").write_text(text)
    assert cause in refusal(inspect, tmp_path / "a.txt", crs="EPSG:25829")
