"""A cloud that was clipped to the stands stops short of their outline, by its pulses' spacing."""

import numpy as np
import shapely
from numpy.typing import NDArray

GAP_RADIUS_SPACINGS = 2.0  # a judgement: an unflown part that holds no such circle is a fringe
LEAST_FLOWN_SHARE = 0.5  # so that a narrow polygon beside the flight is not taken for a fringe


def with_fringes(
    flown: shapely.Geometry, outlines: NDArray[np.object_], pulses_m2: float
) -> shapely.Geometry:
    """The flown area, with the whole of each polygon that lacks only such a fringe."""
    polygons = shapely.get_parts(outlines)
    shapely.prepare(flown)
    polygons = polygons[shapely.intersects(flown, polygons) & ~shapely.covers(flown, polygons)]
    unflown = shapely.difference(polygons, flown)
    mostly_flown = shapely.area(unflown) <= (1 - LEAST_FLOWN_SHARE) * shapely.area(polygons)
    narrow = shapely.is_empty(shapely.buffer(unflown, -GAP_RADIUS_SPACINGS / np.sqrt(pulses_m2)))
    clipped = polygons[mostly_flown & narrow]
    return shapely.union_all([flown, *clipped]) if len(clipped) else flown
