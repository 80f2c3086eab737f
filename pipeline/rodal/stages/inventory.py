"""From detected crowns to trees with their stocks, and to the totals of stands and estate."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd
import shapely

from rodal.allometry.caveats import stand_caveats, tree_caveats
from rodal.allometry.flags import add_flag
from rodal.allometry.species import find_species
from rodal.allometry.sums import sum_trees
from rodal.allometry.uses import uses_in
from rodal.config.flight import Flight
from rodal.estate.weighing import measure_trees
from rodal.files.atomic import replacing
from rodal.results import Results
from rodal.work.crowns import read_candidates, write_crowns
from rodal.work.store import load_results, save_results


def run(flight: Flight) -> None:
    candidates = flight.work / "canopy" / "_candidates.parquet"
    results = take_inventory(
        load_results(candidates.parent, skip=("_candidates",)).adding(
            _candidates=read_candidates(candidates)
        ),
        flight,
    )
    parcels, chosen = results["_parcels"], results["_chosen"].set_index("candidate")["parcel"]
    stand_ids = chosen.map(parcels.set_index("parcel")["stand_id"])
    # An empty `crowns` enters the bundle's list of contents; its file is then written in pieces.
    results = _without(results, "_chosen").adding(crowns=gpd.GeoDataFrame(geometry=[]))
    with replacing(flight.work / "inventory") as draft:
        save_results(results, draft)
        del results
        write_crowns(candidates, stand_ids, parcels.crs, draft / "crowns.parquet")


def take_inventory(results: Results, flight: Flight) -> Results:
    """The inventory of a `canopy` bundle. For crowns it has `_chosen`: their candidates' rows."""
    results = results.adding(
        _candidates=results["_candidates"].assign(candidate=range(len(results["_candidates"])))
    )
    results = results.adding(_parcels=_with_latin_names(results["_parcels"], flight))
    if flight.field:
        from rodal.estate.calibration import calibrate

        results = calibrate(results, flight)
    results = _choose(results)
    results = _without(measure_trees(results, flight), "_trees")
    if flight.plantation:
        from rodal.estate.young import apply

        results = apply(results, flight)
    results = _add_sums(results)
    if flight.field:
        from rodal.estate.estimate import estimate

        results = estimate(results, flight)
    return _finish(results)


def _choose(results: Results) -> Results:
    """Without plots to choose a window, the trees are those of the default one."""
    candidates = results["_candidates"]
    trees = results["_trees"] if "_trees" in results else candidates[candidates["default"]]
    chosen = trees.loc[trees["parcel"] >= 0, ["candidate", "parcel"]]
    return _without(results, "_candidates").adding(_trees=trees, _chosen=chosen)


def _without(results: Results, name: str) -> Results:
    return replace(results, tables={n: table for n, table in results.tables.items() if n != name})


def _with_latin_names(parcels: gpd.GeoDataFrame, flight: Flight) -> gpd.GeoDataFrame:
    typed, source = parcels["species"], flight.stands or "species"
    names = {text: find_species(text, source).name for text in typed.dropna().unique() if text}
    return parcels.assign(
        species=typed.map(names).astype("str"),
        stratum=parcels["stratum"].astype("str"),
        age_years=parcels["age_years"].astype(float),
    )


def _add_sums(results: Results) -> Results:
    parcels = results["_parcels"]
    tables = sum_trees(results["trees"], parcels)
    outlines = [
        shapely.union_all(parcels.geometry[parcels["stand_id"] == stand_id])
        for stand_id in tables["stands"]["stand_id"]
    ]
    tables["stands"] = gpd.GeoDataFrame(tables["stands"], geometry=outlines, crs=parcels.crs)
    return results.adding(**tables)


def _marked(totals: pd.DataFrame) -> pd.DataFrame:
    """What was not flown has no totals to calibrate."""
    unchecked = ~totals["calibrated"] & (totals["flown_ha"] > 0)
    flags = add_flag(totals["flags"], unchecked, "uncalibrated")
    return totals.assign(flags=pd.array(flags, dtype="str"))


def _finish(results: Results) -> Results:
    """Say what the totals rest on."""
    stands, by_species = _marked(results["stands"]), results["stand_species"]
    calibrated = by_species["stand_id"].isin(stands["stand_id"][stands["calibrated"]])
    return results.adding(
        [*stand_caveats(stands), *tree_caveats(results["trees"])],
        [
            use.equation()
            for use in uses_in(results["tree_equations"])
            if use.step.formula != "0" and use.step.source != "diameter_models"
        ],
        stands=stands,
        stand_species=_marked(by_species.assign(calibrated=calibrated)),
        estate=_marked(results["estate"]),
    )
