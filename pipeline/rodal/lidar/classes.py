"""ASPRS classes for the exported cloud, from each point's place among the models."""

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.lidar.coverage import GROUND_LAYER_M

# The codes of LAS 1.4.
UNCLASSIFIED, GROUND = 1, 2
LOW_PLANT, MEDIUM_PLANT, HIGH_PLANT = 3, 4, 5
LOW_NOISE, HIGH_NOISE = 7, 18
KEPT = (6, 7, 9, 18)  # the supplier's buildings, noise and water
LINES = (13, 14, 15, 16, 17)
# Judgements: the format gives its classes no heights.
LOW_PLANT_M = 0.5
MEDIUM_PLANT_M = 2
TOLERANCE_M = 1  # how far a point may lie over the surface or the canopy
UNDER_TERRAIN_M = 0.45  # the least depth from which false returns are dropped


def classify(
    supplied: NDArray[np.uint8], height_m: Floats, canopy_m: Floats, surface_m: Floats, lines: bool
) -> NDArray[np.uint8]:
    """`canopy_m` and `surface_m` are the highest values near the point, as heights.

    `lines` says whether the supplier's classes of wires and towers are to be believed.
    """
    kept = KEPT + LINES if lines else KEPT
    rules = [
        (np.isin(supplied, kept), supplied.astype(int)),
        (np.isnan(height_m) | (height_m < -UNDER_TERRAIN_M), LOW_NOISE),
        (height_m <= GROUND_LAYER_M, GROUND),
        (height_m > surface_m + TOLERANCE_M, HIGH_NOISE),
        (height_m > canopy_m + TOLERANCE_M, UNCLASSIFIED),  # a roof, a pylon or rock
        (height_m < LOW_PLANT_M, LOW_PLANT),
        (height_m < MEDIUM_PLANT_M, MEDIUM_PLANT),
    ]
    where, classes = zip(*rules, strict=True)
    return np.asarray(np.select(where, classes, HIGH_PLANT), np.uint8)
