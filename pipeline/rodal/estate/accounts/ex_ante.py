"""What was promised to the registry for a plantation, beside what the flight measured."""

import math
from collections.abc import Mapping
from dataclasses import asdict

import pandas as pd

from rodal.allometry.flags import flags_from
from rodal.allometry.species import unlabelled
from rodal.carbon import ex_ante
from rodal.carbon.ex_ante import Absorption
from rodal.config.accounts import ExAnteSettings, Promise
from rodal.config.flight import Flight
from rodal.errors import InputError, problem
from rodal.estate.handovers import Inventory
from rodal.estate.named_stands import stand_notices
from rodal.results import Results


def table_rows(
    stand_id: str, promise: Promise, species: list[str], labels: Mapping[str, str]
) -> dict[str, Absorption]:
    """MITECO's row for each of a stand's species. A variant applies to those that have several."""
    source = f"accounts.ex_ante.stands.{stand_id}"
    if not species:
        raise InputError(problem("promise_without_species", source))
    rows = {}
    for name in species:
        try:
            rows[name] = ex_ante.find_absorption(name, None, source)
        except InputError:
            if not promise.table_species:
                raise
        if promise.table_species and (len(species) == 1 or name not in rows):
            rows[name] = ex_ante.find_absorption(
                unlabelled(promise.table_species, labels), None, source
            )
    regional = [name for name in rows if rows[name].variant] or species
    return rows | {
        n: ex_ante.find_absorption(rows[n].taxon, promise.variant, source) for n in regional
    }


def expected_density(flight: Flight, stand_id: str, promise: Promise) -> float | None:
    planted = flight.plantation.stands.get(stand_id) if flight.plantation else None
    return promise.expected_stems_ha or (planted.planted_stems_ha if planted else None)


def promises(inventory: Inventory, settings: ExAnteSettings, flight: Flight) -> Results:
    years, results = settings.permanence_years, Results()
    parts = _planted_trees(inventory)
    tables = []
    for stand_id, promise in settings.stands.items():
        measured = parts[parts["stand_id"] == stand_id]
        rows = list(
            table_rows(
                stand_id, promise, measured["species"].tolist(), flight.species_labels
            ).values()
        )
        table = _promised(
            measured, rows, promise, expected_density(flight, stand_id, promise), years
        )
        young = inventory.parcels["young"][inventory.parcels["stand_id"] == stand_id].any()
        tables.append(_compared(table, measured, rows, years, young))
        for row in rows:
            caveats = ex_ante.caveats(row, bool(promise.variant), years)
            results = results.adding(caveats, [row.equation()])
    table = pd.concat(tables, ignore_index=True)
    notices = [ex_ante.ADVANCE_NOTICE, *stand_notices(table)]
    return results.adding(notices, [ex_ante.ADVANCE_EQUATION], ex_ante=table)


def _planted_trees(inventory: Inventory) -> pd.DataFrame:
    """By stand and species, without the older trees that stand among young ones."""
    keys, amounts = ["stand_id", "species"], ["stems_ha", "co2_t"]
    parts = inventory.corrected_parts().set_index(keys)
    if "plantation" in inventory:
        everything, planted = (
            inventory[name].dropna(subset="species").set_index(keys)[amounts].reindex(parts.index)
            for name in ("stand_species", "plantation")
        )
        parts[amounts] = (parts[amounts] - (everything - planted).fillna(0)).clip(lower=0)
    return parts.reset_index()


def _promised(
    parts: pd.DataFrame,
    rows: list[Absorption],
    promise: Promise,
    stems_ha: float | None,
    years: float,
) -> pd.DataFrame:
    """For the whole stand as mapped. A registered total is shared out as the table would."""
    per_tree_t = pd.Series([row.per_tree_t(years) for row in rows], parts.index)
    weight = per_tree_t * parts["area_ha"]
    if promise.registered_co2_t is None:
        co2_t = weight * stems_ha
    else:
        weight = weight if weight.sum() > 0 else parts["area_ha"]
        co2_t = promise.registered_co2_t * weight / weight.sum()
    implied_ha = co2_t / per_tree_t.where(per_tree_t > 0) / parts["area_ha"]
    registered = promise.registered_co2_t is not None
    table = parts[["stand_id", "species", "area_ha", "flown_ha", "age_years"]].assign(
        table_row=[row.name for row in rows],
        permanence_years=years,
        expected_stems_ha=promise.expected_stems_ha or (implied_ha if registered else stems_ha),
        co2_per_tree_t=per_tree_t,
        promised_co2_t=co2_t,
    )
    return table.join(pd.DataFrame([asdict(ex_ante.advance(t)) for t in co2_t], parts.index))


def _compared(
    table: pd.DataFrame, measured: pd.DataFrame, rows: list[Absorption], years: float, young: bool
) -> pd.DataFrame:
    """What is due is the promise's share for this age, on the part flown."""
    age_years = table["age_years"].astype(float)
    elapsed = [
        row.per_tree_t(min(age, years)) / (row.per_tree_t(years) or math.nan)
        for row, age in zip(rows, age_years, strict=True)
    ]
    due_t = table["promised_co2_t"] * elapsed * table["flown_ha"] / table["area_ha"]
    before_table = age_years < ex_ante.AGES_YEARS[0]
    flags = {
        "ex_ante_fewer_trees": measured["stems_ha"] < table["expected_stems_ha"],
        "ex_ante_behind": (measured["co2_t"] < due_t) & ~before_table,
        "ex_ante_young": before_table,
        "ex_ante_no_age": age_years.isna(),
        "ex_ante_unmarked": before_table & (not young),
    }
    return table.assign(
        stems_ha=measured["stems_ha"],
        supported_co2_t=measured["stems_ha"] * table["area_ha"] * table["co2_per_tree_t"],
        due_co2_t=due_t,
        measured_co2_t=measured["co2_t"],
        measured_pct=100 * measured["co2_t"] / due_t.where(due_t > 0),
        flags=flags_from(flags, len(table)),
    )
