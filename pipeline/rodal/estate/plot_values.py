"""The quantities that are estimated, summed over each parcel's and each plot's trees."""

import numpy as np
import pandas as pd

from rodal.config.flight import Flight
from rodal.estate.weighing import load_allometry
from rodal.results import Results

QUANTITIES = ("n_trees", "basal_area_m2", "vcc_m3", "biomass_t", "carbon_t", "co2_t")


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


def _weighed(trees: pd.DataFrame, flight: Flight) -> pd.DataFrame:
    columns = (trees[name] for name in ("species", "dbh_cm", "height_m", "age_years"))
    stocks = load_allometry(flight).stocks(*columns).set_axis(trees.index)
    return _values(stocks.assign(dbh_cm=trees["dbh_cm"]))


def parcel_sums(trees: pd.DataFrame, parcels: pd.DataFrame) -> pd.DataFrame:
    """NaN where a parcel has trees and none has the quantity."""
    sums = _values(trees).groupby(trees["parcel"]).sum(min_count=1)
    return sums.reindex(parcels.index, fill_value=0.0)


def stem_values(results: Results, flight: Flight) -> pd.DataFrame:
    """Each living field tree, by the equations of the detected trees.

    One whose own species has no volume equation takes that of the species on the map.
    """
    stems, trees = results["_stems"], pd.DataFrame(results["field_trees"])
    ages = results["_parcels"].set_index("parcel")["age_years"]
    trees["age_years"] = stems["plot"].map(results["_plots"]["parcel"]).map(ages)
    living = trees[trees["outcome"] != "dead"]
    values = _weighed(living, flight)
    if values["vcc_m3"].isna().any():
        values = values.fillna(_weighed(living.assign(species=stems["mapped_species"]), flight))
    return values.reindex(stems.index)


def plot_sums(results: Results, stems: pd.DataFrame, flight: Flight) -> dict[str, pd.DataFrame]:
    """By quantity, a row per plot used, as `field.totals` takes them."""
    plots, apexes = results["_plots"][results["_plots"]["used"]], results["_apexes"]
    trees = results["trees"]
    trees = pd.DataFrame(trees[trees["tree_id"].isin(apexes["tree_id"])]).set_index("tree_id")
    trees = trees.loc[apexes["tree_id"]].set_axis(apexes.index)
    detected = _values(trees)
    # A young plantation's biomass comes from height, so no fitted diameter flatters it.
    young = list(flight.plantation.stands) if flight.plantation else []
    refitted = apexes["held_out_cm"].notna() & ~trees["stand_id"].isin(young)
    held_out = _weighed(trees[refitted].assign(dbh_cm=apexes["held_out_cm"][refitted]), flight)
    held_out = held_out.reindex(apexes.index).fillna(detected)
    counted = results["_stems"][results["_stems"]["counted"]]
    stems = stems.loc[counted.index]

    def summed(values: pd.DataFrame, rows: pd.DataFrame, weighted: bool = True) -> pd.DataFrame:
        values = values.mul(rows["weight"], axis=0) if weighted else values
        return values.groupby(rows["plot"]).sum().reindex(plots.index, fill_value=0.0)

    lacking = summed(stems.isna(), counted, weighted=False) > 0
    sums = {
        "field": summed(stems, counted).mask(lacking),
        "field_plain": summed(stems, counted, weighted=False),
        "detected": summed(detected, apexes),
        "held_out": summed(held_out, apexes),
    }
    areas = {"area_ha": plots["area_m2"] / 1e4, "weighted_ha": plots["weighted_m2"] / 1e4}
    return {
        quantity: plots[["parcel"]].assign(**areas, **{n: s[quantity] for n, s in sums.items()})
        for quantity in QUANTITIES
    }
