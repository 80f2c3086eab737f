"""Propose a field campaign from a finished inventory."""

from collections.abc import Iterator

import geopandas as gpd
import numpy as np
import pandas as pd

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem
from rodal.estate.strata import estate_of
from rodal.field.caveats import caveat
from rodal.field.design import MIN_END_TREES, MIN_TREES, design_stratum
from rodal.notices import Notice
from rodal.results import Results
from rodal.work.store import load_results


def load_inventory(flight: Flight) -> Results:
    folder = flight.work / "inventory"
    if not (folder / "contents.json").exists():
        cause = "holds no inventory to plan from."
        raise InputError(Problem(flight.output, cause, "Run the flight first, without `field`."))
    return load_results(folder, skip=("crowns",))


def plan_campaign(inventory: Results, flight: Flight) -> Results:
    """`plots`, as points, and `strata`, the reasoning behind them."""
    estate, trees = estate_of(inventory, flight), pd.DataFrame(inventory["trees"])
    rng = np.random.default_rng(flight.plan.seed)
    designs, treeless = {}, []
    for stratum, region in estate.regions.items():
        own = trees[estate.holds(pd.Series([stratum]), trees["x"], trees["y"])]
        if len(own):
            # Without a species there is no CO₂; the canopy's volume varies in much the same way.
            volume_m3 = own["crown_area_m2"] * own["height_m"]
            stock = own["co2_kg"] if own["co2_kg"].notna().all() else volume_m3
            own = own.assign(stock=stock)
            designs[stratum] = design_stratum(region, own, flight.plan, rng.random(2))
        elif region.area > 0:
            treeless.append(stratum)
    if not designs:
        cause = "the flight detected no trees to plan plots among."
        raise InputError(Problem(flight.output, cause, "Check the canopy model in the results."))
    plots = pd.concat([d.plots.assign(stratum=s) for s, d in designs.items()], ignore_index=True)
    plots.insert(0, "plot_id", [f"P{n + 1:0{len(str(len(plots)))}d}" for n in plots.index])
    plots.insert(1, "stratum", plots.pop("stratum"))
    plots.insert(2, "stand_id", estate.nearest(plots["x"], plots["y"])["stand_id"])
    points = gpd.points_from_xy(plots["x"], plots["y"], crs=inventory["_parcels"].crs)
    strata = pd.DataFrame([{"stratum": name, **d.summary} for name, d in designs.items()])
    return Results(
        {"plots": gpd.GeoDataFrame(plots, geometry=points), "strata": strata},
        (*_caveats(strata, plots), *caveat("plan_treeless", treeless)),
    )


def _caveats(strata: pd.DataFrame, plots: pd.DataFrame) -> Iterator[Notice]:
    names = strata["stratum"]
    yield from caveat("plan_no_room", names[strata["n_plots"] < strata["plots_needed"]])
    for end in ("smallest", "tallest"):
        yield from caveat(f"plan_few_{end}", names[strata[f"n_{end}"] < MIN_END_TREES])
    yield from caveat("plan_few_trees", plots["plot_id"][plots["n_detected"] < MIN_TREES])
