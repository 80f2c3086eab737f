"""Expected values are the points that were written, exact fractions, or laspy's whole-file read."""

import math
import subprocess
import sys
from fractions import Fraction

import laspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rodal.inputs.clouds.points import millimetres, read_points, read_records


@pytest.mark.parametrize("ending", ["las", "laz"])
@pytest.mark.parametrize("form", range(11))
def test_every_point_format_gives_back_what_was_written(
    tmp_path, write_cloud, scatter, inspect, all_points, form, ending
):
    xyz, random = scatter(), np.random.default_rng(form)
    most_returns, most_class = (15, 255) if form > 5 else (7, 31)
    fields = {
        "return_number": random.integers(0, most_returns + 1, len(xyz)),
        "number_of_returns": random.integers(0, most_returns + 1, len(xyz)),
        "classification": random.integers(0, most_class + 1, len(xyz)),
        "withheld": random.integers(0, 2, len(xyz)),
    }
    neighbours = {
        bit: random.integers(0, 2, len(xyz))
        for bit in ("synthetic", "key_point", "scan_direction_flag", "edge_of_flight_line")
    }
    path = write_cloud(tmp_path / f"a.{ending}", xyz, form=form, **fields, **neighbours)
    points = all_points(inspect(path).files[0])
    np.testing.assert_array_equal(np.column_stack(points[:3]), np.rint(xyz * 1000))
    for name, written in fields.items():
        np.testing.assert_array_equal(getattr(points, name), written)
    assert [array.dtype for array in points] == ["i8"] * 3 + ["u1"] * 3 + ["bool"]


@given(
    scale=st.sampled_from(["1", "0.01", "0.0025", "0.001", "0.0005", "0.00025", "0.0001", "1e-6"]),
    stored=st.lists(st.integers(-(2**31), 2**31 - 1) | st.integers(-20, 20), min_size=1),
    offset_dmm=st.integers(-(10**11), 10**11),
)
def test_millimetres_agree_with_exact_arithmetic(scale, stored, offset_dmm):
    offset = Fraction(offset_dmm, 10_000)
    exact = [math.floor((n * Fraction(scale) + offset) * 1000 + Fraction(1, 2)) for n in stored]
    assert millimetres(np.array(stored, np.int32), float(scale), float(offset)).tolist() == exact


@given(
    scale=st.sampled_from([0.01, 0.001, 0.00025, 0.0001]),
    unit_m=st.sampled_from([1.0, 0.3048, 1200 / 3937]),
    shift=st.integers(-50_000, 50_000),
)
def test_the_offset_of_a_file_changes_no_millimetre(scale, unit_m, shift):
    stored = np.arange(-5000, 5000, dtype=np.int32)
    moved = stored - round(shift / scale)
    np.testing.assert_array_equal(
        millimetres(stored, scale, 4_370_000, unit_m),
        millimetres(moved, scale, 4_370_000 + shift, unit_m),
    )


@pytest.fixture(scope="module", params=["6.laz", "1.laz", "1.las", "copc"])
def long_file(request, tmp_path_factory, write_cloud, scatter, inspect, shared):
    """A file of several chunks, and its x in millimetres."""
    if request.param == "copc":  # chunks of unequal size
        path = shared("data/lysva_plot04/plot_04.copc.laz")
        whole = laspy.read(path)
        return inspect(path, crs="EPSG:32640").files[0], (whole.X + 5) // 10 + np.int64(550_000_000)
    xyz = scatter(101_000)
    path = tmp_path_factory.mktemp("long") / request.param
    write_cloud(path, xyz, form=int(request.param[0]))
    return inspect(path).files[0], np.rint(xyz[:, 0] * 1000)


@pytest.mark.parametrize(
    ("start", "stop"),
    [(0, 7), (49_999, 50_002), (50_000, 100_000), (100_000, 10**9), (100_999, 101_000)],
)
def test_any_range_can_be_read(long_file, start, stop):
    file, x_mm = long_file
    chunks = [points.x_mm for points in read_points(file, start, stop, 30_000)]
    assert max(map(len, chunks)) <= 30_000
    np.testing.assert_array_equal(np.concatenate(chunks), x_mm[start:stop])


def test_a_range_past_the_end_is_empty(long_file):
    file, _ = long_file
    assert list(read_points(file, file.n_points, file.n_points + 5)) == []


def test_records_come_with_every_field(tmp_path, write_cloud, inspect):
    values = np.arange(300)
    path = write_cloud(tmp_path / "a.laz", form=7, intensity=values, gps_time=values, red=values)
    ((points, records),) = read_records(inspect(path).files[0], 100, 200)
    for name in ("intensity", "gps_time", "red"):
        np.testing.assert_array_equal(records[name], values[100:200])
    np.testing.assert_array_equal(points.z_mm, np.rint(np.array(records.z) * 1000))


def test_a_file_cut_after_inspection_is_refused(
    tmp_path, write_cloud, inspect, all_points, refusal
):
    path = write_cloud(tmp_path / "a.las")
    (file,) = inspect(path).files
    path.write_bytes(path.read_bytes()[:-300])
    assert "a.las: is damaged" in refusal(all_points, file)


def test_reading_points_needs_no_heavy_library():
    code = "import sys, rodal.inputs.clouds.points; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "laspy" in loaded
    assert not {"pandas", "geopandas", "pydantic", "scipy"} & set(loaded)
