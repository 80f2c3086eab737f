"""Plot edges: the rim of the circle, and the borders of strata and of the flight.

A stem inside the rim may have its apex outside, and the reverse. Counting stems and apexes with a
weight that fades to nothing at the rim stays unbiased, since every tree has the same expected
weight, yet such a tree no longer adds a whole tree to the difference between the two.
"""

import numpy as np
import shapely

from rodal.array_types import Floats

FADE_SHARE = 0.3  # of the radius
_RINGS = 8
_SEGMENTS = 32


def rim_weight(distance_m: Floats, radius_m: Floats | float) -> Floats:
    """1 in the inner plot, falling in a straight line to 0 at the rim."""
    return np.asarray(np.clip((1 - distance_m / radius_m) / FADE_SHARE, 0, 1))


def circle(x: float, y: float, radius_m: Floats | float) -> shapely.Geometry:
    return shapely.buffer(shapely.Point(x, y), radius_m, quad_segs=_SEGMENTS)


def areas_within(
    x: float, y: float, radius_m: float, region: shapely.Geometry | None
) -> tuple[float, float]:
    """The plot's area in m², or its part inside a region: plain, and weighted by `rim_weight`."""
    # The weight is the mean of the indicators of circles between the inner plot and the rim.
    radii_m = radius_m * np.append(1, 1 - FADE_SHARE * (np.arange(_RINGS) + 0.5) / _RINGS)
    areas_m2 = np.pi * radii_m**2
    if region is not None:
        circles = circle(x, y, radii_m)
        areas_m2 *= shapely.area(shapely.intersection(circles, region)) / shapely.area(circles)
    return float(areas_m2[0]), float(areas_m2[1:].mean())
