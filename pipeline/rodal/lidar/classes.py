"""ASPRS classes for the exported cloud, from each point's place among the models."""

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.lidar.coverage import GROUND_LAYER_M

UNCLASSIFIED, GROUND, LOW_PLANT, MEDIUM_PLANT, HIGH_PLANT, LOW_NOISE, HIGH_NOISE = (
    1,
    2,
    3,
    4,
    5,
    7,
    18,
)
KEPT = (6, 7, 9, 18)  # the supplier's buildings, noise and water
LINES = (13, 14, 15, 16, 17)


def classify(
    supplied: NDArray[np.uint8], height_m: Floats, canopy_m: Floats, surface_m: Floats, lines: bool
) -> NDArray[np.uint8]:
    """`canopy_m` and `surface_m` are the highest values near the point, as heights.

    `lines` says whether the supplier's classes of wires and towers are to be believed.
    """
    rules = [
        (np.isin(supplied, KEPT + LINES * lines), supplied.astype(int)),
        (np.isnan(height_m) | (height_m < -1), LOW_NOISE),
        (height_m <= GROUND_LAYER_M, GROUND),
        (height_m > surface_m + 1, HIGH_NOISE),
        (height_m > canopy_m + 1, UNCLASSIFIED),  # a roof, a pylon or rock
        (height_m < 0.5, LOW_PLANT),
        (height_m < 2, MEDIUM_PLANT),
    ]
    where, classes = zip(*rules, strict=True)
    return np.asarray(np.select(where, classes, HIGH_PLANT), np.uint8)
