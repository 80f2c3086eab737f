"""Totals from field plots alone, with their sampling error (Cochran 1977, chapters 2 and 5).

A systematic grid is treated as a simple random sample, which usually overstates its error.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rodal.errors import InputError, Problem, problem
from rodal.estimators.precision import half_width
from rodal.glossary.terms import phrase

QUANTITIES = ("stems_ha", "biomass_above_t_ha", "biomass_root_t_ha", "carbon_t_ha", "co2_t_ha")


def per_hectare(plots: pd.DataFrame, trees: pd.DataFrame) -> pd.DataFrame:
    """Add the `QUANTITIES` to plots, from their living trees. A plot with none counts as zero."""
    kg = trees[[name.replace("_t_ha", "_kg") for name in QUANTITIES[1:]]]
    each = pd.concat([trees["count"], kg.mul(trees["count"] / 1000, axis=0)], axis=1)
    sums = each.groupby(trees["plot_id"]).sum().reindex(plots["plot_id"], fill_value=0)
    values = sums.to_numpy(float) * 1e4 / plots[["area_m2"]].to_numpy()
    return plots.assign(**dict(zip(QUANTITIES, values.T, strict=True)))


def estimate_from_plots(plots: pd.DataFrame, confidence_pct: float = 90) -> pd.DataFrame:
    """One row per stratum, if there are several, and a last for the whole plantation.

    `plots` has `stratum`, `stratum_area_ha`, `area_m2` and the `QUANTITIES`.
    """
    strata = dict(list(plots.groupby("stratum")))
    if problems := [found for name, sample in strata.items() for found in _problems(name, sample)]:
        raise InputError(*problems)
    rows = pd.DataFrame(
        {
            "stratum": name,
            "area_ha": sample["stratum_area_ha"].iloc[0],
            "n_plots": len(sample),
            **sample[list(QUANTITIES)].mean(skipna=False),
        }
        for name, sample in strata.items()
    )
    whole = {
        "stratum": "",
        "area_ha": rows["area_ha"].sum(),
        "n_plots": len(plots),
        **{name: np.average(rows[name], weights=rows["area_ha"]) for name in QUANTITIES},
    }
    table = pd.DataFrame([*rows.to_dict("records"), whole])
    table.insert(0, "scope", ["stratum"] * len(rows) + ["plantation"])
    samples = list(strata.values())
    table = _with_interval(table, [*([sample] for sample in samples), samples], confidence_pct)
    return table if len(rows) > 1 else table.tail(1).reset_index(drop=True)


def _problems(stratum: str, plots: pd.DataFrame) -> list[Problem]:
    place = phrase("sampled_stratum", name=stratum) if stratum else phrase("sampled_plots")
    if len(plots) < 2:
        return [problem("stratum_of_one_plot", place)]
    if _sampled_share(plots) > 1 + 1e-9:
        return [problem("plots_larger_than_land", place)]
    return []


def _sampled_share(plots: pd.DataFrame) -> float:
    return float(plots["area_m2"].sum() / 1e4 / plots["stratum_area_ha"].iloc[0])


def _variance(plots: pd.DataFrame) -> float:
    """Of a stratum's total CO₂, with the correction for a finite population."""
    totals = plots["co2_t_ha"] * plots["stratum_area_ha"]
    return float(max(0, 1 - _sampled_share(plots)) * totals.var() / len(plots))


def _with_interval(
    table: pd.DataFrame, strata_by_row: Sequence[Sequence[pd.DataFrame]], confidence_pct: float
) -> pd.DataFrame:
    """Each row of the table is a sum of strata, whose plots are given."""
    standard_error, margins = [], []
    for strata in strata_by_row:
        variances = [_variance(plots) for plots in strata]
        degrees = [len(plots) - 1 for plots in strata]
        standard_error.append(math.sqrt(sum(variances)))
        margins.append(half_width(variances, degrees, confidence_pct))
    margin = np.array(margins)
    co2_t = table["co2_t_ha"] * table["area_ha"]
    return table.assign(
        biomass_t=(table["biomass_above_t_ha"] + table["biomass_root_t_ha"]) * table["area_ha"],
        co2_t=co2_t,
        co2_standard_error_t=standard_error,
        co2_lo_t=(co2_t - margin).clip(lower=0),
        co2_hi_t=co2_t + margin,
        sampling_error_pct=100 * margin / co2_t.where(co2_t > 0),
        confidence_pct=confidence_pct,
    )
