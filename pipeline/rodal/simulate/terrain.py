"""Simulated ground: elevation in metres as a function of x and y."""

from collections.abc import Callable

import numpy as np

from rodal.array_types import Floats

Terrain = Callable[[Floats, Floats], Floats]


def hills(relief_m: float = 8.0) -> Terrain:
    """Rolling ground with a little unevenness."""

    def elevation(x: Floats, y: Floats) -> Floats:
        rolling = np.sin(x / 47) * np.cos(y / 61) + 0.3 * np.sin(x / 19 + y / 27)
        return np.asarray(450 + relief_m * rolling + 0.08 * np.sin(x / 2.3) * np.sin(y / 3.1))

    return elevation


def slope(degrees: float, west_m: float, south_m: float) -> Terrain:
    """A plane that rises to the east-north-east from the given corner."""
    gradient = float(np.tan(np.radians(degrees)))
    return lambda x, y: 450 + gradient * (0.8 * (x - west_m) + 0.6 * (y - south_m))


def terraces(
    west_m: float, south_m: float, tread_m: float, rise_m: float, bank_m: float
) -> Terrain:
    """Level steps joined by banks `bank_m` wide; a tall, narrow bank is a rock face."""

    def elevation(x: Floats, y: Floats) -> Floats:
        along = 0.94 * (x - west_m) + 0.34 * (y - south_m) + 2 * np.sin((y - south_m) / 13)
        step, within = np.divmod(along, tread_m)
        return np.asarray(450 + rise_m * (step + np.clip(within / bank_m, 0, 1)))

    return elevation
