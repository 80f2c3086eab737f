"""Expected values are the points that were written, and the definitions of the units."""

import struct

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rodal.errors import InputError
from rodal.inputs.clouds.files import Clouds

US_FOOT_M = 1200 / 3937


def codes(clouds):
    return {notice.code for notice in clouds.notices}


def epsg(clouds):
    return pyproj.CRS(clouds.crs_wkt).to_epsg()


def patch(path, position, layout, *values):
    data = bytearray(path.read_bytes())
    struct.pack_into(layout, data, position, *values)
    path.write_bytes(data)


def moved(xyz, source, target):
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack([*transformer.transform(*xyz.T[:2]), xyz[:, 2]])


def test_a_clean_file_needs_no_notice(tmp_path, write_cloud, scatter, inspect):
    clouds = inspect(write_cloud(tmp_path / "a.laz"))
    assert (epsg(clouds), clouds.n_points, clouds.notices) == (25829, 300, ())
    assert clouds.bounds_m == pytest.approx((*scatter().min(0)[:2], *scatter().max(0)[:2]))


def test_a_simulated_flight_says_so(tmp_path, write_cloud, inspect):
    assert inspect(write_cloud(tmp_path / "a.laz", system="simulated")).simulated


@pytest.mark.parametrize("crs", ["EPSG:25829", "25829", "epsg:25829", "ETRS89 / UTM zone 29N"])
def test_the_configured_system_serves_files_without_one(tmp_path, write_cloud, inspect, crs):
    clouds = inspect(write_cloud(tmp_path / "a.laz", crs=None), crs=crs)
    assert (epsg(clouds), codes(clouds)) == (25829, {"cloud_crs_given"})


def test_the_files_own_system_prevails_with_a_warning(tmp_path, write_cloud, inspect):
    clouds = inspect(write_cloud(tmp_path / "a.laz"), crs="EPSG:25830")
    assert (epsg(clouds), codes(clouds)) == (25829, {"cloud_crs_overruled"})


@pytest.mark.parametrize("crs", ["UTM", "EPSG:5782", "EPSG:4978", "EPSG:0"])
def test_an_unusable_setting_is_refused(tmp_path, write_cloud, inspect, refusal, crs):
    assert f"crs: '{crs}' is not" in refusal(inspect, write_cloud(tmp_path / "a.laz"), crs=crs)


def test_a_user_defined_projection_is_not_taken_for_degrees(
    tmp_path, write_cloud, inspect, refusal
):
    path = write_cloud(tmp_path / "a.las", form=1, keys={1024: 1, 2048: 4258, 3072: 32767})
    assert "a.las: states no coordinate system" in refusal(inspect, path)
    assert epsg(inspect(path, crs="EPSG:25829")) == 25829


def test_an_unnamed_datum_is_not_given_a_name(tmp_path, write_cloud, inspect):
    clouds = inspect(write_cloud(tmp_path / "a.laz", crs="+proj=utm +zone=29 +ellps=intl"))
    assert "Unknown" in pyproj.CRS(clouds.crs_wkt).datum.name


def test_metres_labelled_as_degrees(tmp_path, write_cloud, inspect, refusal):
    path = write_cloud(tmp_path / "a.laz", crs="EPSG:4326")
    assert "`crs: EPSG:25829`" in refusal(inspect, path)
    assert epsg(inspect(path, crs="EPSG:25829")) == 25829


def test_degrees_labelled_as_metres(tmp_path, write_cloud, scatter, inspect, refusal):
    path = write_cloud(tmp_path / "a.laz", moved(scatter(), 25829, 4258), None, (1e-8, 1e-8, 0.01))
    assert "look like degrees" in refusal(inspect, path, crs="EPSG:25829")


@pytest.mark.parametrize(
    ("options", "given_crs", "unit_m", "z_unit_m"),
    [
        ({"crs": "EPSG:2903"}, None, US_FOOT_M, US_FOOT_M),
        ({"crs": "EPSG:2994"}, None, 0.3048, 0.3048),
        ({"crs": "EPSG:2903+5703"}, None, US_FOOT_M, 1),
        ({"crs": "EPSG:2903"}, "EPSG:2903+5703", US_FOOT_M, 1),
        ({"crs": "EPSG:26913+6360"}, None, 1, US_FOOT_M),
        ({"crs": "EPSG:25829+5782"}, None, 1, 1),
        ({"crs": None}, "EPSG:2903", US_FOOT_M, US_FOOT_M),
        ({"form": 1, "keys": {3072: 26913, 4099: 9003}}, None, 1, US_FOOT_M),
        ({"form": 1, "keys": {3072: 26913, 4096: 6360}}, None, 1, US_FOOT_M),
        ({"form": 1, "keys": {3072: 26913, 4096: 5703, 4099: 9002}}, None, 1, 0.3048),
        ({"form": 1, "keys": {3072: 26913, 3076: 9003, 4099: 9001}}, None, US_FOOT_M, 1),
        ({"form": 1, "keys": {3072: 32767, 4099: 9002}}, "EPSG:26913", 1, 0.3048),
    ],
)
def test_feet_become_metres(
    tmp_path, write_cloud, inspect, all_points, options, given_crs, unit_m, z_unit_m
):
    path = write_cloud(tmp_path / "a.las", [[600_000, 1_400_000, 7000]], **options)
    clouds = inspect(path, crs=given_crs)
    expected_mm = 600e6 * unit_m, 1400e6 * unit_m, 7e6 * z_unit_m
    assert np.concatenate(all_points(clouds.files[0])[:3]) == pytest.approx(expected_mm, abs=0.5)
    assert [a.unit_name for a in pyproj.CRS(clouds.crs_wkt).axis_info] == ["metre", "metre"]
    assert ("cloud_feet" in codes(clouds)) == ((unit_m, z_unit_m) != (1, 1))


def test_converted_feet_stay_at_the_same_place_on_earth(tmp_path, write_cloud, inspect, all_points):
    feet = np.array([[1_639_600.0, 1_454_500.0, 7000.0]])
    clouds = inspect(write_cloud(tmp_path / "a.las", feet, "EPSG:2903"))
    metres = np.column_stack(all_points(clouds.files[0])[:3]) / 1000
    expected = moved(feet, 2903, 4152)[0, :2]
    assert moved(metres, clouds.crs_wkt, 4152)[0, :2] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("source", "step", "target"), [(4258, 1e-9, 25829), (4326, 1e-9, 32629), (3857, 1e-4, 32629)]
)
def test_degrees_and_web_mercator_go_to_their_utm_zone(
    tmp_path, write_cloud, scatter, inspect, all_points, source, step, target
):
    xyz = scatter()
    path = write_cloud(tmp_path / "a.laz", moved(xyz, 25829, source), source, (step, step, 0.01))
    clouds = inspect(path)
    assert epsg(clouds) == target
    assert "cloud_reprojected" in codes(clouds)
    assert Clouds.from_json(clouds.to_json()) == clouds
    assert np.abs(np.column_stack(all_points(clouds.files[0])[:3]) - xyz * 1000).max() < 1.001


def test_files_in_two_zones_meet_in_that_of_most_points(
    tmp_path, write_cloud, scatter, inspect, all_points
):
    few = scatter(50, seed=1)
    write_cloud(tmp_path / "a.laz", moved(few, 25829, 25830), "EPSG:25830", 0.0001)
    write_cloud(tmp_path / "b.laz")
    write_cloud(tmp_path / "c.las", form=1)  # the same system, stated by keys
    clouds = inspect(tmp_path)
    assert (epsg(clouds), codes(clouds)) == (25829, {"cloud_reprojected"})
    assert [file.reprojection is None for file in clouds.files] == [False, True, True]
    np.testing.assert_array_equal(all_points(clouds.files[0]).y_mm, np.rint(few[:, 1] * 1000))


@pytest.mark.parametrize("other", ["EPSG:23029+5782", "EPSG:25829+3855"])
def test_mixed_datums_are_a_warning(tmp_path, write_cloud, scatter, inspect, other):
    write_cloud(tmp_path / "a.laz", crs="EPSG:25829+5782")
    write_cloud(tmp_path / "b.laz", scatter(10), other)
    (notice,) = (n for n in inspect(tmp_path).notices if n.code == "cloud_mixed_datums")
    assert notice.level == "warning"
    assert "b.laz" in notice.en


@pytest.mark.parametrize("bound", [0.0, float("nan"), 1e300])
def test_false_bounds_are_replaced(tmp_path, write_cloud, inspect, bound):
    path = write_cloud(tmp_path / "a.laz")
    true_bounds = inspect(path).bounds_m
    patch(path, 179, "<4d", bound, -bound, bound, -bound)
    clouds = inspect(path)
    assert (clouds.bounds_m, codes(clouds)) == (true_bounds, {"cloud_false_bounds"})


def test_a_stray_point_does_not_change_the_system(tmp_path, write_cloud, scatter, inspect):
    xyz = np.vstack([scatter(), [9_000_000, 0, 0]])
    assert inspect(write_cloud(tmp_path / "a.laz", xyz)).files[0].reprojection is None


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_empty_files(tmp_path, write_cloud, inspect, refusal, name):
    empty = write_cloud(tmp_path / name, np.empty((0, 3)), crs=None)
    assert f"{name}: has no points" in refusal(inspect, empty)
    clouds = inspect(empty, write_cloud(tmp_path / "b.laz"))
    assert (len(clouds.files), codes(clouds)) == (1, {"cloud_empty"})


def test_a_file_cut_between_two_records_is_refused(tmp_path, write_cloud, inspect, refusal):
    path = write_cloud(tmp_path / "a.las")
    path.write_bytes(path.read_bytes()[: -100 * 30])
    assert "states 300 points and holds 200" in refusal(inspect, path)


@pytest.mark.parametrize(("name", "count"), [("a.las", 0), ("a.las", 299), ("a.laz", 0)])
def test_a_header_that_hides_points_is_refused(
    tmp_path, write_cloud, inspect, refusal, name, count
):
    path = write_cloud(tmp_path / name)
    patch(path, 247, "<Q", count)
    assert f"states {count} points but holds" in refusal(inspect, path)


@pytest.mark.parametrize(("form", "count"), [(6, 299), (6, 301), (1, 350)])
def test_a_false_count_within_the_last_chunk_is_refused(
    tmp_path, write_cloud, inspect, all_points, refusal, form, count
):
    path = write_cloud(tmp_path / "a.laz", form=form)
    patch(path, *((247, "<Q") if form == 6 else (107, "<I")), count)
    assert "a.laz" in refusal(lambda: all_points(inspect(path).files[0]))


def test_all_problems_come_at_once(tmp_path, write_cloud, inspect, refusal):
    write_cloud(tmp_path / "a.laz", crs=None)
    (tmp_path / "b.laz").write_text("<html>Not found</html>")
    (tmp_path / "c.las").touch()
    message = refusal(inspect, tmp_path, tmp_path / "d.laz")
    for part in ("a.laz: states no", "b.laz: is not a LAS", "c.las: is empty", "d.laz: does not"):
        assert part in message


@pytest.fixture(scope="module", params=["1.las", "6.las", "1.laz", "6.laz"])
def whole(request, tmp_path_factory, write_cloud):
    path = tmp_path_factory.mktemp("damage") / request.param
    return path, write_cloud(path, form=int(request.param[0])).read_bytes()


@given(share=st.floats(0, 1, exclude_max=True))
def test_a_file_cut_anywhere_is_refused_or_loses_nothing(
    whole, inspect, all_points, scatter, share
):
    path, data = whole
    size = int(share * len(data))
    path.write_bytes(data[:size])
    try:
        (file,) = inspect(path).files
    except InputError as error:
        assert path.name in str(error)
    else:  # only the padding of the table of chunks is gone
        assert size > len(data) - 8
        np.testing.assert_array_equal(all_points(file).z_mm, np.rint(scatter()[:, 2] * 1000))


@settings(max_examples=60)
@given(
    changes=st.dictionaries(
        st.integers(0, 500) | st.integers(-2500, -1), st.integers(0, 255), max_size=4
    )
)
def test_damaged_bytes_never_give_a_traceback(whole, inspect, all_points, changes):
    path, data = whole
    damaged = bytearray(data)
    for position, value in changes.items():
        damaged[position % len(data)] = value
    path.write_bytes(damaged)
    try:
        (file,) = inspect(path).files
        assert len(all_points(file).x_mm) == file.n_points
    except InputError as error:
        assert path.name in str(error)
