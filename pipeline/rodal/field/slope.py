"""The lie of the ground about a plot."""

import numpy as np

from rodal.array_types import Floats


def ground_gradient(ground: Floats) -> Floats:
    """Rise per metre east and north of the plane through rows of x, y and elevation."""
    ground = ground[np.isfinite(ground).all(axis=1)]
    if len(ground) < 3:
        return np.zeros(2)
    centred = ground - ground.mean(axis=0)
    # Points in one row say nothing of the slope across it; the cut-off leaves that level.
    return np.asarray(np.linalg.lstsq(centred[:, :2], centred[:, 2], rcond=0.1)[0], np.float64)


def levelled(offsets_m: Floats, gradient: Floats) -> Floats:
    """Horizontal offsets from those whose length was taped along the ground."""
    length_m = np.maximum(np.linalg.norm(offsets_m, axis=1), 1e-9)
    return np.asarray(offsets_m / np.hypot(1, offsets_m @ gradient / length_m)[:, None])
