"""Carbon in harvested wood products, by first-order decay (IPCC 2006, vol. 4, eq. 12.1)."""

import math
from collections.abc import Mapping

import numpy as np

from rodal.array_types import Floats
from rodal.config.beech import Product
from rodal.notices import Equation

HALF_LIFE_YEARS: dict[Product, float] = {"sawnwood": 35, "panels": 25, "paper": 2}
"""The defaults of Regulation (EU) 2018/841, Annex V. Fuel is emitted at once."""


def first_order_decay(inflow: Floats, half_life_years: float) -> tuple[Floats, Floats]:
    """The stock at the end of each year and that year's emission, starting from nothing."""
    k = math.log(2) / half_life_years
    kept, kept_of_new = math.exp(-k), -math.expm1(-k) / k
    stock, emitted = np.empty(len(inflow)), np.empty(len(inflow))
    held = 0.0
    for year, new in enumerate(inflow):
        emitted[year] = (1 - kept) * held + (1 - kept_of_new) * new
        stock[year] = held = kept * held + kept_of_new * new
    return stock, emitted


def wood_products(*harvests: tuple[Floats, Mapping[Product, float]]) -> tuple[Floats, Floats]:
    """Yearly stock and emission from each kind of harvest and the shares it is made into."""
    years = len(harvests[0][0])
    stock, emitted = np.zeros(years), np.zeros(years)
    for carbon, shares in harvests:
        for product, share in shares.items():
            if product == "fuel":
                emitted += share * carbon
            else:
                held, lost = first_order_decay(share * carbon, HALF_LIFE_YEARS[product])
                stock += held
                emitted += lost
    return stock, emitted


def products_equation(quantity: str, applies_to: str) -> Equation:
    lives = ", ".join(f"{product} {years:g}" for product, years in HALF_LIFE_YEARS.items())
    formula = f"C' = exp(−k)·C + (1 − exp(−k)) / k·inflow, k = ln 2 / half-life ({lives} years)"
    source = "IPCC 2006, vol. 4, eq. 12.1; Regulation (EU) 2018/841, Annex V"
    return Equation(quantity, applies_to, formula, source)
