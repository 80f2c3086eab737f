"""Every peak of the canopy with its watershed basin, and the saddles between the basins."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from skimage.measure import label as connected
from skimage.segmentation import watershed

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, Mask, blurred, run_starts, swept
from rodal.lidar.envelope import NO_PLANT_M, Envelope

# Tuned, so that chance crowds of returns do not split smooth crowns in thin clouds.
ROUGHNESS_M = (0.06, 0.12)  # of a smooth canopy and of a rough one
SHAPE_SIGMA_CELLS = 0.7  # smoothing that leaves the canopy's shape
NEARBY_SIGMA_CELLS = 2.0  # over which roughness and crowding are averaged
RIM_CELLS = 2
LARGEST_MISFIT_M = 0.25  # a larger one counts as this
FEWEST_INNER_CELLS = 0.3  # weighted by distance; with fewer the canopy counts as rough


class Saddles(NamedTuple):
    """The highest pass between each pair of basins that touch."""

    higher: Integers
    lower: Integers
    level_m: Floats

    @classmethod
    def among(cls, one: Integers, other: Integers, level_m: Floats) -> "Saddles":
        pair = np.maximum(one, other).astype(np.int64) << 32 | np.minimum(one, other)
        order = np.argsort(pair)
        starts = run_starts(pair[order])
        pair = pair[order[starts]]
        return cls(pair & (2**32 - 1), pair >> 32, np.maximum.reduceat(level_m[order], starts))

    def between(self, owner: Integers) -> "Saddles":
        """The saddles that are left once each basin has joined its owner."""
        higher, lower = owner[self.higher], owner[self.lower]
        apart = higher != lower
        return Saddles.among(higher[apart], lower[apart], self.level_m[apart])


@dataclass(frozen=True)
class Basins:
    """Numbered from 1, highest peak first; entry 0 of each array is the background."""

    cell_m: float
    surface: Envelope
    heights_m: Floats  # the canopy model
    labels: Integers
    peak: Integers  # index in the flattened grid
    peak_m: Floats
    height_m: Floats
    saddles: Saddles


def find_basins(
    surface: Envelope, heights_m: Floats, canopy: Mask, scant: Mask, cell_m: float
) -> Basins:
    """`scant` cells hold more ground than plant; on a rim they are outside the crown."""
    # Without its small holes, or each twig beyond one would be a basin that touches no other.
    canopy = swept(swept(canopy, 1, np.logical_or), 1, np.logical_and)
    canopy &= surface.mass_m > NO_PLANT_M / 10
    # In a rough canopy a crowd of returns marks a tree; on a smooth crown it is chance.
    trust = np.interp(_roughness_m(surface.level_m, canopy), ROUGHNESS_M, (0, 1))
    crowding_m = np.where(canopy, surface.mass_m - surface.level_m, 0).astype(np.float32)
    nearby_cells = blurred(canopy.astype(np.float32), NEARBY_SIGMA_CELLS)
    usual_m = blurred(crowding_m, NEARBY_SIGMA_CELLS) / np.maximum(nearby_cells, 1)
    mass_m = np.where(canopy, surface.mass_m - (1 - trust) * (crowding_m - usual_m), -np.inf)
    tops = connected(canopy & (mass_m == swept(mass_m, 1, np.maximum)), connectivity=1).ravel()
    peak = np.flatnonzero(tops)
    peak = peak[np.unique(tops[peak], return_index=True)[1]]  # one cell of a plateau
    peak = np.append(0, peak[np.lexsort((peak, -surface.level_m.ravel()[peak]))])
    markers = np.zeros(canopy.shape, np.int32)
    markers.ravel()[peak[1:]] = np.arange(1, len(peak))
    labels = watershed(-mass_m, markers, mask=canopy)
    height_m = swept(heights_m, 1, np.maximum).ravel()[peak]
    heights_m = np.where(scant & ~swept(canopy, 1, np.logical_and), 0, heights_m)
    peak_m, saddles = surface.level_m.ravel()[peak], _saddles(labels, surface.level_m)
    return Basins(cell_m, surface, heights_m, labels, peak, peak_m, height_m, saddles)


def _roughness_m(level_m: Floats, canopy: Mask) -> Floats:
    """How far the canopy nearby departs from its own smoothed shape, its rims left out."""
    inner = swept(canopy, RIM_CELLS, np.logical_and)
    level_m = np.where(canopy, level_m, 0)
    kernel_sum = blurred(np.ones((5, 5)), SHAPE_SIGMA_CELLS)[2, 2]
    smooth_m = blurred(level_m, SHAPE_SIGMA_CELLS) / kernel_sum
    misfit_m = (np.minimum(np.abs(level_m - smooth_m), LARGEST_MISFIT_M) * inner).astype(np.float32)
    cells = blurred(inner.astype(np.float32), NEARBY_SIGMA_CELLS)
    mean_m = blurred(misfit_m, NEARBY_SIGMA_CELLS) / np.maximum(cells, FEWEST_INNER_CELLS)
    return np.where(cells >= FEWEST_INNER_CELLS, mean_m, np.inf)


def _saddles(labels: Integers, level_m: Floats) -> Saddles:
    sides = []
    for label, level in ((labels, level_m), (labels.T, level_m.T)):
        meet = (label[1:] != label[:-1]) & (label[1:] > 0) & (label[:-1] > 0)
        pass_m = np.minimum(level[1:][meet], level[:-1][meet])
        sides.append((label[1:][meet], label[:-1][meet], pass_m))
    return Saddles.among(*(np.concatenate(part) for part in zip(*sides, strict=True)))
