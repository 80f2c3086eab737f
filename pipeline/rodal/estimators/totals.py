"""Estimates with intervals for parcels, stands, strata and the estate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rodal.estimators.precision import half_width, plots_needed
from rodal.estimators.ratio import (
    Estimate,
    Sample,
    estimate_stratum,
    plots_alone,
    with_borrowed_errors,
)


@dataclass(frozen=True)
class Totals:
    """One quantity. The tables have the columns `total`, `half_width` and `flown_ha`."""

    parcels: pd.Series
    stands: pd.DataFrame
    strata: pd.DataFrame
    estate: pd.DataFrame
    estimates: dict[str, Estimate]


def estimate_totals(parcels: pd.DataFrame, plots: pd.DataFrame) -> Totals:
    """`parcels`: stand_id, stratum, flown_ha and `sum`, which is NaN where the quantity is unknown.
    `plots`: parcel, weighted_ha, and the weighted sums `field`, `detected` and `held_out`.
    """
    known = parcels[parcels["sum"].notna() & (parcels["flown_ha"] > 0)]
    cells = known.groupby(["stratum", "stand_id"])[["sum", "flown_ha"]].sum()
    plots = plots.dropna(subset="field").join(known[["stratum", "stand_id"]], "parcel", "inner")
    strata = list(cells.index.unique("stratum"))
    sums, estimates = [], []
    for stratum in strata:
        stands, own = cells.loc[stratum], plots[plots["stratum"] == stratum]
        values = {name: own[name].to_numpy(float) for name in ("field", "detected", "held_out")}
        stand = stands.index.get_indexer(own["stand_id"])
        sample = Sample(**values, area_ha=own["weighted_ha"].to_numpy(float), stand=stand)
        sums.append(stands["sum"].to_numpy(float))
        estimates.append(estimate_stratum(sample, sums[-1], stands["flown_ha"].to_numpy(float)))
    estimates = with_borrowed_errors(estimates, sums)
    rows = [
        (*stand, e.by_area)
        for e in estimates
        for stand in np.broadcast(e.stand_totals, e.stand_variances, e.stand_degrees)
    ]
    cells = cells.join(pd.DataFrame(rows, cells.index, ["total", "variance", "degrees", "by_area"]))
    by_stratum = pd.DataFrame(
        [(e.total, e.variance, e.degrees) for e in estimates],
        pd.Index(strata, dtype=object),
        ["total", "variance", "degrees"],
    ).assign(flown_ha=cells["flown_ha"].groupby("stratum").sum())
    return Totals(
        parcels=_shared_out(known, cells).reindex(parcels.index),
        stands=_added(cells, cells.index.get_level_values("stand_id")),
        strata=_added(by_stratum, by_stratum.index),
        estate=_added(by_stratum, pd.Index([0] * len(strata))).reindex([0]),
        estimates=dict(zip(strata, estimates, strict=True)),
    )


def _added(parts: pd.DataFrame, keys: pd.Index) -> pd.DataFrame:
    names = ["total", "variance", "degrees", "flown_ha"]
    total, variance, degrees, flown_ha = parts[names].to_numpy(float).T
    members = parts.groupby(keys.to_numpy()).indices
    rows = [
        (total[at].sum(), half_width(variance[at], degrees[at]), flown_ha[at].sum())
        for at in members.values()
    ]
    return pd.DataFrame(rows, list(members), ["total", "half_width", "flown_ha"], dtype=float)


def _shared_out(parcels: pd.DataFrame, cells: pd.DataFrame) -> pd.Series:
    """A stand's correction goes to its parcels as it was worked out: by sum or by area."""
    cell = cells.reindex(pd.MultiIndex.from_frame(parcels[["stratum", "stand_id"]]))
    cell = cell.set_axis(parcels.index)
    by_sum = ~cell["by_area"].astype(bool) & (cell["sum"] > 0)
    share = (parcels["sum"] / cell["sum"]).where(by_sum, parcels["flown_ha"] / cell["flown_ha"])
    return (parcels["sum"] + share * (cell["total"] - cell["sum"])).astype(float).clip(lower=0)


def precision_table(
    totals: Totals, parcels: pd.DataFrame, plots: pd.DataFrame, target_pct: float
) -> pd.DataFrame:
    """A row per stratum, then one for the estate: its error against that of the plots alone.

    `plots` also has `area_ha` and `field_plain`, the area and sum without rim weights.
    """
    known = parcels[totals.parcels.notna()]
    plots = plots.dropna(subset="field").join(known[["stratum", "stand_id"]], "parcel", "inner")
    alone, unsampled = {}, {}
    for stratum, own in known.groupby("stratum"):
        sample = plots[plots["stratum"] == stratum]
        values = sample[["field_plain", "area_ha"]].to_numpy(float).T
        alone[stratum] = plots_alone(values[0], values[1], own["flown_ha"].sum())
        unsampled[stratum] = len(set(own["stand_id"]) - set(sample["stand_id"]))
    scopes: list[tuple[str, str | None, list[str], pd.Series]]
    scopes = [("stratum", name, [name], totals.strata.loc[name]) for name in totals.estimates]
    scopes.append(("estate", None, list(totals.estimates), totals.estate.loc[0]))
    rows = []
    for scope, name, strata, (total, width, _) in scopes:
        n = np.array([totals.estimates[stratum].n_plots for stratum in strata], int)
        alone_total, alone_variances = np.reshape([alone[s] for s in strata], (-1, 2)).T
        alone_width = half_width(alone_variances, n - 1) or np.nan
        target, more = total * target_pct / 100, 0 if total > 0 else None
        if width > target > 0:
            variances = [totals.estimates[stratum].plot_variance for stratum in strata]
            more = plots_needed(variances, n, target) - n.sum()
            # Plots enough in number can still fall short by shunning some stands.
            more = more or max(1, sum(unsampled[stratum] for stratum in strata))
        rows.append(
            {
                "scope": scope,
                "stratum": name,
                "n_plots": n.sum(),
                "co2_est_t": total,
                "sampling_error_pct": 100 * width / (total or np.nan),
                "plots_only_co2_t": alone_total.sum() if strata else np.nan,
                "plots_only_error_pct": 100 * alone_width / (alone_total.sum() or np.nan),
                "precision_gain_pct": 100 * (1 - width / alone_width),
                "more_plots_needed": more,
            }
        )
    return pd.DataFrame(rows).astype({"more_plots_needed": "Int64"})
