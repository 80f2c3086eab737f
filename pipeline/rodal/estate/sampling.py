"""What the estimators need to know of the plots and the canopy, besides their sums."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rodal.allometry.flags import has_flag
from rodal.array_types import Floats
from rodal.config.field import FieldSettings
from rodal.estate.thin_clouds import thin_stands
from rodal.estimators.choice import MOST_CUT_SHARE, MOST_THIN_SHARE, StratumFacts, choose_estimator
from rodal.estimators.clusters import plain_clusters
from rodal.field.canopy_heights import CanopyHeights
from rodal.field.edges import rim_weight
from rodal.results import Results


def strata_facts(results: Results, parcels: pd.DataFrame) -> dict[str, StratumFacts]:
    """`parcels` are those of the `stratified` estate."""
    trees = results["trees"]
    cut = pd.Series(has_flag(trees["flags"], "flight_edge"), trees.index)
    cut_shares = cut.groupby(trees["parcel"].map(parcels["stratum"])).mean()
    thin_ha = parcels["flown_ha"].where(parcels["stand_id"].isin(thin_stands(results)), 0)
    return {
        stratum: StratumFacts(
            young=bool(members["young"].any()),
            thin=bool(thin_ha[members.index].sum() > MOST_THIN_SHARE * members["flown_ha"].sum()),
            cut=bool(cut_shares.get(stratum, 0) > MOST_CUT_SHARE),
        )
        for stratum, members in parcels.groupby("stratum")
    }


def choose_estimators(
    facts: Mapping[str, StratumFacts], plots: pd.DataFrame, settings: FieldSettings
) -> pd.Series:
    """By stratum, for those that have plots."""
    chosen = {
        stratum: choose_estimator(
            settings.estimator, facts[stratum], placed=placed.mean() >= 0.5, n_plots=len(placed)
        )
        for stratum, placed in plots.groupby("stratum")["placed"]
    }
    return pd.Series(chosen, dtype="str")


def mean_squared_height_m2(parcels: pd.DataFrame, key: str) -> pd.Series:
    """Over the flown area of each stand or stratum."""
    area_ha = parcels["flown_ha"].where(parcels["squared_height_m2"].notna())
    sums = (parcels["squared_height_m2"] * area_ha).groupby(parcels[key]).sum()
    return sums / area_ha.groupby(parcels[key]).sum().replace(0, np.nan)


def with_squared_heights(
    parcels: pd.DataFrame, plots: pd.DataFrame, heights: CanopyHeights | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A sliver that holds no cell takes its stratum's mean."""
    if heights is None:
        return parcels.assign(squared_height_m2=0.0), plots.assign(squared_height_m2=0.0)
    polygon = parcels.get("main_parcel", parcels.index.to_series())
    parcels = parcels.assign(squared_height_m2=polygon.map(heights.parcel_means()))
    of_stratum = parcels["stratum"].map(mean_squared_height_m2(parcels, "stratum"))
    parcels["squared_height_m2"] = parcels["squared_height_m2"].fillna(of_stratum).fillna(0.0)
    of_plots = pd.Series([_over_plot(plot, heights) for _, plot in plots.iterrows()], plots.index)
    of_parcel = plots["parcel"].map(parcels["squared_height_m2"])
    return parcels, plots.assign(squared_height_m2=of_plots.astype(float).fillna(of_parcel))


def _over_plot(plot: pd.Series, heights: CanopyHeights) -> float:
    """The canopy is weighted as the plot's stems are."""

    def weight(x: Floats, y: Floats) -> Floats:
        return rim_weight(np.hypot(x - plot["x"], y - plot["y"]), plot["radius_m"])

    return heights.mean_over(plot["outline"], weight if plot["rim_weighted"] else None)


def inferred_clusters(parcels: pd.DataFrame, plots: pd.DataFrame) -> pd.Series:
    """Names for the plots' clusters in the strata where the sheet gives none but they are plain."""
    flown_m2 = 1e4 * parcels.groupby("stratum")["flown_ha"].sum()
    names = pd.Series(None, plots.index, dtype="str")
    for stratum, sample in plots.groupby("stratum"):
        if sample["cluster"].isna().all():
            numbers = plain_clusters(sample[["x", "y"]].to_numpy(float), flown_m2[stratum])
            if numbers is not None:
                names[sample.index] = sample["plot_id"].groupby(numbers).transform("first") + "+"
    return names
