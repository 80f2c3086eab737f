"""Which estimator serves a stratum.

The rule looks at the cloud and at the design, never at what the plots measured: to pick the
narrower of two intervals would make it too narrow.
"""

from typing import Literal

Estimator = Literal["ratio", "area"]

MOST_THIN_SHARE = 0.2
"""Of a stratum's area, in stands too thin for single trees. With more, the stratum is thin."""

LEAST_FOR_SLOPE = 5
"""Plots that a stratum needs to have a slope of its own. A judgement."""


def choose_estimator(
    setting: Estimator | Literal["auto"], *, thin: bool, young: bool, placed: bool, n_plots: int
) -> Estimator:
    """`thin`: the cloud is too thin for single trees. `placed`: the stems have positions."""
    if setting != "auto":
        return setting
    if young:  # seedlings hardly show in the canopy, where scrub and old remnant trees do
        return "ratio"
    if thin:
        return "area"
    return "ratio" if placed or n_plots < LEAST_FOR_SLOPE else "area"
