"""Rounded and overflowed coordinates. Expected steps are those that the tests round to."""

import struct

import numpy as np
import pyproj
import pytest

CORNER = np.array([720_000, 4_370_000, 400])
MAXIMA_AT = 179  # in a LAS header


def flown(side_m=40, returns_m2=25):
    count = side_m**2 * returns_m2
    return CORNER + np.random.default_rng(0).uniform(0, [side_m, side_m, 20], (count, 3))


def moved(xyz, source, target):
    transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
    return np.column_stack([*transformer.transform(*xyz.T[:2]), xyz[:, 2]])


def told(clouds, code="cloud_rounded"):
    return " ".join(notice.en for notice in clouds.notices if notice.code == code)


@pytest.mark.parametrize("order", [slice(None), "by northing"])
def test_single_precision_is_a_warning(tmp_path, write_cloud, inspect, order):
    """Between 2²² and 2²³, a float's 24 bits step by 0.5."""
    xyz = flown().astype(np.float32).astype(float)
    xyz = xyz[np.argsort(xyz[:, 1]) if order == "by northing" else order]
    assert "a.las are rounded to 0.5 m" in told(inspect(write_cloud(tmp_path / "a.las", xyz)))


def test_a_rounded_sortie_at_the_end_of_a_file(tmp_path, write_cloud, inspect):
    xyz = flown(50)
    xyz[45_000:] = xyz[45_000:].astype(np.float32)
    assert "0.5 m" in told(inspect(write_cloud(tmp_path / "a.las", xyz)))


def test_a_coarse_scale(tmp_path, write_cloud, inspect, refusal):
    assert "to 1 m" in told(inspect(write_cloud(tmp_path / "a.las", flown(), scale=(1, 1, 0.01))))
    clouds = inspect(write_cloud(tmp_path / "a.las", flown(), scale=(0.01, 0.01, 1)))
    assert "to 1 m" in told(clouds, "cloud_heights_rounded")
    path = write_cloud(tmp_path / "a.las", flown(), scale=(10, 10, 0.01))
    assert "a.las: has its coordinates rounded to 10.0 m" in refusal(inspect, path)


def test_rounded_degrees(tmp_path, write_cloud, inspect, refusal):
    """A degree of latitude is 111 km."""
    degrees, fine = moved(flown(), 25829, 4258), (1e-7, 1e-7, 0.01)
    assert told(inspect(write_cloud(tmp_path / "a.las", degrees, 4258, fine))) == ""
    path = write_cloud(tmp_path / "a.las", degrees, 4258, 0.01)
    assert "rounded to 1,112.0 m" in refusal(inspect, path)
    degrees[:, :2] = degrees[:, :2].round(5)
    assert "to 1.11 m" in told(inspect(write_cloud(tmp_path / "a.las", degrees, 4258, fine)))
    # Projected afterwards, the nearest nodes are a step of longitude apart: 1.11 m by cos 39.5°.
    path = write_cloud(tmp_path / "a.las", moved(degrees, 4258, 25829), scale=0.001)
    assert "to 0.86 m" in told(inspect(path))


def test_what_rounding_does_not_harm_draws_no_warning(tmp_path, write_cloud, inspect):
    sparse = flown(100, 1).astype(np.float32)
    grid = CORNER + np.column_stack([*np.mgrid[:80, :80].reshape(2, -1) / 2, np.zeros(6400)])
    three_returns_a_pulse = np.repeat(flown(returns_m2=8), 3, axis=0)
    for xyz in (sparse, grid, three_returns_a_pulse, flown().round(1)):
        assert inspect(write_cloud(tmp_path / "a.las", xyz)).notices == ()


@pytest.fixture
def overflowed(tmp_path, write_cloud):
    """A file whose axis has no offset, so that its steps need more than 32 bits."""

    def write(axis, scale, how, bounds, xyz=None):
        xyz = flown(10) if xyz is None else xyz
        scales, offsets = np.full(3, 0.001), CORNER.astype(float)
        scales[axis], offsets[axis] = scale, 0
        steps = np.rint((xyz - offsets) / scales).astype(np.int64)
        if how == "stuck":
            steps = np.where(steps < 2**31, steps, -(2**31))
        steps = steps.astype(np.int32)
        raw = dict(zip("XYZ", steps.T, strict=True))
        path = write_cloud(tmp_path / "bad.las", xyz * 0 + offsets, 25829, scales, offsets, **raw)
        if bounds == "true":
            data = bytearray(path.read_bytes())
            extent = np.column_stack([xyz.max(axis=0), xyz.min(axis=0)]).ravel()
            struct.pack_into("<6d", data, MAXIMA_AT, *extent)
            path.write_bytes(data)
        return path

    return write


@pytest.mark.parametrize(
    ("axis", "scale", "how", "bounds"),
    [
        (1, 0.001, "stuck", "stored"),
        (1, 0.001, "stuck", "true"),
        (1, 0.001, "round", "true"),
        (0, 0.0001, "round", "true"),
        (2, 410 / 2**31, "stuck", "stored"),  # only the upper half of the trees
        (2, 410 / 2**31, "round", "stored"),
        (2, 410 / 2**31, "round", "true"),
    ],
)
def test_an_overflow_is_refused_under_its_own_name(
    tmp_path, write_cloud, overflowed, inspect, refusal, axis, scale, how, bounds
):
    write_cloud(tmp_path / "a_sound_one.las")
    overflowed(axis, scale, how, bounds)
    message = refusal(inspect, tmp_path)
    assert f"bad.las: has overflowed coordinates ({'XYZ'[axis]})" in message
    assert "Export it again" in message
    assert "sound" not in message


def test_an_overflow_that_left_no_trace_but_its_place(
    tmp_path, write_cloud, overflowed, inspect, refusal
):
    """2³² mm are 4,295 km. The overflowed file is the larger, and is still the one named."""
    path = overflowed(1, 0.001, "round", "stored")
    assert "bad.las" in told(inspect(path), "cloud_perhaps_overflowed")
    write_cloud(tmp_path / "a_sound_one.las", flown(7))
    message = refusal(inspect, tmp_path)
    assert "bad.las: lies 4,295 km from the rest" in message
    assert "sound" not in message


def test_a_scale_fitted_to_all_32_bits_is_no_overflow(tmp_path, write_cloud, inspect):
    xyz = flown(10)
    low, high = xyz.min(axis=0), xyz.max(axis=0)
    scale = (high - low) / (2**32 - 4)
    path = write_cloud(tmp_path / "a.las", xyz, scale=scale, offset=(low + high) / 2)
    assert inspect(path).notices == ()
