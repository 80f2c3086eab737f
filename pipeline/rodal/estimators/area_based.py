"""The area-based estimate of one quantity in one stratum, and in its parcels and stands.

The plots' value per hectare, y, is fitted as a straight line in x, the mean squared canopy height,
and the line is read over the whole stratum: the regression estimator of Särndal, Swensson and
Wretman 1992, Model Assisted Survey Sampling, chapter 6. docs/estimate.md has the formulas.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.estimators.choice import LEAST_FOR_SLOPE
from rodal.estimators.precision import NORMAL_95
from rodal.estimators.ratio import Estimate
from rodal.estimators.stand_effects import stand_effects

SlopeBasis = Literal["slope_fitted", "slope_flat", "slope_borrowed", "slope_assumed"]

# All judgements. An elasticity is the rise of y, in %, for 1 % more x.
LEAST_CLUSTERS = 3
LEAST_SPREAD = 0.25  # of Σ (x / x̄ − 1)²: the elasticity then errs by at most twice y's scatter
MOST_ELASTICITY = 0.9  # of a borrowed slope, so that one plot in a gap cannot multiply the total
ELASTICITY_SD = 0.3  # of a stratum's own, about the one that it borrows
# Of x̄: only ground lower than this, and than every plot, counts as open. In the Vercors a canopy
# with a seventh of the mean x still holds two thirds of the mean y.
OPEN_SHARE = 0.1
LEAST_SHARE = 0.1  # of ȳ: what a canopy holds where the line gives less, or less than nothing


@dataclass(frozen=True)
class CanopySample:
    """A stratum's plots."""

    field_ha: Floats  # y
    squared_m2: Floats  # x
    weight: Floats  # the share of the plot that lies in the stratum
    area_ha: Floats
    stand: NDArray[np.intp]
    cluster: NDArray[np.intp]

    @property
    def n_clusters(self) -> int:
        return len(np.unique(self.cluster))

    def mean(self, values: Floats) -> float:
        return float(np.average(values, weights=self.weight))

    def relative(self, values: Floats) -> Floats:
        """Departures from the mean, as shares of it."""
        mean = self.mean(values)
        return values / mean - 1 if mean > 0 else np.zeros(len(values))

    @property
    def spread(self) -> float:
        return float(self.weight @ self.relative(self.squared_m2) ** 2)

    @property
    def shows_slope(self) -> bool:
        """Judged without y, so that the outcome has no say."""
        enough = len(self.weight) >= LEAST_FOR_SLOPE and self.n_clusters >= LEAST_CLUSTERS
        return enough and self.spread >= LEAST_SPREAD


@dataclass(frozen=True)
class Ground:
    """A stratum's flown parcels, with the number of each one's stand."""

    area_ha: Floats
    squared_m2: Floats
    stand: NDArray[np.intp]

    @property
    def mean_m2(self) -> float:
        return float(np.average(self.squared_m2, weights=self.area_ha))

    def by_stand(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.stand, values), float)


@dataclass(frozen=True)
class Trend:
    """What is known of a quantity's slope apart from the stratum's own plots."""

    elasticity: float
    may_fall: bool = False  # a taller canopy may have fewer stems, but not less wood
    basis: SlopeBasis = "slope_assumed"


@dataclass(frozen=True)
class Line:
    """The stratum's total is `intercept` × `intercept_ha` + `slope` × Σ x × area."""

    intercept: float
    slope: float
    intercept_ha: float
    basis: SlopeBasis
    predicted: Floats  # by parcel: each one's share of its stand follows this
    outside: NDArray[np.bool_]  # by parcel: whether its x lies outside the plots' range


def pooled_trend(samples: Iterable[CanopySample], assumed: Trend) -> Trend:
    """The elasticity within all the strata together, if their plots are enough to show it."""
    products = spread = 0.0
    degrees = 0
    for sample in samples:
        if sample.mean(sample.field_ha) > 0:
            both = sample.relative(sample.squared_m2) * sample.relative(sample.field_ha)
            products += float(sample.weight @ both)
            spread += sample.spread
            degrees += len(sample.weight) - 1
    if degrees < LEAST_FOR_SLOPE - 1 or spread < LEAST_SPREAD:
        return assumed
    elasticity = float(np.clip(products / spread, 0, MOST_ELASTICITY))
    return Trend(elasticity, assumed.may_fall, "slope_borrowed")


def estimate_by_area(sample: CanopySample, ground: Ground, trend: Trend) -> tuple[Estimate, Line]:
    """Needs a plot. With only one cluster there is no variance."""
    lines = _lines(sample, ground, trend)
    (intercept, slope), without_cluster = lines[0], lines[1:]
    basis: SlopeBasis = trend.basis
    if sample.shows_slope:
        basis = "slope_flat" if slope == 0 and intercept > 0 else "slope_fitted"

    # What the intercept and the slope multiply in each parcel. Open ground gets no intercept.
    x = sample.squared_m2
    stocked = _rising(ground.squared_m2, _open_below_m2(sample, x))
    terms = np.column_stack([stocked, ground.squared_m2]) * ground.area_ha[:, None]
    least = LEAST_SHARE * sample.mean(sample.field_ha) * terms[:, 0].sum()
    total = max(float(terms.sum(axis=0) @ lines[0]), least)

    predicted: Floats = _predicted(ground.squared_m2, lines[0], sample) * ground.area_ha
    if not predicted.sum() > 0:
        predicted = ground.area_ha
    shares = ground.by_stand(predicted) / predicted.sum()
    outside = (ground.squared_m2 < x.min()) | (ground.squared_m2 > x.max())
    line = Line(float(intercept), float(slope), terms[:, 0].sum(), basis, predicted, outside)
    n, n_clusters = len(x), sample.n_clusters
    if n_clusters == 1:
        return Estimate(n, total * shares, np.full(len(shares), np.nan), n_clusters=1), line
    if total == 0:
        return Estimate(
            n, 0 * shares, 0 * shares, 0.0, plot_variance=0, n_clusters=n_clusters
        ), line

    # The jackknife over clusters, of the total and of each stand's departure from its share of it.
    stand_terms = np.column_stack([ground.by_stand(column) for column in terms.T])
    changes = (without_cluster - lines[0]) * np.sqrt((n_clusters - 1) / n_clusters)
    variance = float(((changes @ terms.sum(axis=0)) ** 2).sum())
    tilts = stand_terms - np.outer(shares, terms.sum(axis=0))
    of_slope = ((changes @ tilts.T) ** 2).sum(axis=0)
    degrees = min(n_clusters - 1, n - 2) if sample.shows_slope else n_clusters - 1

    size: Floats = _predicted(x, lines[0], sample) * sample.area_ha
    field = sample.field_ha * sample.area_ha
    size = size if size.sum() > 0 else sample.area_ha
    size = size * field.sum() / size.sum()
    extent = total * shares
    effects = stand_effects(
        field - size, size, sample.stand, extent, variance / total**2, sample.cluster, degrees
    )
    stand_totals = np.maximum(1 + effects.departures, LEAST_SHARE) * extent
    unmeasured = _unmeasured(sample, ground, line, predicted * total / predicted.sum())
    estimate = Estimate(
        n_plots=n,
        stand_totals=stand_totals * total / stand_totals.sum(),
        stand_variances=effects.variances * extent**2 + of_slope,
        variance=effects.stratum_variance * total**2,
        degrees=effects.stratum_degrees,
        stand_degrees=effects.degrees,
        plot_variance=n * variance,
        n_clusters=n_clusters,
    )
    return estimate.with_error(ground.by_stand(unmeasured)), line


def _lines(sample: CanopySample, ground: Ground, trend: Trend) -> Floats:
    """Intercept and slope: a row from all the plots, then one without each cluster if several."""
    x, y = sample.squared_m2, sample.field_ha
    weights = sample.weight[None, :]
    if sample.n_clusters > 1:
        kept = np.unique(sample.cluster)[:, None] != sample.cluster
        weights = np.vstack([weights, weights * kept])
    weights = weights / weights.sum(axis=1, keepdims=True)
    mean_x, mean_y = weights @ x, weights @ y
    if sample.shows_slope:
        apart = x - mean_x[:, None]
        slope = _divided((weights * apart) @ y, (weights * apart**2).sum(axis=1).round(9))
        slope = slope if trend.may_fall else np.maximum(slope, 0)
    else:
        # The line through (x̄, ȳ) that has this elasticity at the stratum's mean x.
        level_m2 = trend.elasticity * mean_x + (1 - trend.elasticity) * ground.mean_m2
        slope = _divided(trend.elasticity * mean_y, level_m2)
    return np.column_stack([mean_y - slope * mean_x, slope])


def _divided(numerator: Floats, denominator: Floats) -> Floats:
    """Zero where the denominator is."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def _open_below_m2(sample: CanopySample, plots_m2: Floats) -> float:
    return float(plots_m2.min(initial=OPEN_SHARE * sample.mean(sample.squared_m2)))


def _rising(squared_m2: Floats, full_m2: float) -> Floats:
    """From 0 on bare ground to 1 at `full_m2` and above."""
    return np.minimum(squared_m2 / full_m2, 1) if full_m2 > 0 else np.ones(len(squared_m2))


def _predicted(squared_m2: Floats, line: Floats, sample: CanopySample) -> Floats:
    """Per hectare, to share the total out: never negative, and nothing where there is no canopy."""
    knee_m2 = _open_below_m2(sample, sample.squared_m2[sample.field_ha > 0])
    on_line = line[0] + line[1] * np.maximum(squared_m2, knee_m2)
    least = LEAST_SHARE * sample.mean(sample.field_ha)
    return np.asarray(np.maximum(on_line, least) * _rising(squared_m2, knee_m2))


def _unmeasured(sample: CanopySample, ground: Ground, line: Line, totals: Floats) -> Floats:
    """The error of the line that the plots cannot show, as a standard deviation by parcel."""
    x = sample.squared_m2
    if line.basis in ("slope_borrowed", "slope_assumed"):
        scale_m2 = np.maximum(ground.squared_m2, sample.mean(x))
        return ELASTICITY_SD * totals * _divided(ground.squared_m2 - sample.mean(x), scale_m2)
    # Beyond the plots, the truth may as well run in proportion to x as along the line.
    edge_m2 = np.clip(ground.squared_m2, x.min(), x.max())
    doubt = abs(line.intercept) * _divided(abs(ground.squared_m2 - edge_m2), edge_m2)
    return np.asarray(np.minimum(doubt * ground.area_ha, totals) / NORMAL_95)
