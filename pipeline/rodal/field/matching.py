"""Pair stems with apexes one to one, by distance and height."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from rodal.array_types import Floats

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
CHANCE_DISTANCES_M = np.linspace(3, 8, 12)


@dataclass(frozen=True)
class Stems:
    """The stems of one plot, with how far from each, across and in height, its apex may be."""

    xy_m: Floats
    dbh_cm: Floats
    height_m: Floats
    reach_m: Floats
    tolerance_m: Floats


def default_reach_m(height_m: Floats) -> Floats:
    """A metre for the compass and tape, and a lean of 3°."""
    return 1 + 0.05 * height_m


def height_tolerance_m(height_m: Floats, measured: NDArray[np.bool_]) -> Floats:
    """Wider where the height was only inferred from the diameter."""
    return np.asarray(1 + np.where(measured, 0.15, 0.3) * height_m)


def match(stems: Stems, apexes: Floats) -> NDArray[np.intp]:
    """For each stem its row of `apexes` (east, north, height), or -1."""
    return _match_moved(stems, apexes, np.zeros((1, 2))).ravel()


def _match_moved(stems: Stems, apexes: Floats, shifts_m: Floats) -> NDArray[np.intp]:
    """A row of matches for each shift of the stems."""
    upward = (np.abs(stems.height_m[:, None] - apexes[:, 2]) / stems.tolerance_m[:, None]) ** 2
    paired = np.full((len(shifts_m), len(stems.xy_m)), -1)
    for matches, shift_m in zip(paired, shifts_m, strict=True):
        squares_m2 = cdist(stems.xy_m + shift_m, apexes[:, :2], "sqeuclidean")
        across = squares_m2 / stems.reach_m[:, None] ** 2
        possible = (across <= 1) & (upward <= 1)
        near = np.flatnonzero(possible.any(axis=0))
        # One good pair outweighs two poor ones, so no tree is robbed to raise the count.
        merit = np.where(possible[:, near], 2.01 - across[:, near] - upward[:, near], 0)
        stem, apex = linear_sum_assignment(merit, maximize=True)
        matches[stem] = np.where(merit[stem, apex] > 0, near[apex], -1)
    return paired


def chance_of_match(stems: Stems, apexes: Floats, turn: int) -> Floats:
    """How often each stem finds an apex when the whole plot is put in the wrong place.

    The places lie on a spiral, turned anew for each plot, so that no spacing of rows is favoured.
    """
    bearings = turn + _GOLDEN_ANGLE * np.arange(len(CHANCE_DISTANCES_M))
    shifts_m = CHANCE_DISTANCES_M * np.array([np.sin(bearings), np.cos(bearings)])
    return np.asarray((_match_moved(stems, apexes, shifts_m.T) >= 0).mean(axis=0))
