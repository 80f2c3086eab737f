"""The tables that the projection delivers. What was not projected is empty, never zero."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rodal.config.rotation import RotationSettings
from rodal.estate.rotations.parts import Projection, StandPart
from rodal.growth.rotations import YIELD_COLUMNS

_SUMMED = (
    "co2_today_t",
    "co2_today_low_t",
    "co2_today_high_t",
    "co2_mean_base_t",
    "co2_mean_extended_t",
    "co2_gain_t",
    "co2_gain_low_t",
    "co2_gain_high_t",
    "co2_gain_felling_t",
    "co2_gain_thinnings_t",
    "co2_period_gain_t",
    "co2_period_gain_low_t",
    "co2_period_gain_high_t",
    "co2_row_mean_base_t",
    "co2_row_mean_extended_t",
    "co2_cumulative_base_t",
    "co2_cumulative_extended_t",
    "thinned_base_m3",
    "thinned_extended_m3",
    "felled_base_m3",
    "felled_extended_m3",
)
_PART = ("stand_id", "species", "age_years")
_ROTATION = (
    *_PART, "flown_ha", "outcome", "model", "model_status", "method", "site_index_m",
    "site_age_years", "base_years", "extended_years", "thinnings_base", "thinnings_extended",
    "co2_scale", "volume_scale", "growth_factor", "n_growth_plots", "gain_basis", "period_years",
    *_SUMMED, "flags",
)  # fmt: skip
_ALTERNATIVES = (
    *_PART, "variant", "model", "method", "outcome", "co2_scale", "co2_gain_t", "co2_period_gain_t",
    "flags",
)  # fmt: skip
_YIELD = ("stand_id", "species", "age_today_years", "model", "method", *YIELD_COLUMNS)
_TOTALS = ("flown_ha", "projected_ha", "gain_basis", "period_years", *_SUMMED, "flags")
_BY_YEAR = (
    "years_ahead",
    "year",
    "co2_base_t",
    "co2_extended_t",
    "co2_extra_t",
    "co2_period_gain_t",
    "flags",
)
_TEXT = (
    "stand_id", "species", "outcome", "model", "model_status", "method", "thinnings_base",
    "thinnings_extended", "rotation", "row_type", "gain_basis", "variant", "flags",
)  # fmt: skip
_TYPES = dict.fromkeys(_TEXT, "str") | {"years_ahead": "int64", "year": "Int64"}

Record = dict[str, Any]


def tables_of(
    projections: Sequence[Projection], settings: RotationSettings
) -> dict[str, pd.DataFrame]:
    year, period_years = settings.year, settings.period_years
    rows = [_rotation(projection, period_years) for projection in projections]
    stands: dict[str, list[Projection]] = {}
    rows_by_stand: dict[str, list[Record]] = {}
    for projection, row in zip(projections, rows, strict=True):
        stands.setdefault(projection.part.stand_id, []).append(projection)
        rows_by_stand.setdefault(projection.part.stand_id, []).append(row)
    waits = [p.plan.extended.years - p.part.age_years for p in projections if p.plan and p.result]
    ahead = range(math.ceil(max([period_years, *waits])) + 1)
    totals = [
        {"stand_id": name, **_totals(parts, rows_by_stand[name])} for name, parts in stands.items()
    ]
    years = [
        {"stand_id": name, **row}
        for name, parts in stands.items()
        for row in _years(parts, ahead, year)
    ]
    others = [row for projection in projections for row in _alternatives(projection, period_years)]
    return {
        "rotation": _table(rows, _ROTATION),
        "rotation_stands": _table(totals, ("stand_id", *_TOTALS)),
        "rotation_estate": _table([_totals(projections, rows)], _TOTALS),
        "rotation_alternatives": _table(others, _ALTERNATIVES),
        "yield_tables": _table((row for p in projections for row in _yield_rows(p)), _YIELD),
        "stock_by_year": _table(years, ("stand_id", *_BY_YEAR)),
        "estate_stock_by_year": _table(_years(projections, ahead, year), _BY_YEAR),
    }


def _table(rows: Iterable[Record], columns: Sequence[str]) -> pd.DataFrame:
    """The same columns and types whether or not there is anything in them."""
    table = pd.DataFrame(list(rows), columns=list(columns))
    return table.astype({column: _TYPES.get(column, "float64") for column in columns})


def _named(part: StandPart) -> Record:
    return {column: getattr(part, column) for column in _PART}


def _rotation(projection: Projection, period_years: int) -> Record:
    part, plan, result = projection.part, projection.plan, projection.result
    row = _named(part) | {"flown_ha": part.flown_ha, "outcome": projection.outcome, "flags": ""}
    if plan:
        row |= {"model": plan.model.name, "model_status": plan.model.status}
        row |= {f"{name}_years": rotation.years for name, rotation in plan.rotations.items()}
    if plan and result:
        row |= {f"thinnings_{name}": r.thinnings_text for name, r in plan.rotations.items()}
        row |= {
            "method": result.method,
            "site_index_m": result.simulator.site_index_m,
            "site_age_years": plan.model.site_age_years,
            "co2_scale": result.co2_scale,
            "volume_scale": result.volume_scale,
            "gain_basis": _basis([projection]),
            "period_years": period_years,
            "flags": ";".join(result.flags),
        }
        if plan.correction:
            row |= {
                "growth_factor": plan.correction.factor,
                "n_growth_plots": plan.correction.plots,
            }
    return row | _figures(projection, period_years)


def _basis(projections: Sequence[Projection]) -> str:
    """A sum is a scenario if any part of it is."""
    assumed = any("scenario" in p.result.flags for p in projections if p.result)
    return "scenario" if assumed else "owner_schedule"


def _extremes(gains: Iterable[float], stock_limits: tuple[float, float]) -> tuple[float, float]:
    """A gain is taken to be in proportion to today's stock. It may be negative."""
    scaled = [gain * limit for gain in gains for limit in stock_limits]
    return min(scaled), max(scaled)


def _figures(projection: Projection, period_years: int) -> dict[str, float]:
    part, result = projection.part, projection.result
    if result is None or part.measured is None:
        return {}
    tried = [case.result for case in projection.cases if case.result]
    least, most = limits = part.stock_limits or (1, 1)
    low, high = _extremes((each.gain_co2_t_ha for each in tried), limits)
    period_gains = (each.period_gains_co2_t_ha(period_years)[-1] for each in tried)
    period_low, period_high = _extremes(period_gains, limits)
    per_ha = {
        "co2_today_t": part.measured.co2_t_ha,
        "co2_today_low_t": least * part.measured.co2_t_ha if part.stock_limits else math.nan,
        "co2_today_high_t": most * part.measured.co2_t_ha if part.stock_limits else math.nan,
        "co2_gain_t": result.gain_co2_t_ha,
        "co2_gain_low_t": low,
        "co2_gain_high_t": high,
        "co2_gain_felling_t": projection.felling_gain_co2_t_ha,
        "co2_gain_thinnings_t": result.gain_co2_t_ha - projection.felling_gain_co2_t_ha,
        "co2_period_gain_t": result.period_gains_co2_t_ha(period_years)[-1],
        "co2_period_gain_low_t": period_low,
        "co2_period_gain_high_t": period_high,
    }
    for name, cycle in result.cycles.items():
        per_ha |= {
            f"co2_mean_{name}_t": cycle.time_mean("co2_t_ha"),
            f"co2_row_mean_{name}_t": cycle.row_mean("co2_t_ha"),
            f"co2_cumulative_{name}_t": cycle.cumulative("co2_t_ha"),
            f"thinned_{name}_m3": cycle.thinned("volume_m3_ha"),
            f"felled_{name}_m3": cycle.felled("volume_m3_ha"),
        }
    return {column: value * part.flown_ha for column, value in per_ha.items()}


def _flags(projections: Sequence[Projection]) -> str:
    flags = [flag for p in projections if p.result for flag in p.result.flags]
    some = any(p.result for p in projections)
    left_out = [p for p in projections if not p.result]
    # That one part has no other model does not keep the models out of the sum's range.
    if not all("no_alternative_model" in p.result.flags for p in projections if p.result):
        flags = [flag for flag in flags if flag != "no_alternative_model"]
    partly = ["partly_projected"] if some and left_out else []
    return ";".join(dict.fromkeys([*partly, *(p.outcome for p in left_out), *flags]))


def _totals(projections: Sequence[Projection], rows: Sequence[Record]) -> Record:
    """From the projections' rows of `rotation`."""
    done = [row for row in rows if row["outcome"] == "projected"]
    totals = {
        "flown_ha": math.fsum(row["flown_ha"] for row in rows),
        "projected_ha": math.fsum(row["flown_ha"] for row in done),
        "flags": _flags(projections),
    }
    if not done:
        return totals
    sums = {column: math.fsum(row[column] for row in done) for column in _SUMMED}
    basis = {"gain_basis": _basis(projections), "period_years": done[0]["period_years"]}
    return totals | sums | basis


def _alternatives(projection: Projection, period_years: int) -> Iterable[Record]:
    flown_ha = projection.part.flown_ha
    for case in projection.cases:
        row = _named(projection.part) | {"variant": case.name, "model": case.plan.model.name}
        if (result := case.result) is None:
            yield row | {"outcome": "outside_model", "flags": ""}
        else:
            yield row | {
                "method": result.method,
                "outcome": "projected",
                "co2_scale": result.co2_scale,
                "co2_gain_t": result.gain_co2_t_ha * flown_ha,
                "co2_period_gain_t": result.period_gains_co2_t_ha(period_years)[-1] * flown_ha,
                "flags": ";".join(result.flags),
            }


def _yield_rows(projection: Projection) -> list[Record]:
    part, result = projection.part, projection.result
    if result is None:
        return []
    shared = _named(part) | {"age_today_years": part.age_years}
    shared |= {"model": result.plan.model.name, "method": result.method}
    return [shared | row for row in result.yield_rows()]


def _years(projections: Sequence[Projection], ahead: range, year: int | None) -> list[Record]:
    """All stands run to the period's end or the last extended felling, so each year adds up."""
    done = [(p.part, p.result) for p in projections if p.result]
    if not done:
        return []
    stocks_t = {name: np.zeros(len(ahead)) for name in ("base", "extended")}
    period_gains_t = np.zeros(len(ahead))
    for part, result in done:
        period_gains_t += result.period_gains_co2_t_ha(ahead[-1]) * part.flown_ha
        ages_years = part.age_years + np.array(ahead, dtype=float)
        for name, cycle in result.cycles.items():
            stocks_t[name] += cycle.co2_at(ages_years) * part.flown_ha
    flags = _flags(projections)
    return [
        {
            "years_ahead": n,
            "year": year and year + n,
            **{f"co2_{name}_t": stocks[n] for name, stocks in stocks_t.items()},
            "co2_extra_t": stocks_t["extended"][n] - stocks_t["base"][n],
            "co2_period_gain_t": period_gains_t[n],
            "flags": flags,
        }
        for n in ahead
    ]
