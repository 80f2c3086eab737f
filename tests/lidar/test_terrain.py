"""Terrain against the simulator's own surface, and against lasR's on real clouds."""

import laspy
import numpy as np
import pytest
import rasterio
from scipy.ndimage import map_coordinates

from rodal.errors import InputError
from rodal.simulate import terrain
from rodal.simulate.flight import Returns, Sensor
from rodal.simulate.forest import Planting, plant
from rodal.simulate.scene import Building, Scene

BOUNDS = (0, 0, 70, 70)
CLOSED = plant([Planting("a", "x", BOUNDS, 5, 25, "dome", 1.5, 0.15, 0.2, 1, 0.5)])
OPEN = plant([Planting("a", "x", BOUNDS, 8, 12, "dome", 0.7, 0.15, 0.2)])
HILLS = Scene(BOUNDS, OPEN, terrain.hills(), 300)


def steep(x, y):
    return terrain.slope(30, 0, 0)(x, y) + 4 * np.sin(x / 13) * np.cos(y / 17)


def rmse(error):
    return np.sqrt(np.nanmean(error**2))


# A tree's height is wanted within 0.3 m, so the terrain may take half of that; a tenth is usual.
@pytest.mark.parametrize(
    ("scene", "sensor", "limit_m"),
    [
        pytest.param(HILLS, Sensor(0.5), 0.15, id="0.5 pulses"),
        pytest.param(
            Scene((0, 0, 30, 30), OPEN, shrubs_ha=300), Sensor(400), 0.05, id="400 pulses"
        ),
        pytest.param(
            Scene(BOUNDS, CLOSED, steep, 2500), Sensor(10, ground_share=0.01), 0.15, id="1 % ground"
        ),
        pytest.param(
            Scene(BOUNDS, OPEN, terrain.terraces(0, 0, 12, 2, 1), 300),
            Sensor(20),
            0.15,
            id="terraces",
        ),
        pytest.param(
            Scene(BOUNDS, CLOSED, shrubs_ha=1500),
            Sensor(30, ground_share=0.1, noise_share=3e-4, low_clusters_ha=15),
            0.15,
            id="low noise",
        ),
        pytest.param(
            Scene(
                BOUNDS, OPEN[:0], terrain.hills(3), buildings=(Building((20, 10, 45, 50), 6, 0),)
            ),
            Sensor(10),
            0.1,
            id="building",
        ),
    ],
)
def test_filtered_terrain_follows_the_truth(scan, process, scene, sensor, limit_m):
    flown = process(scan(scene, sensor))
    error = flown.terrain_error_m(scene)
    assert flown.survey["ground_method"] == "filter"
    assert np.isfinite(error).mean() > 0.99
    assert rmse(error) < limit_m


def test_return_numbers_are_not_needed(scan, process):
    returns = scan(HILLS, Sensor(8))
    bare = returns._replace(
        return_number=returns.return_number * 0, number_of_returns=returns.return_number * 0
    )
    assert rmse(process(bare).terrain_error_m(HILLS)) < 0.1


def test_a_lake_is_nodata_and_its_shore_is_right(scan, process):
    scene = Scene(BOUNDS, OPEN[:0], lakes=((35, 35, 15),))
    flown = process(scan(scene, Sensor(10)))
    for model in ("dtm", "dsm", "chm"):
        assert np.isnan(flown.read(model, np.array([35.0]), np.array([35.0]))).all()
    assert rmse(flown.terrain_error_m(scene)) < 0.05
    # By hand: 70² less π 15², of which the rim within a few pulses of the shore counts as flown.
    assert flown.results.parcels["flown_ha"][0] == pytest.approx(0.4193, rel=0.01)
    assert len(flown.trees) == 0


def test_noise_reaches_no_model(scan, process):
    flown = process(scan(HILLS, Sensor(30, noise_share=1e-3)))
    x, y = np.mgrid[1:69:0.25, 1:69:0.25].reshape(2, -1)
    assert np.nanmax(flown.read("chm", x, y)) < OPEN["height_m"].max() + 2
    assert np.nanmin(flown.terrain_error_m(HILLS)) > -0.5


def test_the_suppliers_ground_is_used_and_filled_in_where_it_ends(scan, process):
    scene = Scene((0, 0, 160, 40), OPEN[:0])
    returns = scan(scene, Sensor(4))
    # A false ground class a metre up, which no filter would choose, in the western 110 m only.
    west = returns.xyz_m[:, 0] < 110
    raised = Returns(*(column[west] for column in returns))
    raised = raised._replace(xyz_m=raised.xyz_m + np.array([0, 0, 1]))
    unclassified = returns._replace(true_class=returns.true_class * 0)
    flown = process(raised, unclassified, classified=True, align="off")
    error = flown.terrain_error_m(scene).reshape(158, -1)
    assert {"ground_existing", "ground_filled_in"} <= flown.codes
    assert error[:100].mean() == pytest.approx(1, abs=0.02)
    assert rmse(error[125:]) < 0.05


def test_a_normalised_cloud_is_recognised_and_no_other(scan, process):
    returns = scan(Scene(BOUNDS, OPEN, lambda x, y: 0 * x), Sensor(10))
    flown = process(returns)
    assert "ground_normalised" in flown.codes
    assert flown.against(OPEN)[1] < 0.3
    shore = Scene(BOUNDS, OPEN, lambda x, y: np.maximum(x - 40, 0) / 5)
    assert "ground_filter" in process(scan(shore, Sensor(10))).codes


@pytest.mark.parametrize(
    ("method", "cause"), [("existing", "no ground class"), ("normalised", "holds elevations")]
)
def test_a_method_that_the_cloud_contradicts_is_refused(scan, process, method, cause):
    with pytest.raises(InputError, match=rf"0\.las: .*{cause}"):
        process(scan(HILLS, Sensor(2)), ground={"method": method})


def test_real_terrain_is_better_than_lasr(shared, process, tmp_path):
    """RMSE of lasR's progressive TIN at the supplier's ground, from ../shared/data/README.md."""
    ratios = []
    for name, crs, lasr_m in [
        ("lysva_plot04/plot_04.copc.laz", "EPSG:32640", 0.026),
        ("chablais3/las_chablais3.laz", None, 0.040),
        ("uas_arizona/UAS_Clip.laz", None, 0.018),
        ("brazil_eucalyptus/MixedEucaNat.laz", None, 0.217),
        ("isprs_ground/samp51.laz", None, 0.092),
        ("isprs_ground/samp53.laz", None, 2.580),
    ]:
        path = shared(f"data/{name}")
        flown = process(path, crs=crs, ground={"method": "filter"})
        cloud = laspy.read(path)
        ground = cloud[np.asarray(cloud.classification) == 2]
        with rasterio.open(flown.work / "rasters" / "dtm.tif") as dtm:
            column, row = ~dtm.transform @ (np.asarray(ground.x), np.asarray(ground.y))
            grid = dtm.read(1, masked=True).filled(np.nan)
        error = map_coordinates(grid, [row - 0.5, column - 0.5], order=1, mode="nearest") - ground.z
        ratios.append(rmse(error) / lasr_m)
    assert max(ratios) < 2
    assert np.exp(np.log(ratios).mean()) <= 1
