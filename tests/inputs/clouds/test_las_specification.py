"""Reading and writing against LAS 1.4 R15. Units are by their definitions in the EPSG register."""

import struct
from types import SimpleNamespace

import laspy
import numpy as np
import pyarrow as pa
import pyproj
import pytest

from rodal.inputs.clouds.pdal_bridge import ground_stages
from rodal.inputs.clouds.points import read_records
from rodal.lidar.packing import pack
from rodal.outputs.classified_cloud import Labeller, write_classified_cloud

ENCODING_AT, LEGACY_COUNT_AT, COUNT_AT = 6, 107, 247
STANDARD_TIME, WKT_BIT = 1, 16


def patch(path, position, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, position, *values)
    path.write_bytes(data)


def summary(clouds):
    return pyproj.CRS(clouds.crs_wkt).to_epsg(), {notice.code for notice in clouds.notices}


@pytest.fixture
def stated_twice(tmp_path, write_cloud):
    def write(keys, wkt, encoding):
        path = write_cloud(tmp_path / "a.las", keys=keys)
        cloud = laspy.read(path)
        cloud.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(pyproj.CRS(wkt).to_wkt()))
        cloud.write(path)
        patch(path, ENCODING_AT, "<H", encoding)
        return path

    return write


@pytest.mark.parametrize(
    ("key", "wkt", "encoding", "expected"),
    [
        (25830, 23030, 0, (25830, {"cloud_crs_twice"})),
        (25830, 23030, WKT_BIT, (23030, {"cloud_crs_twice"})),
        (25830, 32630, 0, (25830, set())),  # the same place, within a metre
        (32767, 23030, 0, (23030, set())),
    ],
)
def test_the_wkt_bit_decides(stated_twice, inspect, key, wkt, encoding, expected):
    assert summary(inspect(stated_twice({3072: key}, wkt, encoding))) == expected


def test_a_stale_statement_in_feet_does_not_lend_its_heights(stated_twice, inspect):
    (file,) = inspect(stated_twice({3072: 25830}, "EPSG:2903+6360", 0)).files
    assert (file.unit_m, file.z_unit_m) == (1, 1)


def test_a_wrong_header_is_overruled_only_on_request(tmp_path, write_cloud, inspect, refusal):
    path = write_cloud(tmp_path / "a.las", crs="EPSG:23029")
    assert summary(inspect(path, crs="EPSG:25829")) == (23029, {"cloud_crs_overruled"})
    assert summary(inspect(path, crs="EPSG:25829", force_crs=True)) == (25829, {"cloud_crs_forced"})
    assert "force_crs: is set, and `crs` is not" in refusal(inspect, path, force_crs=True)


@pytest.mark.parametrize(
    ("stated", "forced", "z_unit_m"),
    [
        ("EPSG:2903+6360", "EPSG:25829", 1),
        ("EPSG:25829+6360", "EPSG:25829+5782", 1),
        ("EPSG:25830+6360", "EPSG:25829", 1200 / 3937),
    ],
)
def test_the_units_of_an_overruled_header(tmp_path, write_cloud, inspect, stated, forced, z_unit_m):
    (file,) = inspect(write_cloud(tmp_path / "a.las", crs=stated), crs=forced, force_crs=True).files
    assert (file.unit_m, file.z_unit_m) == pytest.approx((1, z_unit_m))


@pytest.mark.parametrize(("code", "unit_m"), [(1033, 0.01), (9005, 0.3047972654), (9014, 1.8288)])
def test_any_unit_of_length_serves_for_heights(tmp_path, write_cloud, inspect, code, unit_m):
    path = write_cloud(tmp_path / "a.las", form=1, keys={3072: 25829, 4099: code})
    assert inspect(path).files[0].z_unit_m == pytest.approx(unit_m, rel=1e-9)


@pytest.mark.parametrize("code", [9102, 32767], ids=["degree", "user-defined"])
def test_an_unknown_unit_of_heights_must_be_settled(tmp_path, write_cloud, inspect, refusal, code):
    path = write_cloud(tmp_path / "a.las", form=1, keys={3072: 25829, 4099: code})
    assert f"a.las: gives its heights in unit {code}" in refusal(inspect, path)
    assert inspect(path, crs="EPSG:25829+5782").files[0].z_unit_m == 1


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize(
    "padding",
    [bytes(512), b"\xff" * 4096, b"Written by a converter. " * 9],
    ids=["0", "ff", "text"],
)
def test_padding_is_passed_over(tmp_path, write_cloud, inspect, all_points, name, padding):
    path = write_cloud(tmp_path / name, form=1)
    path.write_bytes(path.read_bytes() + padding)
    assert len(all_points(inspect(path).files[0]).x_mm) == 300


def test_padding_does_not_excuse_hidden_points(tmp_path, write_cloud, inspect, refusal):
    path = write_cloud(tmp_path / "a.las", form=1)
    path.write_bytes(path.read_bytes() + bytes(4096))
    patch(path, LEGACY_COUNT_AT, "<I", 299)
    assert "states 299 points but holds" in refusal(inspect, path)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_the_legacy_count_alone_serves(tmp_path, write_cloud, scatter, inspect, all_points, name):
    path = write_cloud(tmp_path / name)
    patch(path, COUNT_AT, "<Q", 0)
    patch(path, LEGACY_COUNT_AT, "<I", 300)
    z_mm = all_points(inspect(path).files[0]).z_mm
    np.testing.assert_array_equal(z_mm, np.rint(scatter()[:, 2] * 1000))


def test_overhead_structures_and_temporal_exclusions_are_left_out(
    tmp_path, write_cloud, inspect, all_points
):
    path = write_cloud(tmp_path / "a.las", classification=np.resize([5, 19, 20, 21, 22], 300))
    clouds = inspect(path)
    assert sum(len(keys) for _, keys in pack(all_points(clouds.files[0]))) == 180
    assert summary(clouds)[1] == {"cloud_much_excluded"}


def test_the_export_keeps_those_classes_and_gives_them_no_tree(
    tmp_path, write_cloud, inspect, all_points
):
    """Three points 10 m up, inside one crown of a canopy 20 m tall."""
    path = write_cloud(
        tmp_path / "a.las", [[720_000, 4_370_000, 10]] * 3, classification=[1, 19, 22]
    )
    recipe = SimpleNamespace(cell_m=1.0, trust_line_classes=True)
    labeller = Labeller(recipe, [], pa.table({"x": [0.0], "y": [0.0]}), None)
    models = np.array([0.0, 20.0, 20.0, 0.0])[:, None, None] * np.ones((68, 68))
    labeller.square = lambda south, west: (models, np.ones((68, 68), np.uint32))
    classes, _, trees = labeller.label(all_points(inspect(path).files[0]))
    assert (list(classes), list(trees)) == ([5, 19, 22], [1, 0, 0])


class Unlabelled:
    def label(self, points):
        zeros = np.zeros(len(points.x_mm))
        return points.classification, zeros.astype("f4"), zeros.astype("u4")


@pytest.fixture
def exported(tmp_path, inspect):
    def export(*paths):
        clouds, target = inspect(*paths), tmp_path / "export.laz"
        chunks = (chunk for file in clouds.files for chunk in read_records(file))
        origin_m = np.floor(clouds.bounds_m[:2])
        about = clouds.crs_wkt, origin_m, "tests", False, clouds.vertical_wkt, clouds.gps_time
        write_classified_cloud(target, chunks, Unlabelled(), *about)
        return laspy.read(target)

    return export


@pytest.mark.parametrize(
    ("stated", "expected", "start"),
    [
        ({"crs": "EPSG:25829"}, "EPSG:25829", "PROJCS["),
        ({"crs": "EPSG:25829+5782"}, "EPSG:25829+5782", "COMPD_CS["),
        ({"form": 1, "keys": {3072: 25829, 4096: 5782}}, "EPSG:25829+5782", "COMPD_CS["),
        ({"crs": "EPSG:26913+6360"}, "EPSG:26913+5703", "COMPD_CS["),  # feet, exported as metres
    ],
)
def test_the_export_has_the_wkt_of_2001_with_the_heights(
    tmp_path, write_cloud, exported, stated, expected, start
):
    header = exported(write_cloud(tmp_path / "a.las", **stated)).header
    (record,) = header.vlrs.get("WktCoordinateSystemVlr")
    assert record.string.startswith(start)
    assert header.global_encoding.wkt
    assert pyproj.CRS(record.string).equals(expected)


def test_no_vertical_system_is_claimed_for_files_that_differ(tmp_path, write_cloud, exported):
    paths = write_cloud(tmp_path / "a.las", crs="EPSG:25829+5782"), write_cloud(tmp_path / "b.las")
    assert not exported(*paths).header.parse_crs().is_compound


def test_the_export_keeps_the_kind_of_time(tmp_path, write_cloud, exported):
    """1,400,000,000 s are 2,314 weeks and 492,800 s."""
    standard = write_cloud(tmp_path / "a.las", gps_time=np.full(300, 4e8))
    patch(standard, ENCODING_AT, "<H", WKT_BIT | STANDARD_TIME)
    week = write_cloud(tmp_path / "b.las", gps_time=np.full(300, 1000.0))
    for paths, is_standard, times in (
        ([standard], 1, {4e8}),
        ([week], 0, {1000}),
        ([standard, week], 0, {492_800, 1000}),
    ):
        cloud = exported(*paths)
        assert cloud.header.global_encoding.value & STANDARD_TIME == is_standard
        assert set(cloud.gps_time) == times


def test_the_export_keeps_the_scan_angles_of_older_formats(tmp_path, write_cloud, exported):
    """A step of the newer formats is 0.006°."""
    fields = {"scan_angle_rank": np.resize([-30, 0, 90], 300), "edge_of_flight_line": [1] * 300}
    cloud = exported(write_cloud(tmp_path / "a.las", form=1, **fields))
    assert list(cloud.scan_angle[:3]) == [-5000, 0, 15_000]
    assert np.all(cloud.edge_of_flight_line)


@pytest.mark.parametrize(
    ("kind", "option", "from_file", "as_text"),
    [
        ("transformation", "matrix", "shift.txt", "1 0 0 0 0 1 0 0 0 0 1 -5e-1 0 0 0 1"),
        ("crop", "polygon", ["area.wkt"], ["POLYGON ((0 0, 9 0, 9 9, 0 0))"]),
        ("reprojection", "out_srs", "local.prj", "EPSG:25829+5782"),
        ("neighborclassifier", "candidate", "other.laz", None),
    ],
)
def test_a_pdal_stage_may_not_read_a_file(refusal, kind, option, from_file, as_text):
    stage = {"type": f"filters.{kind}"}
    assert "uses a file of its own" in refusal(ground_stages, [stage | {option: from_file}])
    allowed = [stage | {option: as_text} if as_text else stage]
    assert ground_stages(allowed) == allowed
