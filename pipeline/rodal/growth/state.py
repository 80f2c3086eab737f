"""A stand at one moment, in the symbols of the published equations."""

import math
from dataclasses import dataclass

from rodal.growth.thinning import quadratic_diameter_cm


class OutsideModel(Exception):
    """The equations give no meaningful answer for this stand. Its `Words` say which and when."""


@dataclass(frozen=True)
class State:
    """What has not been worked out yet is NaN."""

    t: float  # age, years
    S: float  # site index, m
    H: float  # dominant height, m
    N: float  # stems/ha
    H15: float = math.nan  # dominant height at 15 years, m
    G: float = math.nan  # basal area, m²/ha
    Hm: float = math.nan  # mean height, m
    V: float = math.nan  # stem volume, m³/ha
    W: float = math.nan  # dry biomass with roots, t/ha

    @property
    def Dg(self) -> float:
        """Quadratic mean diameter, cm."""
        return quadratic_diameter_cm(self.G, self.N)

    @property
    def x(self) -> float:
        """Size of the mean tree, cm²·m."""
        return self.Dg**2 * self.Hm
