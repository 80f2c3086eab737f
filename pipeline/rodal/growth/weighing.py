"""Weigh a projected stand as an inventory would: tree by tree, with the inventory's equations.

A stand model gives only stems, basal area and dominant height. Mass grows faster than basal area,
so the mean tree alone would weigh too little. The stand therefore keeps, at every age, the spread
of sizes that the inventory found.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rodal.allometry.biomass import carbon_fraction
from rodal.allometry.species import find_species
from rodal.allometry.stocks import Allometry
from rodal.allometry.sums import DOMINANT_STEMS_HA
from rodal.array_types import Floats
from rodal.glossary.terms import phrase
from rodal.growth.state import OutsideModel, State

INVENTORY = "inventory"
"""The name of this way of weighing, beside the stand models' own `M1` and `M2`."""

_CLASS_LIMITS = np.linspace(0, 1, 9)[1:-1]
_TALLEST_SHARES = np.geomspace(0.005, 1, 30)


@dataclass(frozen=True)
class Spread:
    """A stand's trees in a few classes of size."""

    stem_shares: Floats
    diameter_ratios: Floats
    """Over the stand's quadratic mean diameter."""
    height_ratios: Floats
    """Over the stand's mean height."""
    tallest_ratios: Floats
    """Mean height of each of the `_TALLEST_SHARES` of the stems, over the stand's."""

    @classmethod
    def of_trees(cls, dbh_cm: ArrayLike, height_m: ArrayLike) -> Self:
        """Classes part both the stems and the basal area evenly, so a few giants stay apart."""
        diameters, heights = np.asarray(dbh_cm, dtype=float), np.asarray(height_m, dtype=float)
        order = np.lexsort((heights, diameters))
        squares, heights, count = diameters[order] ** 2, heights[order], len(order)
        by_basal_area = np.searchsorted(np.cumsum(squares), _CLASS_LIMITS * squares.sum())
        starts = np.unique([0, *(_CLASS_LIMITS * count).astype(int), *by_basal_area])
        stems = np.diff(starts, append=count)
        tallest_means = np.cumsum(np.sort(heights)[::-1]) / np.arange(1, count + 1)
        tallest = np.interp(_TALLEST_SHARES * count, np.arange(1, count + 1), tallest_means)
        return cls(
            stems / count,
            np.sqrt(np.add.reduceat(squares, starts) / stems / squares.mean()),
            np.add.reduceat(heights, starts) / stems / heights.mean(),
            tallest / heights.mean(),
        )

    def mean_height_m(self, dominant_height_m: Floats, stems_ha: Floats) -> Floats:
        """It nears the dominant height as thinnings leave little but dominant trees."""
        ratios = np.interp(DOMINANT_STEMS_HA / stems_ha, _TALLEST_SHARES, self.tallest_ratios)
        return np.asarray(dominant_height_m / ratios)


@dataclass(frozen=True)
class Weighing:
    """`age_known` says whether the inventory had an age, on which the roots of chestnut depend."""

    allometry: Allometry
    species: str
    spread: Spread
    age_known: bool = True

    @property
    def carbon_fraction(self) -> float:
        return carbon_fraction(find_species(self.species))

    @cached_property
    def gives_volume(self) -> bool:
        methods = self.allometry.methods(find_species(self.species)).values()
        return any(step.quantity == "vcc_m3" for method in methods for step in method.steps)

    def stocked(self, stands: Sequence[State]) -> list[State]:
        """With their mean height, their biomass and, if the species has an equation, volume."""
        spread = self.spread
        ages, dominant_m, stems_ha, dg_cm = np.array([(s.t, s.H, s.N, s.Dg) for s in stands]).T
        mean_height_m = spread.mean_height_m(dominant_m, stems_ha)
        trees = self.allometry.stocks(
            self.species,
            np.outer(dg_cm, spread.diameter_ratios).ravel(),
            np.outer(mean_height_m, spread.height_ratios).ravel(),
            np.repeat(ages, len(spread.stem_shares)) if self.age_known else None,
        )

        def per_hectare(column: str) -> Floats:
            by_class = trees[column].to_numpy().reshape(len(stands), -1)
            return np.asarray(stems_ha * (by_class * spread.stem_shares).sum(axis=1))

        biomass_t_ha = (per_hectare("biomass_above_kg") + per_hectare("biomass_root_kg")) / 1000
        volume_m3_ha = per_hectare("vcc_m3") if self.gives_volume else [s.V for s in stands]
        if not (biomass_t_ha > 0).all():
            raise OutsideModel(phrase("outside_too_young"))
        return [
            replace(stand, Hm=float(height), V=float(volume), W=float(biomass))
            for stand, height, volume, biomass in zip(
                stands, mean_height_m, volume_m3_ha, biomass_t_ha, strict=True
            )
        ]

    def share_beyond_equations(self, stand: State) -> float:
        """Of the basal area, in trees thicker than those behind the biomass equations."""
        spread = self.spread
        beyond = stand.Dg * spread.diameter_ratios > self._thickest_fitted_cm
        return float((spread.stem_shares * spread.diameter_ratios**2)[beyond].sum())

    @cached_property
    def _thickest_fitted_cm(self) -> float:
        methods = self.allometry.methods(find_species(self.species)).values()
        limits = (limit for method in methods for limit in method.limits)
        fitted = (limit.high for limit in limits if limit.flag == "biomass_extrapolated")
        return min(fitted, default=math.inf)
