"""A stand as groups of equal trees: measured, or recovered from its totals."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.growth.beech import equations as eq

_SHAPE_RANGE = 0.1, 10.0
_N_COHORTS = 150


@dataclass(frozen=True)
class Cohorts:
    """Diameters in rising order, and the stems per hectare of each."""

    dbh_cm: Floats
    stems_ha: Floats

    @classmethod
    def of(cls, dbh_cm: Floats, stems_ha: Floats) -> "Cohorts":
        """Sorted, with equal diameters joined and empty cohorts left out."""
        present = stems_ha > 0
        diameters, cohort = np.unique(dbh_cm[present], return_inverse=True)
        return cls(diameters, np.bincount(cohort, stems_ha[present]).astype(float))

    @classmethod
    def of_trees(cls, dbh_cm: Floats, area_ha: float) -> "Cohorts":
        """Measured trees in classes of 1 cm, each with its trees' basal area."""
        classes = dbh_cm.astype(int)
        count, squares = np.bincount(classes), np.bincount(classes, dbh_cm**2)
        return cls.of(np.sqrt(squares / np.maximum(count, 1)), count / area_ha)

    @property
    def basal_areas(self) -> Floats:
        return np.pi * self.stems_ha * self.dbh_cm**2 / 40_000

    @property
    def stems(self) -> float:
        return float(self.stems_ha.sum())

    @property
    def basal_area(self) -> float:
        return float(self.basal_areas.sum())

    @property
    def dg_cm(self) -> float:
        return eq.diameter_of(self.stems, self.basal_area)

    def scaled_to(self, stems_ha: float, dg_cm: float) -> "Cohorts":
        """The same shape with these totals."""
        return Cohorts(self.dbh_cm * dg_cm / self.dg_cm, self.stems_ha * stems_ha / self.stems)

    def share(self, fractions: Floats) -> "Cohorts":
        return Cohorts(self.dbh_cm, self.stems_ha * fractions)


class Weibull(NamedTuple):
    location_cm: float
    scale_cm: float
    shape: float

    @property
    def capped(self) -> bool:
        """Whether the stand is more uniform than the narrowest shape allowed."""
        return self.shape == _SHAPE_RANGE[1]

    def cohorts(self, stems_ha: float, dg_cm: float) -> Cohorts:
        """Classes of 1 cm, stretched so that they hold exactly the stand's basal area."""
        edges = np.arange(_N_COHORTS + 1.0)
        shares = -np.diff(np.exp(-((edges / self.scale_cm) ** self.shape)))
        return Cohorts.of(self.location_cm + edges[:-1] + 0.5, shares).scaled_to(stems_ha, dg_cm)


def fit_weibull(stems_ha: float, dg_cm: float, min_location_cm: float = 0.0) -> Weibull:
    """By moments (GestForest CO2 2024, eq. 3.6 to 3.8)."""
    from scipy.optimize import brentq

    mean_cm = eq.mean_diameter_cm(stems_ha, dg_cm)
    location_cm = max(min_location_cm, eq.weibull_location_cm(dg_cm))
    if mean_cm <= location_cm:
        source = phrase("beech_the_stand")
        raise InputError(problem("beech_no_weibull", source, stems_ha=stems_ha, dg_cm=dg_cm))
    relative_variance = (dg_cm**2 - mean_cm**2) / (mean_cm - location_cm) ** 2

    def excess(shape: float) -> float:
        return math.gamma(1 + 2 / shape) / math.gamma(1 + 1 / shape) ** 2 - 1 - relative_variance

    low, high = _SHAPE_RANGE
    shape = high if excess(high) >= 0 else low if excess(low) <= 0 else brentq(excess, low, high)
    return Weibull(location_cm, (mean_cm - location_cm) / math.gamma(1 + 1 / shape), shape)


def taken_in_order(available: Floats, budget: float) -> Floats:
    """The fraction of each item that a budget takes, from the first item on."""
    taken = np.clip(budget - (np.cumsum(available) - available), 0, available)
    return np.divide(taken, available, out=np.zeros_like(taken), where=available > 0)
