"""The tables that the projection delivers. What was not projected is empty, never zero."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from rodal.estate.rotations.parts import Projection, StandPart
from rodal.growth.rotations import YIELD_COLUMNS

_SUMMED = (
    "co2_today_t",
    "co2_mean_base_t",
    "co2_mean_extended_t",
    "co2_gain_t",
    "co2_gain_low_t",
    "co2_gain_high_t",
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
    "co2_scale", "volume_scale", *_SUMMED, "flags",
)  # fmt: skip
_ALTERNATIVES = (*_PART, "model", "method", "outcome", "co2_scale", "co2_gain_t", "flags")
_YIELD = ("stand_id", "species", "age_today_years", "model", "method", *YIELD_COLUMNS)
_TOTALS = ("flown_ha", "projected_ha", *_SUMMED, "flags")
_BY_YEAR = ("years_ahead", "year", "co2_base_t", "co2_extended_t", "flags")
_TEXT = (
    "stand_id", "species", "outcome", "model", "model_status", "method", "thinnings_base",
    "thinnings_extended", "rotation", "row_type", "flags",
)  # fmt: skip
_TYPES = dict.fromkeys(_TEXT, "str") | {"years_ahead": "int64", "year": "Int64"}

Record = dict[str, object]


def tables_of(projections: Sequence[Projection], year: int | None) -> dict[str, pd.DataFrame]:
    stands: dict[str, list[Projection]] = {}
    for projection in projections:
        stands.setdefault(projection.part.stand_id, []).append(projection)
    waits = [p.plan.extended.years - p.part.age_years for p in projections if p.plan and p.result]
    ahead = range(math.ceil(max(waits, default=-1)) + 1)
    totals = [{"stand_id": name, **_totals(parts)} for name, parts in stands.items()]
    years = [
        {"stand_id": name, **row}
        for name, parts in stands.items()
        for row in _years(parts, ahead, year)
    ]
    others = [row for projection in projections for row in _alternatives(projection)]
    return {
        "rotation": _table(map(_rotation, projections), _ROTATION),
        "rotation_stands": _table(totals, ("stand_id", *_TOTALS)),
        "rotation_estate": _table([_totals(projections)], _TOTALS),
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


def _rotation(projection: Projection) -> Record:
    part, plan, result = projection.part, projection.plan, projection.result
    row = _named(part) | {"flown_ha": part.flown_ha, "outcome": projection.outcome, "flags": ""}
    if plan:
        row |= {"model": plan.model.name, "model_status": plan.model.status, "method": plan.method}
        row |= {f"{name}_years": rotation.years for name, rotation in plan.rotations.items()}
    if plan and result:
        row |= {f"thinnings_{name}": r.thinnings_text for name, r in plan.rotations.items()}
        row |= {
            "site_index_m": result.simulator.site_index_m,
            "site_age_years": plan.model.site_age_years,
            "co2_scale": result.co2_scale,
            "volume_scale": result.volume_scale,
            "flags": ";".join(result.flags),
        }
    return row | _figures(projection)


def _figures(projection: Projection) -> dict[str, float]:
    part, result = projection.part, projection.result
    if result is None or part.measured is None:
        return {}
    gains = [other.gain_co2_t_ha for _, other in projection.alternatives if other]
    per_ha = {
        "co2_today_t": part.measured.co2_t_ha,
        "co2_gain_t": result.gain_co2_t_ha,
        "co2_gain_low_t": min(gains),
        "co2_gain_high_t": max(gains),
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
    # That one part has no other model does not deny the sum a range.
    if not all("no_alternative_model" in p.result.flags for p in projections if p.result):
        flags = [flag for flag in flags if flag != "no_alternative_model"]
    partly = ["partly_projected"] if some and left_out else []
    return ";".join(dict.fromkeys([*partly, *(p.outcome for p in left_out), *flags]))


def _totals(projections: Sequence[Projection]) -> Record:
    figures = [_figures(p) for p in projections if p.result]
    return {
        "flown_ha": math.fsum(p.part.flown_ha for p in projections),
        "projected_ha": math.fsum(p.part.flown_ha for p in projections if p.result),
        **{column: math.fsum(f[column] for f in figures) for column in _SUMMED if figures},
        "flags": _flags(projections),
    }


def _alternatives(projection: Projection) -> Iterable[Record]:
    for plan, result in projection.alternatives:
        row = _named(projection.part) | {"model": plan.model.name, "method": plan.method}
        if result is None:
            yield row | {"outcome": "outside_model", "flags": ""}
        else:
            yield row | {
                "outcome": "projected",
                "co2_scale": result.co2_scale,
                "co2_gain_t": result.gain_co2_t_ha * projection.part.flown_ha,
                "flags": ";".join(result.flags),
            }


def _yield_rows(projection: Projection) -> list[Record]:
    part, result = projection.part, projection.result
    if result is None:
        return []
    shared = _named(part) | {"age_today_years": part.age_years}
    shared |= {"model": result.plan.model.name, "method": result.plan.method}
    return [shared | row for row in result.yield_rows()]


def _years(projections: Sequence[Projection], ahead: range, year: int | None) -> list[Record]:
    """Every stand runs to the estate's last extended felling, so that each year adds up."""
    done = [(p.part, p.result) for p in projections if p.result]
    if not done:
        return []
    stocks_t = {name: np.zeros(len(ahead)) for name in ("base", "extended")}
    for part, result in done:
        ages_years = part.age_years + np.array(ahead, dtype=float)
        for name, cycle in result.cycles.items():
            stocks_t[name] += cycle.co2_at(ages_years) * part.flown_ha
    flags = _flags(projections)
    return [
        {
            "years_ahead": n,
            "year": year and year + n,
            **{f"co2_{name}_t": stocks[n] for name, stocks in stocks_t.items()},
            "flags": flags,
        }
        for n in ahead
    ]
