"""Move a plot to where its stems fit the apexes, when one place is clearly better than the rest.

Every shift within reach is weighed by how much likelier it makes the stems than unrelated points
would be. In a plantation each step along the rows fits nearly as well, and the weights show it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from rodal.array_types import Floats
from rodal.field.matching import Stems

MIN_STEMS = 3
MIN_CONFIDENCE = 0.9
STEP_M = 0.25
SAME_PLACE_M = 1.5
SCATTERS_M = (0.35, 0.7, 1.2)  # of apexes about their stems: from planted cones to leaning birches
VISIBLE_SHARES = (0.3, 0.9)  # of the thinnest and of the thickest stems of a plot
_STEMS_AT_ONCE = 16


@dataclass(frozen=True)
class Registration:
    """The shift to apply, which is zero unless the status is `shifted`."""

    status: str
    east_m: float = 0.0
    north_m: float = 0.0
    confidence: float = np.nan  # probability that the best shift is right within SAME_PLACE_M


def register(stems: Stems, apexes: Floats, radius_m: float, max_shift_m: float) -> Registration:
    """`apexes` has rows of east, north and height; positions are from the recorded centre."""
    if max_shift_m < STEP_M:
        return Registration("in_place")
    apexes = apexes[np.hypot(apexes[:, 0], apexes[:, 1]) <= radius_m + max_shift_m + 3]
    if min(len(stems.xy_m), len(apexes)) < MIN_STEMS:
        return Registration("too_few_trees")
    furthest = max_shift_m // STEP_M
    steps = STEP_M * np.arange(-furthest, furthest + 1, dtype=np.float64)
    east, north = np.meshgrid(steps, steps, indexing="ij")
    moved_m = np.hypot(east, north)
    # GNSS under a canopy is mostly near, and now and then far.
    prior = np.exp(-moved_m / (0.3 * max_shift_m)) * (moved_m <= max_shift_m)
    log_ratios = _log_likelihood_ratios(stems, apexes, steps, radius_m)
    top = max(log_ratios.max(), 0.0)
    weight = np.exp(log_ratios - top).mean(axis=0) * prior / prior.sum()
    best = np.unravel_index(weight.argmax(), weight.shape)
    near = np.hypot(east - east[best], north - north[best]) <= SAME_PLACE_M
    # The last term is the rival that the plot is nowhere within reach.
    confidence = float(weight[near].sum() / (weight.sum() + np.exp(-top)))
    if confidence < MIN_CONFIDENCE:
        return Registration("ambiguous", confidence=confidence)
    shift = [float(np.average(axis[near], weights=weight[near])) for axis in (east, north)]
    if np.linalg.norm(shift) < STEP_M:
        return Registration("in_place", confidence=confidence)
    return Registration("shifted", round(shift[0], 2), round(shift[1], 2), confidence)


def _log_likelihood_ratios(stems: Stems, apexes: Floats, steps: Floats, radius_m: float) -> Floats:
    """By scatter, step east and step north."""
    height_sd_m = stems.tolerance_m[:, None] / 3
    alike = np.exp(-0.5 * ((stems.height_m[:, None] - apexes[:, 2]) / height_sd_m) ** 2) + 0.02
    alike /= np.maximum(alike.mean(axis=1, keepdims=True), 0.2)
    # The density is that of the wooded part, or a plot by a clearing would fit anywhere.
    apart_m = cdist(apexes[:, :2], apexes[:, :2])
    density_m2 = np.quantile((apart_m <= radius_m).sum(axis=1), 0.75) / (np.pi * radius_m**2)
    rank = stems.dbh_cm.argsort(kind="stable").argsort() / (len(stems.dbh_cm) - 1)
    visible = np.interp(rank, (0, 0.5), VISIBLE_SHARES)[:, None]
    # Only the apexes that some shift can bring near a stem matter to it.
    offsets = stems.xy_m[:, None] - apexes[:, :2]
    away_m = cdist(stems.xy_m, apexes[:, :2])
    nearest = away_m.argsort(axis=1, kind="stable")[
        :, : (away_m <= steps[-1] + 4).sum(axis=1).max()
    ]
    stem = np.arange(len(offsets))[:, None]
    alike = alike[stem, nearest]
    gaps = offsets[stem, nearest].transpose(2, 0, 1)[:, :, None, :] + steps[:, None]
    squares_m2 = gaps**2
    # A last column makes the product of matrices add the chance that a stem has no apex.
    east, north = np.ones((2, len(offsets), len(steps), nearest.shape[1] + 1))
    east[:, :, -1] = 1 - visible
    ratios = np.zeros((len(SCATTERS_M), len(steps), len(steps)))
    for ratio, scatter_m in zip(ratios, SCATTERS_M, strict=True):
        nearness = np.exp(np.maximum(squares_m2 * (-0.5 / scatter_m**2), -50))
        scale = visible * alike / (2 * np.pi * scatter_m**2 * density_m2)
        east[:, :, :-1], north[:, :, :-1] = nearness[0] * scale[:, None], nearness[1]
        # Multiplying a few stems' ratios saves most of the logarithms, and cannot overflow.
        for first in range(0, len(offsets), _STEMS_AT_ONCE):
            some = slice(first, first + _STEMS_AT_ONCE)
            ratio += np.log((east[some] @ north[some].transpose(0, 2, 1)).prod(axis=0))
    return ratios
