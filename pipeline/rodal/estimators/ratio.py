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

MOST_LEVERAGE = 0.99

ASSUMED_ERROR_PCT = 100.0
"""At 90 %, of a total that no plots can judge, where no range is known for it."""


@dataclass(frozen=True)
class Sample:
    """A stratum's plots: rim-weighted sums and areas, and the number of each plot's stand."""

    field: Floats
    detected: Floats
    held_out: Floats  # `detected`, by diameter models fitted without the plot
    area_ha: Floats
    stand: NDArray[np.intp]
    cluster: NDArray[np.intp] | None = None  # numbered from 0; None if every plot stands alone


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
    n_clusters: int = 0  # a plot that stands alone counts as one

    @property
    def total(self) -> float:
        return float(self.stand_totals.sum())

    @property
    def plots_variance(self) -> float:
        """The part of `variance` that the plots' scatter gives."""
        return self.plot_variance / self.n_plots if self.n_clusters > 1 else np.nan

    def with_error(self, stand_sds: Floats) -> "Estimate":
        """With one more error, which the stands share and whose size is taken as known."""
        added = float(stand_sds.sum() ** 2)
        return replace(
            self,
            stand_variances=self.stand_variances + stand_sds**2,
            variance=self.variance + added,
            degrees=float(_diluted(self.degrees, self.variance, added)),
            stand_degrees=_diluted(self.stand_degrees, self.stand_variances, stand_sds**2),
        )


def _diluted(degrees: Floats | float, variance: Floats | float, added: Floats | float) -> Floats:
    """Satterthwaite's degrees of freedom, once a variance that is known has been added."""
    return np.asarray(degrees * (1 + added / np.where(variance > 0, variance, np.inf)) ** 2)


def estimate_stratum(sample: Sample, sums: Floats, areas_ha: Floats) -> Estimate:
    """From each stand's sum over detected trees and flown area. Under two clusters, no variance."""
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
    cluster = np.arange(n) if sample.cluster is None else sample.cluster
    n_clusters = int(cluster.max()) + 1
    if n_clusters == 1:
        totals = np.maximum(sums + rate * extent, 0)
        return Estimate(n, totals, unknown, by_area=by_area, n_clusters=1)

    lacking = sample.field - sample.held_out
    held_out_size = size if by_area else sample.held_out
    residuals = lacking - held_out_size * lacking.sum() / held_out_size.sum()
    rate_variance, degrees = _rate_variance(residuals, size, cluster)
    # Diameters fitted on these plots make the estimate a curve with a slope as well as a level.
    if not by_area and not np.allclose(sample.held_out, sample.detected, 1e-9, 0):
        degrees = max(degrees - 1, 1)
    effects = stand_effects(residuals, size, sample.stand, extent, rate_variance, cluster, degrees)
    return Estimate(
        n_plots=n,
        stand_totals=np.maximum(sums + (rate + effects.departures) * extent, 0),
        stand_variances=effects.variances * extent**2,
        variance=effects.stratum_variance * extent.sum() ** 2,
        degrees=effects.stratum_degrees,
        stand_degrees=effects.degrees,
        plot_variance=n * rate_variance * extent.sum() ** 2,
        by_area=by_area,
        n_clusters=n_clusters,
    )


def _rate_variance(
    residuals: Floats, size: Floats, cluster: NDArray[np.intp]
) -> tuple[float, float]:
    """The variance of Σy / Σx, and its degrees of freedom.

    The variance is the jackknife's, from the changes of the rate as each cluster is left out.
    Where a few clusters hold most of Σx it rests on those few, and has fewer than n − 1 degrees
    of freedom (Bell and McCaffrey 2002).
    """
    share = np.minimum(np.bincount(cluster, size) / size.sum(), MOST_LEVERAGE)
    changes = np.bincount(cluster, residuals) / (size.sum() * (1 - share))
    # With noise in proportion to size, the changes have variances q and covariances −qᵢ qⱼ.
    # The degrees of freedom are the square of that matrix's trace over the sum of its squares.
    q = share / (1 - share)
    squares = (q**2).sum() + (q**2).sum() ** 2 - (q**4).sum()
    variance = (changes**2).sum() * (len(changes) - 1) / len(changes)
    return float(variance), float(max(q.sum() ** 2 / squares, 1))


def with_borrowed_errors(
    estimates: Sequence[Estimate], sums: Sequence[Floats], assumed_pct: Sequence[float] = ()
) -> list[Estimate]:
    """Give a variance to the strata that have too few plots for their own.

    One plot or cluster is taken to vary, relative to its total, as a plot of the other strata does.
    With no plot, or nothing to borrow, the error is assumed; for the first case
    `assumed_pct` may give each stratum's.
    """
    known = [e for e in estimates if e.n_clusters > 1 and e.total > 0]
    weights = [min(e.degrees, e.n_clusters - 1) for e in known]
    degrees = sum(weights)
    pooled = np.dot(weights, [e.plot_variance / e.total**2 for e in known]) / max(degrees, 1)
    completed = []
    for number, (estimate, plain) in enumerate(zip(estimates, sums, strict=True)):
        if estimate.n_clusters < 2:
            ranged = estimate.n_plots == 0 and len(assumed_pct) > 0
            assumed = (
                (assumed_pct[number] if ranged else ASSUMED_ERROR_PCT) / 100 / NORMAL_95
            ) ** 2
            borrows = estimate.n_clusters == 1 and bool(known)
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
