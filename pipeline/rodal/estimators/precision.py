"""From variances to 90 % intervals, numbers of plots and deductions."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from rodal.config.field import DeductionBand

MAX_PLOTS = 10_000
NORMAL_95 = 1.644853


def half_width(variances: ArrayLike, degrees: ArrayLike, confidence_pct: float = 90) -> float:
    """Of the two-sided interval of a sum of independent estimates.

    Student's t has the degrees of freedom of Satterthwaite 1946 (doi:10.2307/3002019).
    """
    parts = np.asarray(variances, float)
    total = parts.sum()
    if not total > 0:
        return float(total)
    spread = ((parts / total) ** 2 / np.asarray(degrees, float)).sum()
    return float(stdtrit(1 / max(spread, 1e-9), 0.5 + confidence_pct / 200) * np.sqrt(total))


def plots_needed(plot_variances: ArrayLike, have: ArrayLike, target: float) -> int:
    """Fewest plots in all, at most MAX_PLOTS, that bring the half-width down to the target.

    `plot_variances` is, for each stratum, the variance of its total as estimated from one plot.
    Each further plot goes where it lowers the variance most.
    """
    variances, n = np.asarray(plot_variances, float), np.maximum(np.asarray(have, int), 2)
    while n.sum() < MAX_PLOTS and half_width(variances / n, n - 1) > target:
        n[(variances / (n * (n + 1))).argmax()] += 1
    return int(n.sum())


def deduction_band(error_pct: float, bands: Sequence[DeductionBand]) -> DeductionBand | None:
    """The band in which this sampling error falls; its upper limit belongs to it."""
    return next((band for band in reversed(bands) if error_pct > band.above_pct), None)
