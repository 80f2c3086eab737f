"""Solve the offsets of all pairs together, for one shift per strip."""

from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, Mask
from rodal.lidar.strips.pairs import SIGNIFICANT_ERRORS, Groups, Overlap

# Judgements: smaller shifts are not worth moving a strip for, however certain.
LEAST_ACROSS_M = 0.05
LEAST_UP_M = 0.015
NEARLY_AS_CENTRAL = 1.25

Overlaps = dict[tuple[int, int], Overlap]


class Solution(NamedTuple):
    """A row for each strip. Errors are against the strip held fixed, and NaN if unmeasured."""

    shifts_m: Floats  # x, y and z; zero where not significant
    error_across_m: Floats
    error_up_m: Floats
    held: Integers  # the strip that this one's group is laid on
    applied: Mask  # whether its group disagrees enough to be moved


class _Fit(NamedTuple):
    shifts_m: Floats
    errors_m: Floats
    local_errors_m: Floats  # against the strip's neighbours


def solve(overlaps: Overlaps, areas: Floats, sorties: Integers) -> Solution:
    """The strips' `areas` and `sorties` serve to choose the one to hold fixed."""
    pairs = np.array(list(overlaps), int).reshape(-1, 2)
    found = list(overlaps.values())
    across_m = np.array([overlap.across.shift_m for overlap in found]).reshape(-1, 2)
    up_m = np.array([overlap.up.shift_m for overlap in found]).reshape(-1, 1)
    across_errors_m = np.array([overlap.across.error_m for overlap in found])
    up_errors_m = np.array([overlap.up.error_m for overlap in found])
    groups = _connected(pairs[np.isfinite(np.minimum(across_errors_m, up_errors_m))], len(areas))

    largest_first = np.argsort(-areas, kind="stable")
    rough_across = _fitted(pairs, across_m, across_errors_m, largest_first)
    rough_up = _fitted(pairs, up_m, up_errors_m, largest_first)
    rough_m = np.hstack([rough_across.shifts_m, rough_up.shifts_m])
    preference = _most_central_first(rough_m, areas, groups)
    # Groups that no overlap links keep the same sortie in place, or a step would open between them.
    leader = _leaders(groups, preference)[np.argmax(np.bincount(groups, areas)[groups])]
    preference = preference[np.argsort(sorties[preference] != sorties[leader], kind="stable")]

    across = _fitted(pairs, across_m, across_errors_m, preference)
    shifts_m = _significant(across, LEAST_ACROSS_M)
    # On a slope, the step that was measured holds only for the shift across that went with it.
    slopes = np.array([overlap.up.slope for overlap in found]).reshape(-1, 2)
    further_m = shifts_m[pairs[:, 1]] - shifts_m[pairs[:, 0]] - across_m
    up_m = up_m + (slopes * further_m).sum(axis=1, keepdims=True)
    up = _fitted(pairs, up_m, up_errors_m, preference)

    disagreeing = [groups[first] for (first, _), overlap in overlaps.items() if overlap.disagrees]
    return Solution(
        np.hstack([shifts_m, _significant(up, LEAST_UP_M)]).round(3) + 0.0,
        across.errors_m,
        up.errors_m,
        held=_leaders(groups, preference),
        applied=np.isin(groups, disagreeing),
    )


def _connected(pairs: Integers, count: int) -> Integers:
    groups = Groups(count)
    for first, second in pairs:
        groups.join(first, second)
    return groups.labels


def _leaders(groups: Integers, preference: Integers) -> Integers:
    """For each strip, the member of its group that comes first in `preference`."""
    labels, firsts = np.unique(groups[preference], return_index=True)
    return preference[firsts][np.searchsorted(labels, groups)]


def _most_central_first(shifts_m: Floats, areas: Floats, groups: Integers) -> Integers:
    """By how much ground would have to move, and how far, to meet each strip.

    Among those that are nearly as good as the best, the first is preferred.
    """
    burden = np.zeros(len(areas))
    for strip, group in enumerate(groups):
        members = groups == group
        burden[strip] = areas[members] @ np.linalg.norm(shifts_m[members] - shifts_m[strip], axis=1)
    least = np.full(len(areas), np.inf)
    np.minimum.at(least, groups, burden)
    return np.argsort(np.maximum(burden, NEARLY_AS_CENTRAL * least[groups]), kind="stable")


def _fitted(pairs: Integers, offsets_m: Floats, errors_m: Floats, preference: Integers) -> _Fit:
    """Weighted least squares in each connected group, with its preferred strip at zero."""
    count = len(preference)
    measured = np.isfinite(errors_m)
    pairs, offsets_m = pairs[measured], offsets_m[measured]
    weights = np.maximum(errors_m[measured], 1e-4) ** -2.0
    leaders = _leaders(_connected(pairs, count), preference)
    shifts_m = np.zeros((count, offsets_m.shape[1]))
    errors_m, local_errors_m = np.full((2, count), np.nan)
    for leader in np.unique(leaders[pairs]):
        free = np.flatnonzero((leaders == leader) & (np.arange(count) != leader))
        inside = leaders[pairs[:, 0]] == leader
        design = (pairs[inside, 1:] == free).astype(float) - (pairs[inside, :1] == free)
        weighted = design.T * weights[inside]
        normal = weighted @ design
        covariance_m2 = np.linalg.inv(normal)
        shifts_m[free] = covariance_m2 @ weighted @ offsets_m[inside]
        errors_m[free] = np.sqrt(np.diag(covariance_m2))
        local_errors_m[free] = np.diag(normal) ** -0.5
        errors_m[leader] = 0
    return _Fit(shifts_m, errors_m, local_errors_m)


def _significant(fit: _Fit, least_m: float) -> Floats:
    """Judged against the neighbours, or a strip far down a chain would be left out of step."""
    needed_m = np.maximum(least_m, SIGNIFICANT_ERRORS * fit.local_errors_m)
    return np.where((np.linalg.norm(fit.shifts_m, axis=1) > needed_m)[:, None], fit.shifts_m, 0)
