"""Which estimator serves a stratum.

The rule looks at the cloud and at the design, never at what the plots measured: to pick the
narrower of two intervals would make it too narrow.
"""

from typing import Literal, NamedTuple

Estimator = Literal["ratio", "area"]

MOST_THIN_SHARE = 0.2
"""Of a stratum's area, in stands too thin for single trees. With more, the stratum is thin."""

MOST_CUT_SHARE = 0.1
"""Of a stratum's detected trees, with a crown that the edge of the flight cuts. Some of those are
branches of trees that stand outside, which plots away from the edge cannot correct."""

LEAST_FOR_SLOPE = 5
"""Plots that a stratum needs to have a slope of its own. A judgement."""


class StratumFacts(NamedTuple):
    """What is known of a stratum before any plot is measured."""

    young: bool = False
    thin: bool = False  # its cloud is too thin for single trees
    cut: bool = False  # the edge of the flight cuts many of its crowns


def choose_estimator(
    setting: Estimator | Literal["auto"], stratum: StratumFacts, *, placed: bool, n_plots: int
) -> Estimator:
    """`placed`: the stems have positions."""
    if setting != "auto":
        return setting
    if stratum.young:  # seedlings hardly show in the canopy, where scrub and old remnant trees do
        return "ratio"
    if stratum.thin:
        return "area"
    if n_plots < LEAST_FOR_SLOPE:
        return "ratio"
    return "ratio" if placed and not stratum.cut else "area"
