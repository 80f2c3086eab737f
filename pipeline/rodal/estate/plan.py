"""Propose a field campaign from a finished inventory."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from rodal.config.flight import Flight
from rodal.errors import InputError, problem
from rodal.estate.handovers import Inventory
from rodal.estate.parcels import stratified
from rodal.estate.sampling import strata_facts
from rodal.estimators.choice import choose_estimator
from rodal.field.canopy_heights import CanopyHeights
from rodal.field.design import MIN_END_TREES, MIN_TREES, Method, design_stratum
from rodal.notices import Notice, notices_about
from rodal.results import Results

_WOODED_M2 = 4.0  # the mean squared height of scattered trees, or of scrub 2 m tall


def plan_campaign(
    inventory: Inventory, flight: Flight, heights: CanopyHeights | None = None, tally: bool = False
) -> Results:
    """`plots`, as points, and `strata`, the reasoning behind them. A `tally` places no stems."""
    estate, trees = stratified(inventory.parcels, inventory.flown), pd.DataFrame(inventory["trees"])
    rng = np.random.default_rng(flight.plan.seed)
    facts = strata_facts(inventory, estate.parcels)
    setting = flight.field.estimator if flight.field else "auto"
    designs, treeless, thin = {}, [], []
    for stratum, region in estate.regions.items():
        detected = trees[estate.holds(pd.Series([stratum]), trees["x"], trees["y"])]
        parcels = estate.parcels[estate.parcels["stratum"] == stratum]
        estimator = choose_estimator(
            setting, facts[stratum], placed=not tally, n_plots=flight.plan.min_plots
        )
        method = Method(estimator, facts[stratum].thin, heights)
        if method.thin:
            thin.append(stratum)
        if len(detected) or (method.thin and _wooded(parcels, heights)):
            # Without a species there is no CO₂; the canopy's volume varies in much the same way.
            volume_m3 = detected["crown_area_m2"] * detected["height_m"]
            stock = detected["co2_kg"] if detected["co2_kg"].notna().all() else volume_m3
            detected = detected.assign(stock=stock)
            designs[stratum] = design_stratum(region, detected, method, flight.plan, rng.random(2))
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
        (*_caveats(strata, plots, thin), *notices_about("plan_treeless", treeless)),
    )


def _wooded(parcels: pd.DataFrame, heights: CanopyHeights | None) -> bool:
    return heights is not None and heights.parcel_means().reindex(parcels.index).max() > _WOODED_M2


def _caveats(strata: pd.DataFrame, plots: pd.DataFrame, thin: list[str]) -> Iterator[Notice]:
    short = strata["n_plots"] < strata["plots_needed"]
    yield from notices_about("plan_no_room", strata["stratum"][short])
    yield from notices_about("plan_thin_cloud", strata["stratum"][strata["stratum"].isin(thin)])
    # A thin cloud's trees are no count of those that the crew will find.
    strata, plots = (table[~table["stratum"].isin(thin)] for table in (strata, plots))
    names = strata["stratum"]
    yield from notices_about("plan_few_smallest", names[strata["n_smallest"] < MIN_END_TREES])
    yield from notices_about("plan_few_tallest", names[strata["n_tallest"] < MIN_END_TREES])
    yield from notices_about("plan_few_trees", plots["plot_id"][plots["n_detected"] < MIN_TREES])
