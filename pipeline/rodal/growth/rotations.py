"""Compare a base and an extended rotation of one stand, per hectare."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rodal.carbon.units import CO2_PER_CARBON
from rodal.config.thinning import Thinning
from rodal.glossary.terms import phrase
from rodal.growth.caveats import plan_flags, row_flags
from rodal.growth.plan import Plan
from rodal.growth.simulation import Row, Simulator
from rodal.growth.state import OutsideModel, State
from rodal.growth.weighing import INVENTORY, Weighing

YIELD_COLUMNS = (
    "rotation", "age_years", "row_type", "dominant_height_m", "mean_height_m", "stems_ha", "dg_cm",
    "basal_area_m2_ha", "volume_m3_ha", "biomass_t_ha", "co2_t_ha", "flags",
)  # fmt: skip
_MOST_BEYOND_EQUATIONS = 0.25  # of the basal area; a few large trees are found in any stand


@dataclass(frozen=True)
class Stand:
    """Where the projection starts. What is None comes from the model.

    A stand with an age has been measured: thinnings up to that age are history.
    """

    site_index_m: float | None = None
    age_years: float | None = None
    stems_ha: float | None = None
    basal_area_m2_ha: float | None = None
    volume_m3_ha: float | None = None
    biomass_t_ha: float | None = None
    co2_t_ha: float | None = None
    weighing: Weighing | None = None


@dataclass(frozen=True)
class Cycle:
    """The rows of one rotation. Quantities are `volume_m3_ha`, `biomass_t_ha` or `co2_t_ha`."""

    rows: list[Row]
    volume_scale: float
    biomass_scale: float
    co2_per_model_biomass: float

    @cached_property
    def ages_years(self) -> NDArray[np.float64]:
        return np.array([row.state.t for row in self.rows])

    def values(self, quantity: str) -> NDArray[np.float64]:
        symbol, factor = {
            "volume_m3_ha": ("V", self.volume_scale),
            "biomass_t_ha": ("W", self.biomass_scale),
            "co2_t_ha": ("W", self.co2_per_model_biomass),
        }[quantity]
        return np.array([getattr(row.state, symbol) * factor for row in self.rows])

    def time_mean(self, quantity: str = "co2_t_ha") -> float:
        return time_mean(self.ages_years, self.values(quantity))

    def row_mean(self, quantity: str) -> float:
        """The published mean, which depends on how many rows the table happens to have."""
        return float(self.values(quantity).mean())

    def felled(self, quantity: str) -> float:
        return float(self.values(quantity)[-1])

    def thinned(self, quantity: str, *, with_past: bool = False) -> float:
        counted = np.array([with_past or row.row_type != "past" for row in self.rows[1:]], bool)
        at_cuts = np.diff(self.ages_years) == 0
        return math.fsum(-np.diff(self.values(quantity))[at_cuts & counted])

    def cumulative(self, quantity: str) -> float:
        """The final stock and all that this rotation's own thinnings took; no dead trees."""
        return self.felled(quantity) + self.thinned(quantity, with_past=True)

    def co2_at(self, ages_years: NDArray[np.float64]) -> NDArray[np.float64]:
        """The stock after any thinning at that age. Past the felling, the cycle starts again."""
        length = self.ages_years[-1]
        within = ages_years - length * np.maximum(np.ceil(ages_years / length - 1e-9) - 1, 0)
        ages, stocks = np.append(0, self.ages_years), np.append(0, self.values("co2_t_ha"))
        row = np.searchsorted(ages[:-1], within + 1e-9) - 1  # of a thinning's two, the second
        share = (within - ages[row]) / (ages[row + 1] - ages[row])
        return np.asarray(stocks[row] + share * (stocks[row + 1] - stocks[row]))


def time_mean(ages_years: NDArray[np.float64], stocks: NDArray[np.float64]) -> float:
    """The average from bare ground at age 0 to the felling, along straight lines between rows."""
    return float(np.trapezoid(np.append(0, stocks), np.append(0, ages_years)) / ages_years[-1])


@dataclass(frozen=True)
class Comparison:
    plan: Plan
    simulator: Simulator
    cycles: dict[str, Cycle]
    co2_scale: float
    volume_scale: float
    common_flags: tuple[str, ...]

    @property
    def gain_co2_t_ha(self) -> float:
        return self.cycles["extended"].time_mean() - self.cycles["base"].time_mean()

    @property
    def method(self) -> str:
        return INVENTORY if self.simulator.weighing else self.plan.method

    def period_gains_co2_t_ha(self, years: int) -> NDArray[np.float64]:
        """For periods of 0 to `years` from the stand's start: the mean extra stock of their years.

        A plain mean, so that it can be checked against the stocks by year.
        """
        base, extended = self.cycles["base"], self.cycles["extended"]
        start_years = next(row.state.t for row in base.rows if row.row_type != "past")
        ahead = np.arange(1.0, years + 1)
        extra = extended.co2_at(start_years + ahead) - base.co2_at(start_years + ahead)
        return np.append(0, np.cumsum(extra) / ahead)

    @cached_property
    def flags(self) -> tuple[str, ...]:
        """Everything that holds for any row."""
        rows = (row for cycle in self.cycles.values() for row in cycle.rows)
        return tuple(dict.fromkeys(flag for row in rows for flag in self._flags_of(row)))

    def flagged(self, *flags: str) -> "Comparison":
        return replace(self, common_flags=(*flags, *self.common_flags))

    def _flags_of(self, row: Row) -> tuple[str, ...]:
        return (*self.common_flags, *row_flags(self.plan.model, row))

    def yield_rows(self) -> Iterator[dict[str, object]]:
        for name, cycle in self.cycles.items():
            stocks = (cycle.values(q) for q in ("volume_m3_ha", "biomass_t_ha", "co2_t_ha"))
            for row, *stock in zip(cycle.rows, *stocks, strict=True):
                now, flags = row.state, ";".join(self._flags_of(row))
                cells = (name, now.t, row.row_type, now.H, now.Hm, now.N, now.Dg, now.G, *stock)
                yield dict(zip(YIELD_COLUMNS, (*cells, flags), strict=True))

    def yield_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.yield_rows())


def compare(plan: Plan, stand: Stand | None = None) -> Comparison:
    """Both rotations; raises OutsideModel if the equations cannot carry the stand through them."""
    model, stand = plan.model, stand or Stand()
    site_index_m = model.site_index_of(
        stand.site_index_m or model.site_index_m, model.site_age_years
    )
    mortality = plan.mortality and "survival" in model.equations
    weighing = stand.weighing
    simulator = Simulator(
        model, site_index_m, plan.method, plan.root_formula, mortality, plan.correction, weighing
    )
    age_years = model.start_years if stand.age_years is None else stand.age_years
    if age_years > plan.base.years:
        raise OutsideModel(
            phrase("outside_after_felling", age_years=age_years, felling_years=plan.base.years)
        )
    start = simulator.start(age_years, stand.stems_ha or model.stems_ha, stand.basal_area_m2_ha)
    measured = stand.age_years is not None
    past = _past_rows(simulator, start, plan.base.thinnings) if measured else []

    rows = {}
    for name, rotation in plan.rotations.items():
        to_come = [cut for cut in rotation.thinnings if not measured or cut.age_years > age_years]
        first, *rest = simulator.run(start, rotation.years, to_come)
        rows[name] = [*past, replace(first, row_type="today") if measured else first, *rest]
    if weighing:
        rows = _weighed(rows, weighing)
        start = rows["base"][len(past)].state

    co2_per_biomass = (weighing or model).carbon_fraction * CO2_PER_CARBON
    volume_scale = stand.volume_m3_ha / start.V if stand.volume_m3_ha and start.V else 1.0
    biomass_scale = stand.biomass_t_ha / start.W if stand.biomass_t_ha else 1.0
    co2_scale = stand.co2_t_ha / (start.W * co2_per_biomass) if stand.co2_t_ha else biomass_scale
    cycles = {
        name: Cycle(cycle_rows, volume_scale, biomass_scale, co2_per_biomass * co2_scale)
        for name, cycle_rows in rows.items()
    }
    flags = plan_flags(plan, simulator, start, stand.basal_area_m2_ha is not None, measured)
    return Comparison(plan, simulator, cycles, co2_scale, volume_scale, flags)


def _weighed(rows: dict[str, list[Row]], weighing: Weighing) -> dict[str, list[Row]]:
    """Both rotations in one call, which costs far more than its rows do."""
    states = list(dict.fromkeys(row.state for cycle in rows.values() for row in cycle))
    stocked = dict(zip(states, weighing.stocked(states), strict=True))
    beyond = {s for s in states if weighing.share_beyond_equations(s) > _MOST_BEYOND_EQUATIONS}

    def weighed(row: Row) -> Row:
        flags = ("trees_beyond_equations",) if row.state in beyond else ()
        return Row(stocked[row.state], row.row_type, (*row.flags, *flags))

    return {name: [weighed(row) for row in cycle] for name, cycle in rows.items()}


def _past_rows(simulator: Simulator, today: State, cuts: Sequence[Thinning]) -> list[Row]:
    """Rows that lead up to today's, from the first age at which the model holds for this stand.

    The average over a whole cycle needs them. Growing today's trees backwards would leave out the
    ones already cut, understate the past stock and so overstate the gain. The stand is instead
    taken to have had its schedule's past thinnings.
    """
    simulator = replace(simulator, mortality=False)
    for first_years in simulator.steps(0, today.t):
        with suppress(OutsideModel):
            stems_ha, fitted = _cuts_ending_at(simulator, first_years, today, cuts)
            start = simulator.start(first_years, stems_ha, None)
            *rows, last = simulator.run(start, today.t, fitted)
            scale = today.G / last.state.G
            scaled = (replace(row.state, G=row.state.G * scale) for row in rows)
            return [Row(simulator.stocked(state), "past") for state in scaled]
    return []


def _cuts_ending_at(
    simulator: Simulator, first_years: float, today: State, cuts: Sequence[Thinning]
) -> tuple[float, list[Thinning]]:
    """A first density and past cuts that leave today's stems.

    A stand more open than the schedule had cuts of the same weight on fewer stems. A denser one
    was thinned only down to its present density.
    """
    done = [cut for cut in cuts if first_years <= cut.age_years < today.t]
    if not done:
        return today.N, []
    start = simulator.start(first_years, simulator.model.stems_ha, None)
    left_ha = {row.state.t: row.state.N for row in simulator.run(start, today.t, done)}
    share = min(1, today.N / left_ha[today.t])

    def stems_ha(scheduled_ha: float) -> float:
        return max(scheduled_ha * share, today.N)

    return stems_ha(start.N), [
        Thinning.model_construct(
            age_years=cut.age_years,
            stems_ha=stems_ha(left_ha[cut.age_years]),
            diameter_ratio=cut.diameter_ratio,
        )
        for cut in done
    ]
