"""Statistics of the returns in each crown, after FUSION's CloudMetrics (McGaughey, USDA).

Heights are in whole centimetres above the foot of the tree, so that a slope does not stretch the
crown. Sorting (crown, height) keys then gives exact order statistics for all crowns at once.
"""

import numpy as np

from rodal.array_types import Floats
from rodal.lidar import packing
from rodal.lidar.arrays import Integers, ranges, run_starts
from rodal.lidar.columns import Columns

# A judgement. Returns nearer the ground are left out, or those under half a lower tree's height.
HEIGHT_BREAK_M = 2.0
PERCENTILES = (1, 5, 10, 20, 25, 30, 40, 50, 60, 70, 75, 80, 90, 95, 99)
RETURNS = ("n_return_1", "n_return_2", "n_return_3", "n_return_4_up")
COUNTS = ("n_points", *RETURNS)
STATISTICS = (
    *COUNTS,
    *("min_m", "max_m", "mean_m", "mode_m", "sd_m", "cv", "iqr_m", "skewness", "kurtosis"),
    *(f"p{percent:02}_m" for percent in PERCENTILES),
    *("relief_ratio", "cover_pct"),
)
MODE_BINS = 64  # a judgement
_HEIGHT_BITS = 14
_HIGHEST_CM = 2**_HEIGHT_BITS - 1
_BATCH_POINTS = 1_000_000


def crown_statistics(
    columns: Columns, crown: Integers, ground_m: Floats, foot_m: Floats, height_m: Floats
) -> dict[str, Floats]:
    """`crown` (-1 for none) and `ground_m` are per column; `foot_m` and `height_m` per crown."""
    count = len(foot_m)
    which = np.flatnonzero(crown >= 0)
    break_m = np.minimum(HEIGHT_BREAK_M, height_m / 2)
    start = columns.first_at(which, ground_m[which] + break_m[crown[which]])
    pulses = np.bincount(crown[which], columns.pulses[which], count)
    order = np.argsort(crown[which].astype(np.min_scalar_type(count)), kind="stable")
    which, start = which[order], start[order]
    crown, size = crown[which], columns.stop[which] - start

    table = {name: np.full(count, 0.0 if name in COUNTS else np.nan) for name in STATISTICS}
    batch = np.cumsum(np.bincount(crown, size, count)).astype(np.int64) // _BATCH_POINTS
    # A batch also ends every 2**16 crowns, so that a crown and a height fit in 32 bits.
    edges = np.append(run_starts(batch << 20 | np.arange(count) >> 16), count)
    foot_mm = np.rint(foot_m * 1000).astype(np.int32)
    top_cm = np.minimum(np.rint(height_m * 100), _HIGHEST_CM).astype(np.int32)
    for first, last in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
        part = slice(*np.searchsorted(crown, [first, last]))
        keys = columns.keys.take(ranges(start[part], size[part]))
        member = np.repeat((crown[part] - first).astype(np.int32), size[part])
        cm = (packing.elevation_mm(keys) - foot_mm[first:last].take(member) + 5) // 10
        # Returns over the apex are a taller neighbour's.
        counted = (cm >= 0) & (cm <= top_cm[first:last].take(member) + 1)
        slot = (member << 3 | packing.return_numbers(keys)) * counted  # slot 0 is never read
        returns = np.bincount(slot, minlength=8 * (last - first)).reshape(-1, 8)
        for number, name in enumerate(RETURNS[:-1], 1):
            table[name][first:last] = returns[:, number]
        table[RETURNS[-1]][first:last] = returns[:, len(RETURNS) :].sum(axis=1)
        ranked = np.sort((member << _HEIGHT_BITS | np.minimum(cm, _HIGHEST_CM))[counted])
        present, values = _describe(ranked)
        for name, value in values.items():
            table[name][first + present] = value
    with np.errstate(divide="ignore", invalid="ignore"):
        table["cover_pct"] = np.minimum(100 * table["n_return_1"] / pulses, 100)
    return table


def _describe(ranked: Integers) -> tuple[Integers, dict[str, Floats]]:
    """The crowns that occur among the sorted keys, and their statistics."""
    runs = run_starts(ranked)
    repeats = np.diff(runs, append=len(ranked))
    crown, cm = ranked[runs] >> _HEIGHT_BITS, ranked[runs] & _HIGHEST_CM
    firsts = run_starts(crown)
    if len(firsts) == 0:
        return firsts, {}
    lengths = np.diff(firsts, append=len(runs))
    n = np.add.reduceat(repeats, firsts)

    def quantile(share: float) -> Floats:
        rank = share * (n - 1)
        low, high = (
            ranked[runs[firsts] + r.astype(np.intp)] & _HIGHEST_CM
            for r in (np.floor(rank), np.ceil(rank))
        )
        return np.asarray((low + (high - low) * (rank % 1)) / 100)

    values = {f"p{percent:02}_m": quantile(percent / 100) for percent in PERCENTILES}
    low, high = cm[firsts], cm[firsts + lengths - 1]
    mean = np.add.reduceat(repeats * cm, firsts) / n / 100
    deviation = cm / 100 - np.repeat(mean, lengths)
    squares = repeats * deviation**2
    m2, m3, m4 = (
        np.add.reduceat(term, firsts)
        for term in (squares, squares * deviation, squares * deviation**2)
    )
    span = np.maximum(high - low, 1)
    bins = (cm - np.repeat(low, lengths)) * MODE_BINS // np.repeat(span, lengths)
    bins = np.minimum(bins, MODE_BINS - 1)
    slots = np.repeat(np.arange(len(n)) * MODE_BINS, lengths) + bins
    fullest = np.bincount(slots, repeats, len(n) * MODE_BINS).reshape(-1, MODE_BINS).argmax(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.sqrt(m2 / (n - 1))
        varied = np.where(high > low, 1.0, np.nan)
        return crown[firsts], values | {
            "n_points": n,
            "min_m": low / 100,
            "max_m": high / 100,
            "mean_m": mean,
            "mode_m": (low + (fullest + 0.5) * (high - low) / MODE_BINS) / 100,
            "sd_m": sd,
            "cv": sd / mean,
            "iqr_m": values["p75_m"] - values["p25_m"],
            "skewness": varied * m3 / ((n - 1) * sd**3),
            "kurtosis": varied * m4 / ((n - 1) * sd**4),
            "relief_ratio": varied * (100 * mean - low) / span,
        }
