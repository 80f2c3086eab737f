"""Compare two strips or files wherever they overlap, and judge the result."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rodal.lidar.packing import BLOCK_M
from rodal.lidar.strips.across import Across, measure_across
from rodal.lidar.strips.foliage import match_foliage
from rodal.lidar.strips.samples import Patch, Sampler
from rodal.lidar.strips.up import LARGEST_SHIFT_M, Up, measure_up

# Judgements. Strips that are not surely further apart than the tolerances are left as they are.
TOLERANCE_ACROSS_M = 0.2
TOLERANCE_UP_M = 0.07
TOLERANCE_UP_SPACINGS = 0.2  # a thin cloud cannot show so much; across, a whole spacing
SIGNIFICANT_ERRORS = 3
VIEW_BIAS_M = 0.2  # of an offset from the surfaces alone; see `foliage`
FOLIAGE_ERROR_M = 0.03  # of a step measured on plants, which sway and grow
TRIES_PER_PATCH = 4
FIRST_LOOK_BLOCKS = 2
PROBES_PER_BLOCK = 1000
LEAST_DRIFT_ACROSS_M, LEAST_DRIFT_UP_M = 0.3, 0.05
SAME_POINTS_ERROR_M = 1e-4


class Overlap(NamedTuple):
    across: Across
    up: Up
    area_m2: float  # that was compared
    spacing_m: float  # between the points of the thinner strip
    repeated: bool = False

    @property
    def across_m(self) -> float:
        return float(np.hypot(*self.across.shift_m))

    @property
    def tolerances_m(self) -> tuple[float, float]:
        """Across and up."""
        up_m = max(TOLERANCE_UP_M, TOLERANCE_UP_SPACINGS * self.spacing_m)
        return max(TOLERANCE_ACROSS_M, self.spacing_m), up_m

    @property
    def too_far(self) -> bool:
        return max(self.across_m, abs(self.up.shift_m)) > LARGEST_SHIFT_M or bool(self.up.fault)

    @property
    def plainly_agrees(self) -> bool:
        across, up = self.across, self.up
        across_m, up_m = self.tolerances_m
        return (
            max(self.across_m, 2 * across.error_m) <= across_m
            and max(abs(up.shift_m), up.error_m) <= up_m
            and across.scatter_m <= LEAST_DRIFT_ACROSS_M
            and up.scatter_m <= LEAST_DRIFT_UP_M
            and not self.too_far
        )

    @property
    def disagrees(self) -> bool:
        """Whether the offset is both certain and large enough to matter."""
        across_m, up_m = self.tolerances_m
        across_m += SIGNIFICANT_ERRORS * self.across.error_m
        up_m += SIGNIFICANT_ERRORS * self.up.error_m
        return self.across_m > across_m or abs(self.up.shift_m) > up_m or self.too_far


def measure_overlap(
    sampler: Sampler, places: Sequence[tuple[int, int, int]], n_blocks: int
) -> Overlap | None:
    """On about `n_blocks` of the places, each a block and two groups. None without overlap.

    Most strips agree, and a first look at fewer points is enough to show it.
    """
    places = places[: TRIES_PER_PATCH * n_blocks]
    patches = _patches(sampler, places, FIRST_LOOK_BLOCKS)
    if not patches:
        return None
    overlap = _measured(patches, FIRST_LOOK_BLOCKS)
    if overlap.plainly_agrees:
        return overlap
    return _measured(_patches(sampler, places, n_blocks), n_blocks)


def _patches(
    sampler: Sampler, places: Sequence[tuple[int, int, int]], n_blocks: int
) -> list[Patch]:
    patches: list[Patch] = []
    for place in places:
        if patch := sampler.patch(*place):
            patches.append(patch)
        area_m2 = sum(patch.overlap_m2 for patch in patches)
        if area_m2 >= n_blocks * BLOCK_M**2 or len(patches) == 2 * n_blocks:
            break
    return patches


def _measured(patches: Sequence[Patch], n_blocks: int) -> Overlap:
    area_m2 = sum(patch.overlap_m2 for patch in patches)
    spacing_m = float(np.median([patch.points_m2 for patch in patches]) ** -0.5)
    if all(patch.repeated for patch in patches):
        same = Across(np.zeros(2), SAME_POINTS_ERROR_M), Up(0.0, SAME_POINTS_ERROR_M)
        return Overlap(*same, area_m2, spacing_m, repeated=True)

    across = measure_across(patches)
    match = None
    if np.isfinite(across.error_m):
        match = match_foliage(patches, across.shift_m, PROBES_PER_BLOCK * n_blocks)
    surface_error_m = float(np.hypot(across.error_m, VIEW_BIAS_M))
    if match and match.error_across_m < surface_error_m:
        across = across._replace(shift_m=match.shift_m[:2], error_m=match.error_across_m)
    else:
        across, match = across._replace(error_m=surface_error_m), None

    up = measure_up(patches, across.shift_m)
    if match and np.isinf(up.error_m):  # one of them, at least, did not see the ground
        up = Up(float(match.shift_m[2]), float(np.hypot(match.error_up_m, FOLIAGE_ERROR_M)))
    if across.mismatch and up.fault is None:  # not the same ground, so not a step in it either
        up = Up(0.0, np.inf)
    return Overlap(across, up, area_m2, spacing_m)


class Groups:
    """Things numbered from 0, joined two at a time."""

    def __init__(self, count: int) -> None:
        self.labels = np.arange(count)  # each one's group, named by its least member

    def together(self, first: int, second: int) -> bool:
        return bool(self.labels[first] == self.labels[second])

    def join(self, first: int, second: int) -> None:
        kept, dropped = sorted(self.labels[[first, second]])
        self.labels[self.labels == dropped] = kept
