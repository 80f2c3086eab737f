"""A polygon with several species becomes a parcel for each, with its share of area and trees."""

import geopandas as gpd
import numpy as np
import pandas as pd

from rodal.field.mixtures import allot

HEIGHT_CLASS_M = 2.0
MIXTURE = ["mixed_species", "mixed_shares"]
"""Columns of the stand map: a polygon's species, the main one first, and shares that add to 1."""


def split_mixtures(polygons: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Adds `share` and `main_parcel`. The main species keeps the polygon's number."""
    parcels = polygons.drop(columns=MIXTURE, errors="ignore")
    parcels = parcels.assign(share=1.0, main_parcel=parcels["parcel"])
    mixtures = pd.DataFrame(polygons).reindex(columns=MIXTURE).dropna()
    if mixtures.empty:
        return parcels
    members = mixtures.explode(MIXTURE)
    parts = parcels.loc[members.index].assign(
        species=members["mixed_species"].to_numpy(), share=members["mixed_shares"].to_numpy(float)
    )
    parts["area_ha"] *= parts["share"]
    if "flown_ha" in parts:
        parts["flown_ha"] *= parts["share"]
    further = parts.index.duplicated()
    parts.loc[further, "parcel"] = parcels["parcel"].max() + 1 + np.arange(further.sum())
    parcels = pd.concat([parcels.drop(index=mixtures.index), parts])
    return parcels.sort_values("parcel", ignore_index=True)


def allot_candidates(candidates: pd.DataFrame, parcels: pd.DataFrame) -> pd.DataFrame:
    """The candidates, with those of mixed polygons dealt to their species in order of size."""
    if (parcels["share"] == 1).all():
        return candidates
    height_class = (candidates["height_m"] // HEIGHT_CLASS_M).to_numpy()
    # Up one class and down the next, so that like crowns are neighbours where two classes meet.
    crown_order = candidates["crown_area_m2"].to_numpy() * np.where(height_class % 2, 1, -1)
    # Each window's trees are dealt apart, as any of the windows may yet be chosen.
    keys = (
        *(candidates["default"], -height_class, candidates["wide"], candidates["narrow"]),
        *(crown_order, candidates["x"], candidates["y"]),
    )
    order = np.lexsort(keys[::-1])
    parcel = allot(candidates["parcel"].to_numpy(), order, parcels.set_index("parcel"))
    return candidates.assign(parcel=parcel)


def with_species_source(trees: pd.DataFrame, parcels: pd.DataFrame) -> pd.DataFrame:
    """Say beside each tree's species whether it is its polygon's, or was allotted by shares."""
    allotted = trees["parcel"].isin(parcels["parcel"][parcels["share"] < 1])
    source = pd.Series("map", trees.index, "str").mask(allotted, "shares")
    trees = trees.copy(deep=False)
    place = trees.columns.get_loc("species") + 1
    trees.insert(place, "species_source", source.where(trees["species"].notna()))
    return trees
