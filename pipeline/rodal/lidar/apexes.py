"""Which peaks are trees. Each function gives every basin's owner: the basin of its tree's apex."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, Mask, run_starts, summed
from rodal.lidar.basins import Basins

# All tuned.
WINDOW_M = 0.6
WINDOW_PER_HEIGHT = 0.025  # metres of window per metre of tree
# Between two trees the canopy falls and rises by this much per metre, up to RELIEF_RUN_M apart.
RELIEF = 0.33
RELIEF_RUN_M = 2.5
# Seedlings cannot dip that far, so in young plantations the relief asked follows the height.
FULL_RELIEF_M = 5.0
LEAST_RELIEF_SHARE = 0.1
# Tops are grouped by dips of each of these depths in turn.
LOBE_DIPS_M = (0.15, 0.25, 0.35, 0.5, 0.75, 1.1, 1.6, 2.3)
ROUND = 0.92  # a disc's moment of inertia over the shape's; two discs that touch give 0.67
RIM_PER_DIP = 0.5  # how far a crown's rim lies under its deepest dip, as a share of that dip
DEEPEST_DIP_M = 0.3
DEEPEST_DIP_PER_RADIUS = 0.4
LOBED_RADIUS_M = 1.5
LOBED_RADIUS_PER_HEIGHT = 0.7
WIDEST_LOBED_RADIUS_M = 12


def merge_peaks(basins: Basins, window_scale: float, young: Mask) -> Integers:
    """A peak joins a higher one that is within its window, or hardly set off from it.

    `young` marks the basins in young plantations.
    """
    row, column = np.divmod(basins.peak, basins.labels.shape[1])
    window_m = WINDOW_M + WINDOW_PER_HEIGHT * basins.height_m
    young_share = np.clip(basins.height_m / FULL_RELIEF_M, LEAST_RELIEF_SHARE, 1)
    relief = RELIEF * np.where(young, young_share, 1)
    owner, saddles = np.arange(len(basins.peak)), basins.saddles
    while True:
        higher, lower, pass_m = saddles
        apart_m = basins.cell_m * np.hypot(row[higher] - row[lower], column[higher] - column[lower])
        relief_m = np.abs(basins.peak_m[higher] - pass_m) + np.abs(basins.peak_m[lower] - pass_m)
        set_off = relief_m / np.minimum(apart_m, RELIEF_RUN_M) / relief[lower]
        distinct = np.minimum(apart_m / window_m[lower], set_off)
        weak = np.flatnonzero(distinct < window_scale)
        if len(weak) == 0:
            return owner
        weak = weak[np.lexsort((distinct[weak], lower[weak]))]
        weak = weak[run_starts(lower[weak])]
        owner[lower[weak]] = higher[weak]
        while (owner != (above := owner[owner])).any():
            owner = above
        saddles = saddles.between(owner)


def join_lobes(basins: Basins, owner: Integers) -> Integers:
    """Join tops that make one round crown, set off from all around by a deeper rim.

    That is a eucalypt or a holm oak, whose tops can be further apart than a dense stand's stems.
    """
    count, moments = len(owner), _moments(basins, owner)
    higher, lower, pass_m = basins.saddles.between(owner)
    joined = np.arange(count)
    for deepest_m in LOBE_DIPS_M:
        link = basins.peak_m[higher] - pass_m < deepest_m
        graph = coo_array((np.ones(link.sum()), (higher[link], lower[link])), (count, count))
        groups, group = connected_components(graph, directed=False)
        top = np.unique(group, return_index=True)[1]
        cells, x, y, squares = (np.bincount(group, moment, groups) for moment in moments)
        cells = np.maximum(cells, 1)
        inertia = squares - (x**2 + y**2) / cells + cells / 6  # a cell's own inertia is 1/6
        roundness = cells**2 / (2 * np.pi * inertia)
        radius_m = np.sqrt(cells / np.pi) * basins.cell_m
        inner_m, rim_m = basins.peak_m[top].copy(), np.full(groups, -np.inf)
        np.minimum.at(inner_m, group[higher[link]], pass_m[link])
        outer = group[higher] != group[lower]
        for side in (higher, lower):
            np.maximum.at(rim_m, group[side[outer]], pass_m[outer])
        dip_m = basins.peak_m[top] - inner_m
        widest_m = LOBED_RADIUS_M + LOBED_RADIUS_PER_HEIGHT * basins.height_m[top]
        one_crown = roundness > ROUND
        one_crown &= inner_m - rim_m > RIM_PER_DIP * dip_m
        one_crown &= dip_m < DEEPEST_DIP_M + DEEPEST_DIP_PER_RADIUS * radius_m
        one_crown &= radius_m < np.minimum(widest_m, WIDEST_LOBED_RADIUS_M)
        joined = np.where(one_crown[group], top[group], joined)
    return np.asarray(joined[owner])


def _moments(basins: Basins, owner: Integers) -> list[Floats]:
    """Count, sums and sum of squares of the positions of each crown's upper half, in cells."""
    cells = np.flatnonzero(basins.labels)
    tree = owner[basins.labels.ravel()[cells]]
    upper = basins.heights_m.ravel()[cells] >= basins.height_m[tree] / 2
    y, x = np.divmod(cells[upper], basins.labels.shape[1])
    return [summed(tree[upper], term, len(owner)) for term in (None, x, y, x * x + y * y)]
