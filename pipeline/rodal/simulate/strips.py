"""A simulated flight in overlapping strips, each with pulses of its own."""

from dataclasses import replace

import numpy as np

from rodal.simulate.flight import Returns, Sensor, fly
from rodal.simulate.scene import Scene


def fly_strips(
    scene: Scene, sensor: Sensor, n_strips: int, overlap: float = 0.5, seed: int = 0
) -> list[Returns]:
    """Strips that run north, from west to east. `overlap` is the share of one that the next sees.

    The sensor's density is that of one strip.
    """
    west, _, east, _ = scene.bounds_m
    width_m = (east - west) / (1 + (n_strips - 1) * (1 - overlap))
    # One flight is dealt out among the strips, for another would draw the crowns' lobes anew.
    n_hands = n_strips if overlap == 1 else min(n_strips, int(np.ceil(1 / (1 - overlap))))
    dense = replace(sensor, pulses_m2=sensor.pulses_m2 * n_hands)
    returns = Returns(*map(np.concatenate, zip(*fly(scene, dense, seed), strict=True)))
    pulse = np.cumsum(returns.return_number == 1)
    hand = np.random.default_rng(seed).integers(n_hands, size=pulse[-1] + 1)[pulse]
    strips = []
    for number in range(n_strips):
        from_edge_m = returns.xyz_m[:, 0] - west - number * width_m * (1 - overlap)
        seen = (hand == number % n_hands) & (from_edge_m >= 0) & (from_edge_m < width_m)
        strips.append(Returns(*(column[seen] for column in returns)))
    return strips
