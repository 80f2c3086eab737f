"""Refine an offset on the branches and leaves that both strips hit.

A strip that looks at a crown from one side sees ground under its far side, so the canopy's surface
seems drawn towards the scanner: by 0.3 to 0.6 m in real flights. Two returns from the same branch
have no such bias. So the offset is taken as the commonest vector from a return of one strip to the
returns of the other around it (Tsin and Kanade's kernel correlation, 2004).

Regular scan lines make some horizontal vectors common whatever they hit. So the count of vectors
is divided by the count of those with the same horizontal part. Every threshold is a judgement.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, ranges, summed, swept
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.strips.samples import COVER_CELL_M, Patch, cells_of, cover, extremes_m, moved

FINEST_KERNEL_M = 0.2
KERNEL_SPACINGS = 0.75  # of the points; any narrower, and it locks on to the scan lines
SEARCH_M = 0.6  # from the surfaces' estimate
KERNEL_REACH = 3  # in kernel widths
ABOVE_FLOOR_M = 1.0
FLOOR_CELL_M = 2
FEWEST_VECTORS = 300
STEPS = 4
LEAST_SHARPNESS = 0.01  # of the peak, in its flattest direction


class Match(NamedTuple):
    shift_m: Floats  # to be added to the second strip's x, y and z
    error_across_m: float
    error_up_m: float


def match_foliage(patches: Sequence[Patch], across_m: Floats, n_probes: int) -> Match | None:
    """Within SEARCH_M of `across_m`. None if the returns show no clear peak there."""
    points_m2 = float(np.median([patch.points_m2 for patch in patches]))
    kernel_m = max(FINEST_KERNEL_M, KERNEL_SPACINGS / np.sqrt(points_m2))
    reach_m = SEARCH_M + KERNEL_REACH * kernel_m
    clouds = [(patch.first_m, moved(patch.second_m, across_m)) for patch in patches]
    rises_m = np.concatenate([_tops_m(first) - _tops_m(second) for first, second in clouds])
    if np.isnan(rises_m).all():
        return None
    up_m = float(np.nanmedian(rises_m))

    vectors, squares = [], []
    for number, (first_m, second_m) in enumerate(clouds):
        probes_m = _probes(first_m, second_m, n_probes // len(clouds))
        probes_m[2] += up_m
        found_m, probe = _vectors(probes_m, first_m, reach_m)
        vectors.append(found_m)
        squares.append(cells_of(probes_m, COVER_CELL_M)[probe] * len(clouds) + number)
    vectors_m, square = np.hstack(vectors), np.concatenate(squares)

    peak_m = _densest(vectors_m, kernel_m)
    near = np.hypot(*(vectors_m[:2] - peak_m[:2, None])) < (KERNEL_REACH + 0.5) * kernel_m
    if near.sum() < FEWEST_VECTORS:
        return None
    match = _climbed(vectors_m.compress(near, axis=1), square[near], peak_m, kernel_m)
    return match and match._replace(shift_m=match.shift_m + np.append(across_m, up_m))


def _tops_m(xyz_m: Floats) -> Floats:
    return extremes_m(xyz_m, FLOOR_CELL_M, np.fmax).ravel()


def _probes(first_m: Floats, second_m: Floats, most: int) -> Floats:
    """The second strip's returns from plants, away from edges, which would pull them inwards."""
    inner = swept((cover(first_m) > 0) & (cover(second_m) > 0), 1, np.logical_and)
    floor_m = extremes_m(second_m, FLOOR_CELL_M, np.fmin).ravel()
    wanted = second_m[2] > floor_m[cells_of(second_m, FLOOR_CELL_M)] + ABOVE_FLOOR_M
    wanted &= inner.ravel()[cells_of(second_m, COVER_CELL_M)]
    wanted &= (np.abs(second_m[:2] - BLOCK_M / 2) < BLOCK_M / 2 - 2).all(axis=0)
    return second_m[:, np.flatnonzero(wanted)[:most]]


def _vectors(probes_m: Floats, cloud_m: Floats, reach_m: float) -> tuple[Floats, Integers]:
    """From each probe to every point within `reach_m` on all axes; and the probe of each."""
    side = int(BLOCK_M / reach_m) + 3
    tall_m = 2.0**15  # more than any difference of elevation

    def in_columns(xyz_m: Floats) -> Floats:
        column, row = np.floor(xyz_m[:2] / reach_m).astype(float)
        return np.asarray((row * side + column) * tall_m + xyz_m[2])

    places = in_columns(cloud_m)
    order = np.argsort(places, kind="stable")
    places, cloud_m = places[order], cloud_m.take(order, axis=1)
    probe_places = in_columns(probes_m)
    probe_order = np.argsort(probe_places, kind="stable")
    around = np.add.outer(np.arange(-1, 2) * side, np.arange(-1, 2)).reshape(-1, 1) * tall_m
    middles = (probe_places[probe_order] + around).ravel()
    starts = np.searchsorted(places, middles - reach_m)
    counts = np.searchsorted(places, middles + reach_m) - starts
    probe = np.repeat(np.tile(probe_order, len(around)), counts)
    vectors_m = cloud_m.take(ranges(starts, counts), axis=1) - probes_m.take(probe, axis=1)
    inside = np.maximum(np.abs(vectors_m[0]), np.abs(vectors_m[1])) < reach_m
    return vectors_m.compress(inside, axis=1), probe[inside]


def _densest(vectors_m: Floats, kernel_m: float) -> Floats:
    """The peak of the vectors' smoothed histogram, to half a kernel."""
    bin_m = kernel_m / 2
    half = int(SEARCH_M / bin_m) + 2 * KERNEL_REACH + 2
    centres_m = np.arange(-half, half + 1) * bin_m
    side = len(centres_m)
    x, y, z = (vectors_m / np.float32(bin_m) + np.float32(half + 0.5)).astype(np.int32)
    density = summed((x * side + y) * side + z, None, side**3).reshape(side, side, side)
    tried_m = centres_m[np.abs(centres_m) <= SEARCH_M]
    kernel = np.exp(-0.5 * ((centres_m[:, None] - tried_m) / kernel_m) ** 2)
    columns = np.tensordot(np.tensordot(density, kernel, (0, 0)), kernel, (0, 0))
    shares = np.tensordot(columns, kernel, (0, 0)) / (columns.sum(axis=0)[..., None] + 1)
    return np.asarray(tried_m[list(np.unravel_index(shares.argmax(), shares.shape))])


def _climbed(vectors_m: Floats, square: Integers, peak_m: Floats, kernel_m: float) -> Match | None:
    """Newton's steps to the top, with errors from how the squares of ground differ."""
    for _ in range(STEPS):
        offsets = (vectors_m - peak_m[:, None].astype(np.float32)) / np.float32(kernel_m)
        slope, pulls, curvature = _log_density(offsets)
        level_slope, level_pulls, level_curvature = _log_density(offsets[:2])
        slope[:2] -= level_slope
        pulls[:2] -= level_pulls
        curvature[:2, :2] -= level_curvature
        if np.linalg.eigvalsh(curvature)[0] < LEAST_SHARPNESS:
            return None
        step = np.linalg.solve(curvature, slope)
        length = float(np.linalg.norm(step))
        peak_m = peak_m + kernel_m * step / max(2 * length, 1)
        if length < 0.05:
            break
    by_square = np.linalg.solve(curvature, np.array([np.bincount(square, row) for row in pulls]))
    covariance_m2 = kernel_m**2 * by_square @ by_square.T
    across_m2 = np.linalg.eigvalsh(covariance_m2[:2, :2])[-1]
    return Match(peak_m, float(np.sqrt(across_m2)), float(np.sqrt(covariance_m2[2, 2])))


def _log_density(offsets: Floats) -> tuple[Floats, Floats, Floats]:
    """Of the smoothed count's logarithm: its slope, each vector's part in it, and its curvature."""
    weights = np.exp(-0.5 * (offsets**2).sum(axis=0))
    weights /= weights.sum()
    slope = offsets @ weights
    centred = offsets - slope[:, None]
    pulls = centred * weights
    return slope.astype(float), pulls, np.eye(len(offsets)) - pulls @ centred.T
