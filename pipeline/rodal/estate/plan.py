"""Propose a field campaign from a finished inventory."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from rodal.config.flight import Flight
from rodal.errors import InputError, problem
from rodal.estate.handovers import Inventory
from rodal.estate.parcels import stratified
from rodal.field.design import MIN_END_TREES, MIN_TREES, design_stratum
from rodal.notices import Notice, notices_about
from rodal.results import Results


def plan_campaign(inventory: Inventory, flight: Flight) -> Results:
    """`plots`, as points, and `strata`, the reasoning behind them."""
    estate, trees = stratified(inventory.parcels, inventory.flown), pd.DataFrame(inventory["trees"])
    rng = np.random.default_rng(flight.plan.seed)
    designs, treeless = {}, []
    for stratum, region in estate.regions.items():
        detected = trees[estate.holds(pd.Series([stratum]), trees["x"], trees["y"])]
        if len(detected):
            # Without a species there is no CO₂; the canopy's volume varies in much the same way.
            volume_m3 = detected["crown_area_m2"] * detected["height_m"]
            stock = detected["co2_kg"] if detected["co2_kg"].notna().all() else volume_m3
            detected = detected.assign(stock=stock)
            designs[stratum] = design_stratum(region, detected, flight.plan, rng.random(2))
        elif region.area > 0:
            treeless.append(stratum)
    if not designs:
        raise InputError(problem("plan_without_trees", flight.output))
    plots = pd.concat([d.plots.assign(stratum=s) for s, d in designs.items()], ignore_index=True)
    plots.insert(0, "plot_id", [f"P{n + 1:0{len(str(len(plots)))}d}" for n in plots.index])
    plots.insert(1, "stratum", plots.pop("stratum"))
    plots.insert(2, "stand_id", estate.nearest(plots["x"], plots["y"])["stand_id"])
    points = gpd.points_from_xy(plots["x"], plots["y"], crs=inventory.parcels.crs)
    strata = pd.DataFrame([{"stratum": name, **d.summary} for name, d in designs.items()])
    return Results(
        {"plots": gpd.GeoDataFrame(plots, geometry=points), "strata": strata},
        (*_caveats(strata, plots), *notices_about("plan_treeless", treeless)),
    )


def _caveats(strata: pd.DataFrame, plots: pd.DataFrame) -> Iterator[Notice]:
    names = strata["stratum"]
    yield from notices_about("plan_no_room", names[strata["n_plots"] < strata["plots_needed"]])
    yield from notices_about("plan_few_smallest", names[strata["n_smallest"] < MIN_END_TREES])
    yield from notices_about("plan_few_tallest", names[strata["n_tallest"] < MIN_END_TREES])
    yield from notices_about("plan_few_trees", plots["plot_id"][plots["n_detected"] < MIN_TREES])
