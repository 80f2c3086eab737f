"""The model-assisted estimate of one quantity in one stratum, and in its stands.

The sum over detected trees is corrected by what the plots show it to lack: the ratio estimator of
Särndal, Swensson and Wretman 1992, Model Assisted Survey Sampling, section 7.3. Its variance comes
from residuals of diameter models that did not see the plot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.estimators.precision import NORMAL_95
from rodal.estimators.stand_effects import stand_effects

MIN_DETECTED_SHARE = 0.25
"""Where the detected trees hold less of what the plots do, the correction goes by area."""

ASSUMED_ERROR_PCT = 100.0
"""At 90 %, of a total that no plots can judge. Published diameter equations can halve a total or
multiply it several times, so its interval runs from nothing to double."""


@dataclass(frozen=True)
class Sample:
    """A stratum's plots: rim-weighted sums and areas, and the number of each plot's stand."""

    field: Floats
    detected: Floats
    held_out: Floats  # `detected`, by diameter models fitted without the plot
    area_ha: Floats
    stand: NDArray[np.intp]


@dataclass(frozen=True)
class Estimate:
    """A stratum's total and its stands' totals, which add up to it."""

    n_plots: int
    stand_totals: Floats
    stand_variances: Floats
    variance: float = np.nan
    degrees: float = np.inf
    stand_degrees: Floats | float = np.inf
    plot_variance: float = np.nan  # of the total from one plot placed at random
    by_area: bool = False

    @property
    def total(self) -> float:
        return float(self.stand_totals.sum())


def estimate_stratum(sample: Sample, sums: Floats, areas_ha: Floats) -> Estimate:
    """From each stand's sum over detected trees and flown area. Under two plots, no variance."""
    n = len(sample.field)
    unknown = np.full(len(sums), np.nan)
    if n == 0:
        return Estimate(0, sums, unknown)
    by_area = bool(
        sample.detected.sum() < MIN_DETECTED_SHARE * sample.field.sum()
        or (sample.detected > 0).sum() < min(n, 2)
    )
    size, extent = (sample.area_ha, areas_ha) if by_area else (sample.detected, sums)
    rate = (sample.field - sample.detected).sum() / size.sum()
    if n == 1:
        return Estimate(1, np.maximum(sums + rate * extent, 0), unknown, by_area=by_area)

    lacking = sample.field - sample.held_out
    held_out_size = size if by_area else sample.held_out
    residuals = lacking - held_out_size * lacking.sum() / held_out_size.sum()
    # A plot pulls the rate towards itself by its share; with equal plots this is n / (n - 1).
    leverage = np.minimum(size / size.sum(), 0.99)
    rate_variance = (residuals**2 / (1 - leverage)).sum() / size.sum() ** 2
    effects = stand_effects(residuals, size, sample.stand, extent, rate_variance)
    return Estimate(
        n_plots=n,
        stand_totals=np.maximum(sums + (rate + effects.departures) * extent, 0),
        stand_variances=effects.variances * extent**2,
        variance=effects.stratum_variance * extent.sum() ** 2,
        degrees=effects.stratum_degrees,
        stand_degrees=effects.degrees,
        plot_variance=n * rate_variance * extent.sum() ** 2,
        by_area=by_area,
    )


def with_borrowed_errors(estimates: Sequence[Estimate], sums: Sequence[Floats]) -> list[Estimate]:
    """Give a variance to the strata that have too few plots for their own.

    One plot is taken to vary, relative to its stratum's total, as those of the other strata do.
    With no plot, or nothing to borrow, the error is assumed.
    """
    known = [e for e in estimates if e.n_plots > 1 and e.total > 0]
    weights = [e.n_plots - 1 for e in known]
    degrees = sum(weights)
    assumed = (ASSUMED_ERROR_PCT / 100 / NORMAL_95) ** 2
    pooled = np.dot(weights, [e.plot_variance / e.total**2 for e in known]) / max(degrees, 1)
    completed = []
    for estimate, plain in zip(estimates, sums, strict=True):
        if estimate.n_plots < 2:
            borrows = estimate.n_plots == 1 and bool(known)
            relative = pooled if borrows else assumed
            scale = np.maximum(estimate.stand_totals, plain)
            # Among several stands, each may depart from the stratum as much as the plot does.
            spread = 2 if borrows and len(scale) > 1 else 1
            estimate = replace(
                estimate,
                stand_variances=spread * relative * scale**2,
                variance=relative * scale.sum() ** 2,
                degrees=degrees if borrows else np.inf,
                stand_degrees=degrees if borrows else np.inf,
                plot_variance=(pooled if known else assumed) * scale.sum() ** 2,
            )
        completed.append(estimate)
    return completed


def plots_alone(field: Floats, area_ha: Floats, total_ha: float) -> tuple[float, float]:
    """The total and its variance as a forester without a flight would have them."""
    n = len(field)
    if n == 0:
        return np.nan, np.nan
    density = field.sum() / area_ha.sum()
    squares = ((field - density * area_ha) ** 2).sum() * n / (n - 1) if n > 1 else np.nan
    return float(density * total_ha), float(squares * (total_ha / area_ha.sum()) ** 2)
