"""Time and memory of the inventory stage on simulated crowns, without field plots.

python benchmarks/inventory_stage.py FOLDER [--trees 400000]
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

SPECIES = ("Pinus pinaster", "Pinus pinea", "Eucalyptus globulus", "Eucalyptus camaldulensis")
STANDS, SIDE_M = 48, 612.0
STAGE = """
import sys
from rodal.config.flight import Flight
from rodal.stages.inventory import run
run(Flight(clouds="none.laz", province="Cáceres", output=sys.argv[1]))
"""


def write_canopy(folder: Path, n_trees: int) -> None:
    """Crowns of 40 vertices; a quarter as many again belong to other windows."""
    import geopandas as gpd
    import numpy as np
    import pandas as pd
    import shapely

    from rodal.estate.handovers import Canopy
    from rodal.lidar.statistics import STATISTICS
    from rodal.work.store import save_results

    rng, number = np.random.default_rng(0), np.arange(STANDS)
    parcels = gpd.GeoDataFrame(
        {"parcel": number, "stand_id": number.astype(str), "species": np.resize(SPECIES, STANDS)},
        geometry=shapely.box(number * SIDE_M, 0, (number + 1) * SIDE_M, SIDE_M),
        crs=25829,
    ).assign(stratum=None, age_years=30.0, area_ha=37.45, flown_ha=37.45, cover_pct=40.0)
    count = n_trees * 5 // 4
    x, y = rng.uniform(0, STANDS * SIDE_M, count), rng.uniform(0, SIDE_M, count)
    height_m, default = rng.uniform(2, 20, count), np.arange(count) < n_trees
    crowns = shapely.buffer(shapely.points(x, y), 2, quad_segs=10)
    candidates = pd.DataFrame(
        {
            **{"narrow": ~default, "default": default, "wide": default},
            "tree_id": [f"{east:.1f}-{north:.1f}" for east, north in zip(x, y, strict=True)],
            **{"parcel": (x // SIDE_M).astype(int), "x": x, "y": y, "ground_m": 400.0},
            **{"height_m": height_m, "crown_area_m2": 4 * np.pi, "crown_diameter_m": 4.0},
            **dict.fromkeys(STATISTICS, height_m),
            **{"flags": "", "crown_wkb": shapely.to_wkb(crowns)},
        }
    )
    canopy = Canopy(parcels=parcels, flown=parcels.union_all(), candidates=candidates)
    save_results(canopy, folder / ".rodal" / "canopy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--trees", type=int, default=400_000)
    parser.add_argument("--prepare", action="store_true", help="only write the crowns")
    given = parser.parse_args()
    if given.prepare:
        write_canopy(given.folder, given.trees)
        return
    # In a process of its own, since a child's peak memory starts from its parent's.
    subprocess.run([sys.executable, *sys.argv, "--prepare"], check=True)
    stage = subprocess.Popen([sys.executable, "-c", STAGE, given.folder])
    _, status, usage = os.wait4(stage.pid, 0)
    if status:
        sys.exit("the stage failed")
    cpu_s, peak_mib = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print(f"{given.trees} trees: {cpu_s:.1f} CPU s, {peak_mib:.0f} MiB")


if __name__ == "__main__":
    main()
