"""A simulated field crew: it measures a known forest, with the errors of its instruments."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from rodal.array_types import Floats
from rodal.field.design import grid_within
from rodal.simulate.sample import PLANTINGS, sample_trees


@dataclass(frozen=True)
class Crew:
    """Standard deviations of its errors, and its habits."""

    gnss_m: float = 1.5  # of the centre, east and north alike
    compass_deg: float = 1.5
    tape_m: float = 0.05
    calliper_cm: float = 0.3
    hypsometer_share: float = 0.04
    heights_share: float = 0.4  # of the trees have their height measured
    min_dbh_cm: float = 7.5


def random_centres(region: shapely.Geometry, n: int, rng: np.random.Generator) -> Floats:
    """Independent and uniform over the region."""
    low, high = np.reshape(region.bounds, (2, 2))
    centres = np.empty((0, 2))
    while len(centres) < n:
        drawn = rng.uniform(low, high, (4 * n, 2))
        centres = np.vstack([centres, drawn[shapely.contains_xy(region, *drawn.T)]])
    return centres[:n]


def measure(
    trees: pd.DataFrame, centres: Floats, radius_m: Floats | float, crew: Crew, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The plot sheet and the tree sheet. `trees` has x, y, dbh_cm, height_m and species."""
    rng = np.random.default_rng(seed)
    ids = np.array([f"P{n + 1:02d}" for n in range(len(centres))])
    recorded = (centres + rng.normal(0, crew.gnss_m, centres.shape)).round(2)
    plots = pd.DataFrame({"plot_id": ids, "x": recorded[:, 0], "y": recorded[:, 1]})
    plots["radius_m"] = radius_m

    trees = trees[trees["dbh_cm"] >= crew.min_dbh_cm]
    east, north = (trees[["x", "y"]].to_numpy() - centres[:, None]).transpose(2, 0, 1)
    plot, tree = np.nonzero(np.hypot(east, north) <= plots[["radius_m"]].to_numpy())
    east, north, seen, n = east[plot, tree], north[plot, tree], trees.iloc[tree], len(tree)
    height_m = seen["height_m"].to_numpy() * rng.normal(1, crew.hypsometer_share, n)
    bearing_deg = np.degrees(np.arctan2(east, north)) + rng.normal(0, crew.compass_deg, n)
    distance_m = np.hypot(east, north) + rng.normal(0, crew.tape_m, n)
    stems = pd.DataFrame(
        {
            "plot_id": ids[plot],
            "species": seen["species"].to_numpy(),
            "azimuth_deg": bearing_deg.round() % 360,
            "distance_m": distance_m.clip(0, plots["radius_m"].to_numpy()[plot]).round(2),
            "dbh_cm": (seen["dbh_cm"].to_numpy() + rng.normal(0, crew.calliper_cm, n)).round(1),
            "height_m": np.where(rng.random(n) < crew.heights_share, height_m.round(1), np.nan),
        }
    ).sort_values(["plot_id", "azimuth_deg", "distance_m"], ignore_index=True)
    stems.insert(1, "tree_no", stems.groupby("plot_id").cumcount() + 1)
    return plots, stems


def sample_sheets() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sheets in sample_data/: a grid of plots in each of the sample's plantings."""
    centres, radii_m = [], []
    for planting in PLANTINGS:
        region = shapely.box(*planting.bounds_m)
        centres.append(grid_within(region, 31.0, np.array([0.55, 0.5])))
        radii_m += [round(2.1 * planting.spacing_m)] * len(centres[-1])
    return measure(sample_trees(), np.concatenate(centres), np.array(radii_m), Crew(), seed=1)
