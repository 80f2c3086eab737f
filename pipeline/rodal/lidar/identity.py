"""Names for trees that do not depend on tiles, files or the order of work."""

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.lidar.arrays import Mask, run_starts

SQUARE_M = 100


def tree_ids(peak_x: Floats, peak_y: Floats, usual: Mask) -> NDArray[np.object_]:
    """The hectare square of the peak, and its number there from the north-west: E7214-N44051-017.

    Rows with the same peak share a name. Peaks of `usual` rows are numbered first, so that the
    other search windows leave no gaps in their sequence.
    """
    peaks, row_peak = np.unique(np.column_stack([-peak_y, peak_x]), axis=0, return_inverse=True)
    other = np.ones(len(peaks), bool)
    other[row_peak[usual]] = False
    east, north = (np.floor(v / SQUARE_M).astype(np.int64) for v in (peaks[:, 1], -peaks[:, 0]))
    order = np.lexsort((other, east, north))
    starts = run_starts(north[order] * 2**32 + east[order])
    number = np.empty(len(peaks), np.int64)
    square_start = np.repeat(starts, np.diff(starts, append=len(peaks)))
    number[order] = np.arange(len(peaks)) - square_start + 1
    names = [
        f"{'W' if x < 0 else 'E'}{abs(x)}-{'S' if y < 0 else 'N'}{abs(y)}-{nth:03}"
        for x, y, nth in zip(east.tolist(), north.tolist(), number.tolist(), strict=True)
    ]
    return np.array(names, object)[row_peak]
