"""Compare beech itineraries from the state in which the flight found each stand."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from rodal.carbon.units import CO2_PER_CARBON
from rodal.config.beech import BeechSettings, BeechStand
from rodal.errors import InputError
from rodal.estate.handovers import Inventory
from rodal.estate.named_stands import stand_notices
from rodal.estate.parcels import with_ages
from rodal.growth.beech import equations as eq
from rodal.growth.beech.caveats import OF_EVERY_STAND
from rodal.growth.beech.co2fix import co2fix_tables
from rodal.growth.beech.cohorts import Cohorts
from rodal.growth.beech.comparison import Comparison, compare
from rodal.growth.beech.even_aged import Start
from rodal.growth.beech.schedule import Schedule
from rodal.notices import Notice, notice
from rodal.results import Results

_SITE_LIMITS_M = 5, 40
_MIN_STEMS_HA = 20
_AGREEMENT = 1.25  # of the simulator's living carbon with the inventory's
_STATE = [
    "stand_id", "flown_ha", "age_years", "dominant_height_m", "site_index_m", "stems_ha",
    "basal_area_m2_ha", "dg_cm", "inventory_co2_t_ha", "simulator_co2_t_ha", "carbon_basis",
    "flags",
]  # fmt: skip


def simulate_stands(
    inventory: Inventory, settings: BeechSettings, schedules: Mapping[str, Schedule]
) -> tuple[Results, dict[str, pd.DataFrame]]:
    """The delivered tables, and those for CO2FIX. A stand that cannot be simulated says why."""
    parts = with_ages(inventory.corrected_parts(), settings.stands)
    parts = parts[parts["species"] == eq.SPECIES]
    if settings.stands:
        parts = parts[parts["stand_id"].isin(settings.stands)]
    results, states, compared = Results(), [], {}
    for part in parts.to_dict("records"):
        stand_id = part["stand_id"]
        state, start = _starting_state(inventory, part, settings.stands.get(stand_id, BeechStand()))
        states.append(state)
        if start is None:
            continue
        try:
            compared[stand_id] = comparison = compare(settings, start, schedules)
        except InputError as error:
            state["flags"].append("beech_refused")
            notices = [
                notice("beech_refusal", source=found.source, cause=found.cause, remedy=found.remedy)
                for found in error.problems
            ]
        else:
            _set_beside_inventory(state, comparison)
            notices, results = comparison.notices, results.adding((), comparison.equations)
        results = results.adding(_of_stand(found, stand_id) for found in notices)

    table = pd.DataFrame([s | {"flags": ";".join(s["flags"])} for s in states], columns=_STATE)
    table["carbon_basis"] = table["carbon_basis"].astype("string")
    results = results.adding(stand_notices(table), beech_stands=table)
    if not compared:
        return results, {}
    scenarios = _stacked({stand_id: c.summary for stand_id, c in compared.items()})
    flown_ha = scenarios["stand_id"].map(table.set_index("stand_id")["flown_ha"])
    for pools in ("forest", "total") if settings.baseline else ():
        scenarios[f"mean_{pools}_gain_co2_t"] = scenarios[f"mean_{pools}_gain_co2_t_ha"] * flown_ha
    yearly = _stacked({stand_id: c.yearly for stand_id, c in compared.items()})
    co2fix = {stand_id: co2fix_tables(c.years) for stand_id, c in compared.items()}
    return results.adding(beech_scenarios=scenarios, beech_yearly=yearly), {
        kind: _stacked({stand_id: tables[kind] for stand_id, tables in co2fix.items()})
        for kind in next(iter(co2fix.values()))
    }


def _starting_state(
    inventory: Inventory, part: dict[str, Any], given: BeechStand
) -> tuple[dict[str, Any], Start | None]:
    """The detected trees' diameters, stretched to the plot-corrected stems and basal area."""
    stand_id, trees = part["stand_id"], inventory["trees"]
    measured = ("stand_id", "flown_ha", "dominant_height_m", "stems_ha", "basal_area_m2_ha")
    state = {name: part[name] for name in measured}
    state |= {"inventory_co2_t_ha": part["co2_t_ha"], "flags": []}
    beeches = (trees["stand_id"] == stand_id) & (trees["species"] == eq.SPECIES)
    dbh_cm = trees.loc[beeches & (trees["dbh_cm"] > 0), "dbh_cm"].to_numpy(float)
    if not (len(dbh_cm) and part["stems_ha"] >= _MIN_STEMS_HA and part["basal_area_m2_ha"] > 0):
        return state | {"flags": ["beech_no_trees"]}, None
    state["dg_cm"] = eq.diameter_of(part["stems_ha"], part["basal_area_m2_ha"])
    cohorts = Cohorts.of_trees(dbh_cm, part["flown_ha"]).scaled_to(part["stems_ha"], state["dg_cm"])
    if "uncalibrated" in part["flags"].split(";"):
        state["flags"].append("beech_uncalibrated")

    height_m, age = part["dominant_height_m"], part["age_years"]
    if pd.isna(age) and given.site_index_m:
        age = eq.age_years(given.site_index_m, height_m)
        if math.isfinite(age):
            state["flags"].append("beech_age_from_site")
    if not age >= 2:
        state["flags"].append("beech_no_age")
        return state, None
    site_index_m = given.site_index_m or eq.site_index_m(height_m, round(age))
    state |= {"age_years": float(round(age)), "site_index_m": site_index_m}
    if not _SITE_LIMITS_M[0] <= site_index_m <= _SITE_LIMITS_M[1]:
        state["flags"].append("beech_no_site")
        return state, None
    return state, Start.measured(site_index_m, round(age), cohorts)


def _set_beside_inventory(state: dict[str, Any], comparison: Comparison) -> None:
    first = next(iter(comparison.years.values()))[0]
    co2_t_ha = float(first.before.carbon.sum()) * CO2_PER_CARBON
    state |= {"simulator_co2_t_ha": co2_t_ha, "carbon_basis": comparison.growth.basis}
    if not 1 / _AGREEMENT <= state["inventory_co2_t_ha"] / co2_t_ha <= _AGREEMENT:
        state["flags"].append("beech_differs")


def _of_stand(found: Notice, stand_id: str) -> Notice:
    if found.code in OF_EVERY_STAND:
        return found
    en, es = f"{stand_id}: {found.en}", f"{stand_id}: {found.es}"
    return replace(found, en=en, es=es, stand_id=stand_id)


def _stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["stand_id", None]).reset_index(0).reset_index(drop=True)
