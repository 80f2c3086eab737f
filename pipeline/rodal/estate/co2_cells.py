"""Share each parcel's CO₂ among the cells of the map, so that they add up to the estate."""

import pandas as pd
import shapely

from rodal.field.canopy_heights import MAP_CELL_M, grid_key


def co2_by_cell(
    trees: pd.DataFrame, parcels: pd.DataFrame, canopy_cells: pd.DataFrame | None
) -> pd.Series:
    """In tonnes, by `grid_key`: the estimate where there is one, else the plain sum.

    `trees` has parcel, x, y and co2_kg; `canopy_cells` is `CanopyHeights.map_cells`.
    """
    keys = grid_key(trees["y"] // MAP_CELL_M, trees["x"] // MAP_CELL_M)
    detected = trees["co2_kg"].groupby([trees["parcel"], keys]).sum(min_count=1).dropna() / 1000
    detected = detected.rename_axis(["parcel", "key"])
    if "co2_est_t" not in parcels:
        return detected.groupby("key").sum()

    parcels = parcels.set_index("parcel").dropna(subset="co2_est_t")
    by_trees = detected.index.isin(parcels.index[~parcels["by_canopy"]], "parcel")
    measures = [detected[by_trees]]
    if canopy_cells is not None:
        # The parcels of a mixed stand all have the cells of their polygon.
        polygons = parcels.get("main_parcel", parcels.index.to_series()).rename("polygon")
        cells = polygons.reset_index().merge(canopy_cells.rename(columns={"parcel": "polygon"}))
        cells = cells.set_index(["parcel", "key"])
        measures += [cells["squared_m2"], cells["n_cells"]]
    measures.append(_one_cell_each(parcels[parcels["co2_est_t"] > 0]))

    # A parcel follows the first of these measures of which it has any.
    waiting_t, shared = parcels["co2_est_t"], []
    for measure in measures:
        measure = measure[(measure > 0) & measure.index.isin(waiting_t.index, "parcel")]
        owners = measure.index.get_level_values("parcel")
        shares = measure / measure.groupby("parcel").transform("sum")
        shared.append(shares * waiting_t[owners].to_numpy())
        waiting_t = waiting_t.drop(owners.unique())
    return pd.concat(shared).groupby("key").sum()


def _one_cell_each(parcels: pd.DataFrame) -> pd.Series:
    """For slivers that hold neither a tree nor the centre of a cell."""
    x, y = shapely.get_coordinates(shapely.point_on_surface(parcels["geometry"].to_numpy())).T
    keys = grid_key(y // MAP_CELL_M, x // MAP_CELL_M)
    return pd.Series(1.0, pd.MultiIndex.from_arrays([parcels.index, keys], names=["parcel", "key"]))
