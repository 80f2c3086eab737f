"""The quantities that are estimated, summed over each parcel's and each plot's trees."""

import numpy as np
import pandas as pd

from rodal.allometry.stocks import Allometry
from rodal.estate.handovers import PARCEL_ESTIMATES, PlotSample


def _values(trees: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "n_trees": 1.0,
            "basal_area_m2": np.pi * (trees["dbh_cm"] / 200) ** 2,
            "vcc_m3": trees["vcc_m3"],
            "biomass_t": (trees["biomass_above_kg"] + trees["biomass_root_kg"]) / 1000,
            "carbon_t": trees["carbon_kg"] / 1000,
            "co2_t": trees["co2_kg"] / 1000,
        },
        trees.index,
    )


def _weighed(trees: pd.DataFrame, allometry: Allometry) -> pd.DataFrame:
    columns = (trees[name] for name in ("species", "dbh_cm", "height_m", "age_years"))
    stocks = allometry.stocks(*columns).set_axis(trees.index)
    return _values(stocks.assign(dbh_cm=trees["dbh_cm"]))


def parcel_sums(trees: pd.DataFrame, parcels: pd.DataFrame) -> pd.DataFrame:
    """NaN where a parcel has trees and none has the quantity."""
    sums = _values(trees).groupby(trees["parcel"]).sum(min_count=1)
    return sums.reindex(parcels.index, fill_value=0.0)


def stem_values(stems: pd.DataFrame, allometry: Allometry) -> pd.DataFrame:
    """Each living field tree, by the equations of the detected trees.

    One whose own species has no volume equation takes that of the species on the map.
    """
    living = stems[~stems["dead"]]
    values = _weighed(living, allometry)
    if values["vcc_m3"].isna().any():
        as_mapped = living.assign(species=living["mapped_species"])
        values = values.fillna(_weighed(as_mapped, allometry))
    return values.reindex(stems.index)


def plot_sums(
    sample: PlotSample, stem_values: pd.DataFrame, trees: pd.DataFrame, allometry: Allometry
) -> dict[str, pd.DataFrame]:
    """By quantity, a row per plot used, as `estimators.totals` takes them."""
    plots, apexes = sample.plots[sample.plots["used"]], sample.apexes
    trees = pd.DataFrame(trees[trees["tree_id"].isin(apexes["tree_id"])]).set_index("tree_id")
    trees = trees.loc[apexes["tree_id"]].set_axis(apexes.index)
    detected = _values(trees)
    # A young plantation's biomass comes from height, so no fitted diameter flatters it.
    young = apexes["plot"].map(sample.plots["young"]).astype(bool)
    refitted = apexes["held_out_cm"].notna() & ~young
    held_out = _weighed(trees[refitted].assign(dbh_cm=apexes["held_out_cm"][refitted]), allometry)
    held_out = held_out.reindex(apexes.index).fillna(detected)
    counted = sample.stems[sample.stems["counted"]]
    measured = stem_values.loc[counted.index]

    def summed(values: pd.DataFrame, rows: pd.DataFrame, weighted: bool = True) -> pd.DataFrame:
        values = values.mul(rows["weight"], axis=0) if weighted else values
        return values.groupby(rows["plot"]).sum().reindex(plots.index, fill_value=0.0)

    lacking = summed(measured.isna(), counted, weighted=False) > 0
    sums = {
        "field": summed(measured, counted).mask(lacking),
        "field_plain": summed(measured, counted, weighted=False),
        "detected": summed(detected, apexes),
        "held_out": summed(held_out, apexes),
    }
    areas = {"area_ha": plots["area_m2"] / 1e4, "weighted_ha": plots["weighted_m2"] / 1e4}
    return {
        quantity: plots[["parcel"]].assign(**areas, **{n: s[quantity] for n, s in sums.items()})
        for quantity in PARCEL_ESTIMATES
    }
