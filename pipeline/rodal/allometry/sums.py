"""Sum trees by stand, by stand and species, by diameter class and for the estate.

Totals are of the flown part, and values per hectare divide by the flown area. What is not known
is empty, never zero. A total that lacks some trees is flagged, and has no value per hectare.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rodal.allometry.flags import add_flag
from rodal.allometry.uses import groups_of
from rodal.array_types import Floats
from rodal.natural_order import natural_order

Columns = dict[str, NDArray[Any]]

CLASS_WIDTH_CM = 5
DOMINANT_STEMS_HA = 100
FULLY_FLOWN_PCT = 99.0  # a raster's edge never quite follows a boundary

_PARCEL_NUMBERS = ("area_ha", "flown_ha", "cover_pct", "age_years")
# Total: its column in the trees, the factor between their units, and the flag if it is partial.
_TOTALS = {
    "basal_area_m2": ("basal_area_m2", 1.0, "partial_diameters"),
    "vcc_m3": ("vcc_m3", 1.0, "partial_volume"),
    "vsc_m3": ("vsc_m3", 1.0, "partial_other_volumes"),
    "vle_m3": ("vle_m3", 1.0, "partial_other_volumes"),
    "iavc_m3_yr": ("iavc_m3_yr", 1.0, "partial_increment"),
    "biomass_above_t": ("biomass_above_kg", 1e-3, "partial_carbon"),
    "biomass_root_t": ("biomass_root_kg", 1e-3, "partial_carbon"),
    "biomass_t": ("biomass_kg", 1e-3, "partial_carbon"),
    "carbon_t": ("carbon_kg", 1e-3, "partial_carbon"),
    "co2_t": ("co2_kg", 1e-3, "partial_carbon"),
}
_PER_HECTARE = {
    "basal_area_m2": "basal_area_m2_ha",
    "vcc_m3": "vcc_m3_ha",
    "iavc_m3_yr": "iavc_m3_ha_yr",
    "biomass_t": "biomass_t_ha",
    "carbon_t": "carbon_t_ha",
    "co2_t": "co2_t_ha",
}


def dominant_height_m(height_m: ArrayLike, area_ha: float) -> float:
    """Mean height of the 100 tallest trees per hectare: the LiDAR measures height, not girth."""
    tallest = np.sort(np.asarray(height_m, dtype=float))[::-1]
    tallest = tallest[: max(1, round(DOMINANT_STEMS_HA * area_ha))]
    return _ratio(float(tallest.sum()), len(tallest))


def sum_trees(trees: pd.DataFrame, parcels: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`stands`, `stand_species`, `estate` and `diameter_classes`, without geometry."""
    measures = _measures(trees)
    mapped = {name: parcels[name].to_numpy(float) for name in _PARCEL_NUMBERS}
    mapped |= {name: parcels[name].fillna("").to_numpy(object) for name in ("species", "stratum")}
    tables = {}
    for name, keys in (("stands", ("stand_id",)), ("stand_species", ("stand_id", "species"))):
        members, polygons = groups_of(trees, keys), groups_of(parcels, keys)
        rows = []
        for key in sorted(polygons, key=lambda key: [natural_order(part) for part in key]):
            land = _rows(mapped, polygons[key])
            totals = _totals(_rows(measures, members.get(key, np.arange(0))), land)
            rows.append({"stand_id": key[0], **_description(land), **totals})
        tables[name] = pd.DataFrame(rows).astype(dict.fromkeys(("species", "stratum"), "str"))
    tables["estate"] = _estate(_totals(measures, mapped), tables["stands"])
    tables["diameter_classes"] = _classes(trees, measures, tables["stands"])
    return tables


def _rows(columns: Columns, rows: NDArray[np.intp]) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _estate(totals: dict[str, object], stands: pd.DataFrame) -> pd.DataFrame:
    estate = pd.DataFrame([{"n_stands": len(stands), **totals}])
    # The tallest trees of a whole estate would all come from its oldest stand.
    estate["dominant_height_m"] = _mean(*stands[["dominant_height_m", "flown_ha"]].to_numpy().T)
    a_stand_is_short = stands["flown_ha"].any() and stands["flown_pct"].min() < FULLY_FLOWN_PCT
    estate["flags"] = add_flag(estate["flags"], [a_stand_is_short], "partly_flown")
    return estate


def _measures(trees: pd.DataFrame) -> Columns:
    wanted = ["height_m", *(column for column, _, _ in _TOTALS.values())]
    return {name: trees[name].to_numpy(float) for name in wanted if name in trees} | {
        "basal_area_m2": math.pi / 40_000 * trees["dbh_cm"].to_numpy(float) ** 2,
        "biomass_kg": (trees["biomass_above_kg"] + trees["biomass_root_kg"]).to_numpy(float),
    }


def _ratio(amount: float, base: float) -> float:
    return amount / base if base > 0 else math.nan


def _sum(values: Floats) -> float:
    """Exact, so that the order of the rows cannot change the last digit."""
    return math.fsum(values.tolist())


def _mean(values: Floats, weights: Floats) -> float:
    known = ~np.isnan(values) & (weights > 0)
    if len(set(values[known])) == 1:  # with no rounding error
        return float(values[known][0])
    return _ratio(_sum((values * weights)[known]), _sum(weights[known]))


def _description(parcels: Columns) -> dict[str, object]:
    def names(column: str) -> str | None:
        """Largest area first."""
        given = parcels[column]
        areas = {name: _sum(parcels["area_ha"][given == name]) for name in given if name}
        return "; ".join(sorted(areas, key=lambda name: (-areas[name], name))) or None

    return {
        "species": names("species"),
        "stratum": names("stratum"),
        "age_years": _mean(parcels["age_years"], parcels["area_ha"]),
    }


def _totals(trees: Columns, parcels: Columns) -> dict[str, object]:
    area_ha, flown_ha = _sum(parcels["area_ha"]), _sum(parcels["flown_ha"])
    count, named = len(trees["height_m"]), parcels["species"] != ""
    if_treeless = 0.0 if (named & (parcels["flown_ha"] > 0)).any() else math.nan
    totals, per_ha, flags = {}, {}, []
    for name, (column, factor, flag) in _TOTALS.items():
        if column not in trees:
            continue
        known = trees[column][~np.isnan(trees[column])]
        total = factor * _sum(known) if len(known) else math.nan
        totals[name] = total if count else if_treeless
        partial = 0 < len(known) < count
        if partial:
            flags.append(flag)
        if name in _PER_HECTARE:
            per_ha[_PER_HECTARE[name]] = math.nan if partial else _ratio(totals[name], flown_ha)

    del totals["basal_area_m2"]
    basal_area, stems_ha = per_ha.pop("basal_area_m2_ha"), _ratio(count, flown_ha)
    flown_pct = min(100 * _ratio(flown_ha, area_ha), 100.0)
    states = {
        "not_flown": flown_ha == 0,
        "partly_flown": 0 < flown_pct < FULLY_FLOWN_PCT,
        "no_trees": count == 0 and flown_ha > 0,
        "no_species": not named.all(),
    }
    return {
        "area_ha": area_ha,
        "flown_ha": flown_ha,
        "flown_pct": flown_pct,
        "n_trees": count,
        "stems_ha": stems_ha,
        "basal_area_m2_ha": basal_area,
        "dg_cm": math.sqrt(40_000 / math.pi * _ratio(basal_area, stems_ha)),
        "mean_height_m": _ratio(_sum(trees["height_m"]), count),
        "dominant_height_m": dominant_height_m(trees["height_m"], flown_ha),
        "cover_pct": _mean(parcels["cover_pct"], parcels["flown_ha"]),
        **totals,
        **per_ha,
        "calibrated": False,
        "flags": ";".join(dict.fromkeys([code for code, holds in states.items() if holds] + flags)),
    }


def _classes(trees: pd.DataFrame, measures: Columns, stands: pd.DataFrame) -> pd.DataFrame:
    """The IFN's classes: 10 is from 7.5 cm up to, but not including, 12.5 cm."""
    centres = CLASS_WIDTH_CM * np.floor(trees["dbh_cm"] / CLASS_WIDTH_CM + 0.5)
    summed = ["basal_area_m2", "vcc_m3", "co2_kg"]
    order = pd.Categorical(trees["stand_id"], categories=stands["stand_id"], ordered=True)
    table = pd.DataFrame({name: measures[name] for name in summed}, trees.index).assign(
        stand_id=order, species=trees["species"], dbh_class_cm=centres
    )
    groups = table[centres.notna()].groupby(
        ["stand_id", "species", "dbh_class_cm"], dropna=False, observed=True
    )
    sums = groups[summed].sum(min_count=1)
    sums = sums.assign(n_trees=groups.size()).reset_index()
    sums = sums.astype({"stand_id": "str", "dbh_class_cm": "int64"})
    flown_ha = sums["stand_id"].map(stands.set_index("stand_id")["flown_ha"]).astype(float)
    flown_ha = flown_ha.where(flown_ha > 0)
    return sums[["stand_id", "species", "dbh_class_cm", "n_trees"]].assign(
        stems_ha=sums["n_trees"] / flown_ha,
        basal_area_m2_ha=sums["basal_area_m2"] / flown_ha,
        vcc_m3=sums["vcc_m3"],
        co2_t=sums["co2_kg"] / 1000,
    )
