"""The stock less its baseline, with the planting, promises and dead wood that a scheme asks for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rodal.allometry.flags import flags_from, has_flag, join_flags
from rodal.carbon.dead_wood import DeadWood
from rodal.config.accounts import AccountsSettings
from rodal.config.flight import Flight
from rodal.estate.accounts.dead_wood import dead_wood_pool, stocks_by_stand
from rodal.estate.accounts.ex_ante import promises
from rodal.estate.handovers import Inventory
from rodal.estate.named_stands import stand_notices
from rodal.results import Results

_ESTIMATE = ["co2_est_t", "co2_lo90_t", "co2_hi90_t"]
_INHERITED = ("uncalibrated", "partial_carbon")
_SUMMED = ["stock_co2_t", "baseline_co2_t", "dead_wood_co2_t", "co2_net_t"]


def keep_accounts(
    inventory: Inventory, flight: Flight, measured_dead_wood: Mapping[str, DeadWood]
) -> Results:
    settings = flight.accounts or AccountsSettings()
    stands = inventory["stands"]
    results, dead_wood_t = Results(), pd.Series(np.nan, stands.index)
    if settings.dead_wood:
        ids = stands["stand_id"].tolist()
        stocks = stocks_by_stand(settings.dead_wood, flight.province, ids, measured_dead_wood)
        results = dead_wood_pool(inventory, stocks)
        dead_wood_t = results["dead_wood"]["dead_wood_co2_t"]
    if settings.ex_ante:
        results = results.including(promises(inventory, settings.ex_ante, flight))
    table = _by_stand(inventory, settings, dead_wood_t)
    notices = stand_notices(table)
    inherited = flags_from({c: has_flag(stands["flags"], c) for c in _INHERITED}, len(stands))
    table["flags"] = join_flags(table["flags"], inherited)
    return results.adding(
        notices, accounts=table, accounts_estate=_estate(table, inventory["estate"])
    )


def _by_stand(
    inventory: Inventory, settings: AccountsSettings, dead_wood_t: pd.Series
) -> pd.DataFrame:
    """Like the stock, every figure is that of the part flown."""
    stands, parcels = inventory["stands"], inventory.parcels
    ids, flown_ha = stands["stand_id"], stands["flown_ha"]
    corrected = ids.isin(parcels["stand_id"][parcels["corrected"] & (parcels["flown_ha"] > 0)])
    estimate, low, high = (stands.reindex(columns=_ESTIMATE)[c].astype(float) for c in _ESTIMATE)
    stock_t = estimate.fillna(stands["co2_t"].astype(float))
    whole_t = ids.map(settings.baseline_co2_t).astype(float)
    per_ha = (whole_t / stands["area_ha"]).fillna(ids.map(settings.baseline_co2_t_ha).astype(float))
    baseline_t = per_ha * flown_ha
    counted = settings.dead_wood is not None and settings.dead_wood.add_to_net
    change_t = (dead_wood_t if counted else 0) - baseline_t.fillna(0)
    # Rounded first, so that a tenth of 30 trees is 3 and not a hair more.
    planting = (
        stands["n_trees"].astype(float) * (settings.additional_planting_share or np.nan)
    ).round(6)
    flags = {
        "stock_unknown": stock_t.isna(),
        "partly_corrected": corrected & ~stands["calibrated"],
        "no_baseline": per_ha.isna() & per_ha.notna().any(),
        "baseline_scaled": whole_t.notna() & (flown_ha < 0.99 * stands["area_ha"]),
        "below_baseline": stock_t < baseline_t,
    }
    return pd.DataFrame(
        {
            "stand_id": ids,
            "flown_ha": flown_ha,
            "stock_basis": np.where(corrected, "plot_estimate", "tree_sum"),
            "stock_co2_t": stock_t,
            "baseline_co2_t": baseline_t,
            "dead_wood_co2_t": dead_wood_t,
            "dead_wood_in_net": counted,
            "co2_net_t": stock_t + change_t,
            "co2_net_lo90_t": low + change_t,
            "co2_net_hi90_t": high + change_t,
            "n_trees": stands["n_trees"],
            "additional_trees": np.ceil(planting).astype("Int64"),
            "flags": flags_from(flags, len(stands)),
        }
    )


def _estate(table: pd.DataFrame, estate: pd.DataFrame) -> pd.DataFrame:
    """A stand with no stock is left out with its baseline; the margins are the estate's own."""
    known = table[table["stock_co2_t"].notna()]
    sums = known[_SUMMED].sum(min_count=1)
    estimate, low, high = estate.reindex(columns=_ESTIMATE).astype(float).iloc[0]
    codes = {code for cell in table["flags"] for code in cell.split(";")}
    row = {
        "flown_ha": known["flown_ha"].sum(),
        **sums,
        "dead_wood_in_net": table["dead_wood_in_net"].iloc[0],
        "co2_net_lo90_t": sums["co2_net_t"] + low - estimate,
        "co2_net_hi90_t": sums["co2_net_t"] + high - estimate,
        **{name: table[name].sum(min_count=1) for name in ("n_trees", "additional_trees")},
        "flags": ";".join(sorted(codes & {"stock_unknown", *_INHERITED})),
    }
    columns = [column for column in table if column in row]
    return pd.DataFrame([row], columns=columns).astype(table.dtypes[columns])
