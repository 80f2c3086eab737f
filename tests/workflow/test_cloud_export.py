"""The classified cloud against the simulator's true classes."""

import geopandas as gpd
import laspy
import numpy as np
import pytest

from rodal.outputs.simulated_cloud import write_simulated_cloud
from rodal.simulate.flight import Sensor, fly
from rodal.simulate.forest import Planting, plant
from rodal.simulate.scene import Scene

pytestmark = pytest.mark.slow

BOUNDS = 700_030.0, 4_400_030.0, 700_110.0, 4_400_080.0
SCENE = Scene(BOUNDS, plant([Planting("1", "Pinus pinea", BOUNDS, 6, 12, "dome", 0.8)]))


@pytest.mark.parametrize(("kind", "ground"), [("laz", "auto"), ("copc", "pdal")])
def test_points_get_their_class_height_and_tree(rodal, tmp_path, kind, ground):
    if ground == "pdal":
        pytest.importorskip("pdal", reason="PDAL is not installed")
    strips = list(fly(SCENE, Sensor(30, noise_share=2e-4)))
    write_simulated_cloud(strips, tmp_path / "a.laz", BOUNDS[:2], "EPSG:25829")
    settings = f"clouds: a.laz\nexport: {{cloud: {kind}}}\nground: {{method: {ground}}}"
    (tmp_path / "flight.yaml").write_text(settings)
    run = rodal("run", tmp_path / "flight.yaml")
    assert run.returncode == 0, run.stderr

    (path,) = (tmp_path / "results" / "cloud").iterdir()
    cloud, source = laspy.read(path), laspy.read(tmp_path / "a.laz")
    ours, theirs = (np.lexsort([np.round(c[axis], 3) for axis in "zyx"]) for c in (cloud, source))
    cloud = cloud[ours]
    assert np.allclose(cloud.z, source.z[theirs])
    true_class = np.concatenate([strip.true_class for strip in strips])[theirs]
    found = np.asarray(cloud.classification)
    assert (found[true_class == 2] == 2).mean() > 0.99
    assert (found[true_class == 5] == 5).mean() > 0.99
    assert np.isin(found[true_class == 7], [7, 18]).all()
    above_m = cloud.z - SCENE.terrain(np.asarray(cloud.x), np.asarray(cloud.y))
    assert np.nanstd((cloud.height_m - above_m)[true_class != 7]) < 0.05

    trees = gpd.read_file(tmp_path / "results/inventory.gpkg", layer="trees", fid_as_index=True)
    assert len(trees) == len(SCENE.trees)
    tops_m = np.zeros(len(trees) + 1)
    np.fmax.at(tops_m, cloud.tree_id, cloud.height_m)
    assert tops_m[trees.index] == pytest.approx(trees["height_m"].to_numpy(), abs=0.3)
