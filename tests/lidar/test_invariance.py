"""The same points give the same results, however they arrive and are cut up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

from rodal.errors import InputError
from rodal.inputs.clouds.files import CloudFile, Clouds
from rodal.lidar import layout
from rodal.simulate.flight import Returns, Sensor
from rodal.simulate.forest import Planting, plant
from rodal.simulate.scene import Scene
from rodal.work import flight_files, scratch

# The east holds no trees, and a lake leaves whole tiles empty.
TRUTH = plant(
    [
        Planting("a", "x", (0, 0, 110, 80), 3.5, 18, "cone", 1.2, 0.2, 0.25, 0.9, 0.2),
        Planting("b", "x", (0, 80, 110, 160), 4, 15, "lobed", 1.1, 0.2, 0.25),
    ]
)
SCENE = Scene((0, 0, 230, 160), TRUTH, shrubs_ha=400, lakes=((175, 80, 55),))


def some(returns, which):
    return Returns(*(column[which] for column in returns))


def assert_same(one, other):
    tables = [(r.candidates, r.parcels, r["flight_quality"]) for r in (one.results, other.results)]
    for first, second in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(first, second, check_exact=True)
    for model in ("dtm", "dsm", "chm"):
        first, second = ((run.work / "rasters" / f"{model}.tif") for run in (one, other))
        assert first.read_bytes() == second.read_bytes()


@pytest.fixture(scope="module")
def returns(scan):
    return scan(SCENE, Sensor(26, noise_share=1e-4, low_clusters_ha=2))


@pytest.fixture(scope="module")
def whole(process, returns):
    return process(returns, tiles={"size_m": 300})


def test_order_files_repeats_and_jobs_change_nothing(process, returns, whole, monkeypatch):
    monkeypatch.setattr(flight_files, "LONE_JOB_POINTS", 0)
    monkeypatch.setattr(flight_files, "JOB_POINTS", 400_000)
    monkeypatch.setattr(scratch, "HELD_POINTS", 150_000)
    shuffled = some(returns, np.random.default_rng(0).permutation(len(returns.xyz_m)))
    x = shuffled.xyz_m[:, 0]
    files = some(shuffled, x > 60), some(shuffled, x < 70.5), some(shuffled, slice(1000))
    assert_same(process(*files, tiles={"size_m": 300}), whole)


def test_small_tiles_give_the_same_trees(process, returns, whole):
    small = process(returns, tiles={"size_m": 50})
    assert len(list((small.work / "crowns").rglob("*.npz"))) > 10
    same = small.trees.merge(whole.trees)
    assert len(same) >= 0.999 * max(len(small.trees), len(whole.trees)) > len(TRUTH) / 2
    assert small.results.flown.equals(whole.results.flown)


def test_a_stray_point_far_away_changes_nothing(process, returns, whole):
    stray = some(returns, [0, 0, 0])
    stray.xyz_m[:] += [[900_000, 0, 0], [900_000, 0, 0], [-3000, 7000, 0]]
    assert_same(process(returns, stray, tiles={"size_m": 300}), whole)


def test_distant_blocks_share_small_rasters_up_to_a_limit(scan, process):
    near = scan(Scene((0, 0, 30, 30), TRUTH.query("x < 30 and y < 30")), Sensor(30))
    far = near._replace(xyz_m=near.xyz_m + np.array([32_000, 38_400, 0]))
    both = process(near, far)
    assert len(both.trees) == 2 * len(process(near).trees) > 0
    with rasterio.open(both.work / "rasters" / "chm.tif") as chm:
        assert chm.width > 128_000
    assert (both.work / "rasters" / "chm.tif").stat().st_size < 3e6
    with pytest.raises(InputError, match="lies 160 km from the rest"):
        process(near, near._replace(xyz_m=near.xyz_m + np.array([0, 160_000, 0])))


@pytest.mark.parametrize("sizes", [[130_000_123], [7] * 50 + [90_000_000, 49_999, 3], [5]])
def test_the_parts_cover_each_point_once(sizes):
    files = (CloudFile(Path(str(n)), size, (0, 0, 1, 1)) for n, size in enumerate(sizes))
    clouds = Clouds("", tuple(files))
    reached = dict.fromkeys(clouds.files, 0)
    for part in range(flight_files.count_jobs(clouds)):
        shared = list(flight_files.share(clouds, part, flight_files.count_jobs(clouds)))
        assert sum(stop - start for _, start, stop in shared) <= flight_files.JOB_POINTS + 50_000
        for file, start, stop in shared:
            assert start == reached[file]
            reached[file] = stop
    assert list(reached.values()) == sizes


@pytest.mark.parametrize("size_m", [None, 2048])
def test_tiles_of_a_whole_estate_cover_it_once_and_fit(size_m):
    blocks = np.argwhere(np.hypot(*np.mgrid[-75:75, -75:75]) < 75)  # 1,800 ha
    points = np.full(len(blocks), 500 * 32**2)
    tiles = layout.plan_tiles(blocks, points, 0.25, 1, size_m)
    assert (sum(layout.contains(tile, blocks) for tile, _ in tiles) == 1).all()
    assert max(points[layout.contains(t.grown(1), blocks)].sum() for t, _ in tiles) <= 30e6
