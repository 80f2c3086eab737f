"""How well each stand was flown."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import features

from rodal.inputs.maps.stands import M2_PER_HA
from rodal.lidar import coverage
from rodal.lidar import notices as lidar_notices
from rodal.lidar.coverage import SINGLE_TREE_PULSES_M2
from rodal.lidar.outlines import grid_transform
from rodal.lidar.packing import BLOCK_M
from rodal.notices import Notice
from rodal.work.tile_files import Tile

MOST_GROUND_GAP_PCT = 20.0
MOST_THIN_PCT = 20.0
LEAST_COVER, FEWEST_UNDER_CROWNS_M2 = 0.05, 0.02


def sum_by_parcel(tiles: list[Tile], parcels: gpd.GeoDataFrame) -> pd.DataFrame:
    """The tiles' coverage grids, added up over the cells whose centre is in each parcel."""
    sums = np.zeros((len(coverage.LAYERS), len(parcels) + 1))
    shapes = parcels.geometry.to_numpy()
    for tile in tiles:
        south, west, rows, columns = (BLOCK_M * edge for edge in tile.core)
        box = shapely.box(west, south, west + columns, south + rows).buffer(4, join_style="mitre")
        near = np.sort(parcels.sindex.query(box, "intersects"))
        parts = shapely.intersection(shapes[near], box)
        if burn := [(part, n + 1) for part, n in zip(parts, near, strict=True) if part.area]:
            transform = grid_transform(tile.core, coverage.CELL_M)
            number = np.zeros(tile.coverage.shape[1:], np.int32)
            features.rasterize(burn, out=number, transform=transform)
            for total, grid in zip(sums, tile.coverage, strict=True):
                total += np.bincount(number.ravel(), grid.ravel(), len(total))
    return pd.DataFrame(sums[:, 1:].T, columns=coverage.LAYERS)


def by_stand(parcels: gpd.GeoDataFrame, sums: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    both = pd.concat([parcels[["stand_id", "area_ha", "flown_ha"]], sums], axis=1)
    stands = both.groupby("stand_id", sort=False).sum()
    flown_m2 = stands["flown_m2"].where(stands["flown_m2"] > 0)
    quality = pd.DataFrame(
        {
            "pulses_m2": stands["pulses"] / flown_m2,
            "ground_points_m2": stands["ground_returns"] / flown_m2,
            "gap_pct": 100 * (1 - stands["flown_ha"] / stands["area_ha"]),
            "thin_pct": 100 * stands["thin_m2"] / flown_m2,
            "ground_gap_pct": 100 * stands["ground_gap_m2"] / flown_m2,
        }
    ).round(2)
    thin = (quality["pulses_m2"] < SINGLE_TREE_PULSES_M2) | (quality["thin_pct"] > MOST_THIN_PCT)
    sparse = quality["ground_gap_pct"] > MOST_GROUND_GAP_PCT
    covered_m2 = stands["covered_m2"].where(stands["covered_m2"] > LEAST_COVER * flown_m2)
    unseen = stands["seen_under_crowns"] < FEWEST_UNDER_CROWNS_M2 * covered_m2
    quality["flags"] = [
        ";".join(["thin_cloud"] * a + ["sparse_ground"] * b + ["ground_unseen"] * c)
        for a, b, c in zip(thin, sparse, unseen, strict=True)
    ]
    notices = [
        lidar_notices.thin_cloud(stand, row.pulses_m2, row.thin_pct, SINGLE_TREE_PULSES_M2)
        for stand, row in quality[thin].iterrows()
    ]
    notices += [
        lidar_notices.sparse_ground(stand, gap_pct)
        for stand, gap_pct in quality.loc[sparse, "ground_gap_pct"].items()
    ]
    notices += [lidar_notices.ground_unseen(stand) for stand in quality.index[unseen]]
    if filtered_m2 := stands["filtered_m2"].sum():
        notices.append(lidar_notices.ground_filled_in(filtered_m2 / M2_PER_HA))
    return quality.reset_index(), notices
