"""The extract for the report. The truth is where each simulated fault and tree was put."""

import numpy as np
import pytest

from rodal.lidar.columns import Window
from rodal.lidar.coverage import LAYERS
from rodal.lidar.density import gather_density
from rodal.lidar.sections import MOST_POINTS
from rodal.outputs.relief import read_relief
from rodal.simulate.flight import Returns, Sensor
from rodal.simulate.forest import Planting, plant
from rodal.simulate.scene import Scene
from rodal.simulate.strips import fly_strips
from rodal.work.extract import load_density, load_sections

BOUNDS = 0.0, 0.0, 90.0, 50.0
TRUTH = plant([Planting("1", "Pinus pinaster", BOUNDS, 5, 14, "dome", scatter=0.15)])
RAISED_M, BIRDS_Y_M, N_BIRDS = 2.0, 20.0, 12


def taken(returns, which):
    return Returns(*(column[which] for column in returns))


@pytest.fixture(scope="module")
def sorties():
    """They share 30 to 60 m east. The second is too high, and the first met a row of birds."""
    scene = Scene(BOUNDS, TRUTH)
    first, second = fly_strips(scene, Sensor(25), 2)
    birds = taken(first, np.flatnonzero(first.return_number == 1)[:N_BIRDS])
    birds.xyz_m[:, 0], birds.xyz_m[:, 1] = np.linspace(10, 14, N_BIRDS), BIRDS_Y_M
    birds.xyz_m[:, 2] = scene.terrain(*birds.xyz_m[:, :2].T) + 60
    first = Returns(*map(np.concatenate, zip(first, birds, strict=True)))
    return first, second._replace(xyz_m=second.xyz_m + np.array([0, 0, RAISED_M]))


@pytest.fixture(scope="module")
def work(process, sorties):
    return process(*sorties).work


def test_the_sections_lie_where_they_tell_most(process, work):
    overlap, tallest, noise = sections = load_sections(work / "extract")
    assert 30 < overlap.place.x_m - process.origin[0] < 60
    assert set(overlap.strip) == {0, 1}
    assert tallest.place.rank == pytest.approx(TRUTH["height_m"].max(), abs=0.5)
    assert abs(noise.place.y_m - process.origin[1] - BIRDS_Y_M) <= 1
    assert max(len(section.strip) for section in sections) in range(MOST_POINTS, MOST_POINTS + 400)


def test_the_returns_are_corrected_and_the_false_ones_told_apart(work):
    overlap, _, noise = load_sections(work / "extract")
    height_m = overlap.xyz_m[2] - read_relief(work / "rasters", overlap.bounds_m).terrain_at(
        *overlap.xyz_m[:2]
    )
    for strip in (0, 1):
        assert np.quantile(height_m[overlap.strip == strip], 0.05) == pytest.approx(0, abs=0.15)
    relief = read_relief(work / "rasters", noise.bounds_m)
    aloft = noise.xyz_m[2] - relief.terrain_at(*noise.xyz_m[:2]) > 50
    left_out = relief.left_out(*noise.xyz_m)
    assert aloft.sum() >= 8  # one in each half metre survives the thinning
    assert left_out[aloft].all() and left_out[~aloft].mean() < 0.002


def test_the_density_doubles_in_the_overlap(process, work):
    density = load_density(work / "extract")
    x_m = (density.column + 0.5) * density.cell_m - process.origin[0]
    assert np.median(density.pulses_m2[x_m < 26]) == pytest.approx(25, rel=0.1)
    assert np.median(density.pulses_m2[abs(x_m - 45) < 11]) == pytest.approx(50, rel=0.1)


def test_tiles_jobs_and_order_change_nothing(process, sorties, work, monkeypatch):
    monkeypatch.setattr("rodal.work.flight_files.LONE_JOB_POINTS", 0)
    rng = np.random.default_rng(0)
    shuffled = [taken(sortie, rng.permutation(len(sortie.xyz_m))) for sortie in sorties]
    other = process(*shuffled, tiles={"size_m": 32}).work
    assert (other / "crowns" / "job-1").exists()
    names = [path.relative_to(work) for path in (work / "extract").rglob("*.npz")]
    assert len(names) == 4
    for name in names:
        with np.load(work / name) as expected, np.load(other / name) as found:
            np.testing.assert_equal(dict(found), dict(expected))


def test_a_density_cell_may_span_tiles():
    """By hand: 150 pulses at 0.05 a m² need 64 m cells; the mean of 1 and 3 pulses a m² is 2."""
    tiles = []
    for column, pulses_m2 in ((0, 1), (1, 3)):
        grids = np.zeros((len(LAYERS), 32, 16), np.float32)
        grids[LAYERS.index("flown_m2")], grids[LAYERS.index("pulses")] = 4, 4 * pulses_m2
        tiles.append((Window(-2, column - 2, 2, 1), grids))
    density = gather_density(tiles, 0.05)
    assert (density.cell_m, *density.row, *density.column, *density.pulses_m2) == (64, -1, -1, 2)
