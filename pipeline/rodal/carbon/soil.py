"""Dead wood and soil carbon by Yasso (Liski et al. 2005, Ecological Modelling 189:168-182)."""

from dataclasses import dataclass

import numpy as np

from rodal.array_types import Floats
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.notices import Equation
from rodal.package_tables import table_frame

REFERENCE_DEGREE_DAYS = 1903.0
REFERENCE_DROUGHT_MM = -32.0
_PER_DEGREE_DAY = 0.000387
_PER_DROUGHT_MM = 0.00325
_LITTER_POOLS = 3  # non-woody, fine woody and coarse woody litter come first in the table

_POOLS = table_frame("yasso", __file__).set_index("pool")


@dataclass(frozen=True)
class Yasso:
    """The model under one climate. Litter is t C/ha a year: non-woody, fine and coarse woody."""

    rates: Floats
    transfers: Floats  # [to, from], as shares of a pool's yearly loss

    @classmethod
    def under(cls, degree_days: float | None = None, drought_mm: float | None = None) -> "Yasso":
        """With the yearly temperature sum and summer drought index; None is the reference."""
        warmth = 0 if degree_days is None else degree_days - REFERENCE_DEGREE_DAYS
        moisture = 0 if drought_mm is None else min(drought_mm, 0) - REFERENCE_DROUGHT_MM
        sensitivity = _POOLS["temperature_sensitivity"].to_numpy()
        factor = 1 + sensitivity * _PER_DEGREE_DAY * warmth + _PER_DROUGHT_MM * moisture
        if (factor <= 0).any():
            raise InputError(problem("soil_climate_extreme", phrase("the_climate")))
        shares = _POOLS.reindex(columns="to_" + _POOLS.index, fill_value=0.0)
        rates = np.minimum(_POOLS["rate_per_year"].to_numpy() * factor, 1)
        return cls(rates, shares.to_numpy(float).T)

    def steady_state(self, litter: Floats) -> Floats:
        """The pools that a constant fall of litter maintains."""
        losses = np.linalg.solve(np.eye(len(self.rates)) - self.transfers, self._inflow(litter))
        return np.asarray(losses / self.rates)

    def run(self, pools: Floats, litter: Floats) -> tuple[Floats, Floats]:
        """The stock at the end of each year and its emission, for one row of litter a year."""
        to_air = 1 - self.transfers.sum(axis=0)
        stock, emitted = np.empty(len(litter)), np.empty(len(litter))
        for year, inflow in enumerate(self._inflow(litter)):
            losses = self.rates * pools
            pools = pools - losses + self.transfers @ losses + inflow
            stock[year], emitted[year] = pools.sum(), to_air @ losses
        return stock, emitted

    def equation(self, quantity: str, applies_to: str) -> Equation:
        rates = ", ".join(
            f"{pool.replace('_', ' ')} {rate:.3g}"
            for pool, rate in zip(_POOLS.index, self.rates, strict=True)
        )
        source = _POOLS["source"].iloc[0]
        return Equation(quantity, applies_to, f"Yasso, loss a year: {rates}", source, "stand-in")

    def _inflow(self, litter: Floats) -> Floats:
        return litter @ np.eye(_LITTER_POOLS, len(self.rates))
