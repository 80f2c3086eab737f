"""The horizontal offset between two strips, from the shape of the canopy that both saw.

A correlation finds the offset to within a cell, and Gauss-Newton steps on the smoothed surfaces
refine it. Only slopes that appear in both strips count as information, so that the noise of flat
ground gives a wide error instead of a confident offset. Every threshold is a judgement.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Mask, blurred, pooled, swept
from rodal.lidar.strips.samples import Patch, extremes_m, moved

SEARCH_M = 10
CELLS_M = ((8, 0.5), (2, 1.0), (0, 2.0))  # the least points per m² for each size of cell
LEAST_WEIGHT = 2.5  # of the 6.2 that a cell's smoothing gathers when all around hold points
RELIEF_M = 1.5  # differences from the surroundings count less and less beyond this
LEAST_COMPARED_M2 = 100
RIVAL_SHARE = 0.8  # planted rows match again at every spacing, though less well
MOST_RIVALS = 3
TIED_LIKENESS = 0.02
MOST_STEPS = 6
SETTLED_M = 0.04
SURFACE_NOISE_M = 0.15
OUTLIER_SDS = 4
SQUARE_M = 4  # errors within such a square are not independent
LEAST_LIKENESS = 0.25  # correlation of the slopes, in the direction where it is weakest
LARGEST_ERROR_M = 0.3
ROUGH_M = 1.0  # a surface with this much relief has trees, and ought to match its twin
FEWEST_JUDGED_CELLS = 3000
MISMATCH_SCORE = 0.15
SOUND_SCATTER_CELLS = 0.25  # that strips without any drift show


class Across(NamedTuple):
    """What must be added to the second strip's x and y to lay it on the first."""

    shift_m: Floats
    error_m: float  # one standard error; infinite if there was nothing to measure by
    scatter_m: float = 0.0  # how much the offset varies from block to block, beyond chance
    likeness: float = 0.0
    mismatch: bool = False  # both saw trees, and not the same trees


UNMEASURED = Across(np.zeros(2), np.inf)


def measure_across(patches: Sequence[Patch]) -> Across:
    points_m2 = np.median([patch.points_m2 for patch in patches])
    cell_m = next(cell_m for least_m2, cell_m in CELLS_M if points_m2 >= least_m2)
    first = _surfaces([patch.first_m for patch in patches], cell_m)
    second = _surfaces([patch.second_m for patch in patches], cell_m)
    guesses_m, mismatch = _guesses(first, second, cell_m)
    fits = [_refined(first, patches, guess_m, cell_m) for guess_m in guesses_m]
    fits = [fit for fit in fits if fit.likeness >= LEAST_LIKENESS]
    fits = [fit for fit in fits if fit.error_m <= LARGEST_ERROR_M]
    if not fits:
        return UNMEASURED._replace(mismatch=mismatch)
    best = max(fit.likeness for fit in fits)
    tied = [fit for fit in fits if fit.likeness >= best - TIED_LIKENESS]
    return min(tied, key=lambda fit: float(np.hypot(*fit.shift_m)))


def _surfaces(clouds: Sequence[Floats], cell_m: float) -> Floats:
    """Each cloud's highest returns, smoothed over a cell; NaN where there are too few."""
    tops_m = np.array([extremes_m(xyz_m, cell_m, np.fmax) for xyz_m in clouds])
    return _smoothed(tops_m, np.isfinite(tops_m), 1, LEAST_WEIGHT)


def _smoothed(grids: Floats, known: Mask, sigma_cells: float, least_weight: float) -> Floats:
    total, weight = blurred(np.array([np.where(known, grids, 0), known], np.float32), sigma_cells)
    return np.asarray(total / np.where(weight >= least_weight, weight, np.nan))


def _relief_m(surfaces_m: Floats, cell_m: float) -> Floats:
    """Height over the surroundings, which terrain and a vertical offset do not change."""
    around_m = _smoothed(surfaces_m, np.isfinite(surfaces_m), max(2 / cell_m, 1.5), 1)
    return np.nan_to_num(surfaces_m - around_m)


def _guesses(first: Floats, second: Floats, cell_m: float) -> tuple[list[Floats], bool]:
    """The shifts at which the reliefs correlate best, and whether none does though some should."""
    reach = round(SEARCH_M / cell_m)
    shape = (first.shape[-1] * 3 // 2,) * 2  # wide enough that the lags searched do not wrap
    reliefs_m = _relief_m(first, cell_m), _relief_m(second, cell_m)
    spectra = []
    for surfaces_m, relief_m in zip((first, second), reliefs_m, strict=True):
        bounded = np.tanh(relief_m / RELIEF_M)
        layers = np.array([bounded, bounded**2, np.isfinite(surfaces_m)], np.float32)
        spectra.append(np.fft.rfft2(layers, shape))
    products = (spectra[0][[0, 1, 2, 2]] * spectra[1][[0, 2, 1, 2]].conj()).sum(axis=1)
    lags = np.arange(-reach, reach + 1)
    sums = np.fft.irfft2(products, shape)[:, lags[:, None], lags]
    cross, first_energy, second_energy, n_cells = sums
    area_m2 = n_cells * cell_m**2
    correlation = cross / np.sqrt(np.maximum(first_energy * second_energy, 1e-6))
    # A small overlap correlates by chance: it holds about one independent value in 4 cells².
    score = correlation - 8 / np.sqrt(np.maximum(n_cells, 1))
    score[area_m2 < LEAST_COMPARED_M2] = -1

    peaks = np.argwhere((score == swept(score, 1, np.maximum)) & (score > 0))
    peaks = peaks[np.argsort(-score[tuple(peaks.T)], kind="stable")][:MOST_RIVALS]
    peaks = peaks[score[tuple(peaks.T)] >= RIVAL_SHARE * score.max()]

    both = np.isfinite(first) & np.isfinite(second)
    mismatch = (
        both.sum() >= FEWEST_JUDGED_CELLS
        and all(relief_m[both].std() >= ROUGH_M for relief_m in reliefs_m)
        and score.max() < MISMATCH_SCORE
    )
    return [lags[peak[::-1]] * cell_m for peak in peaks], bool(mismatch)


def _refined(first: Floats, patches: Sequence[Patch], shift_m: Floats, cell_m: float) -> Across:
    """The points are moved and gridded anew at each step: interpolation would favour half cells."""
    fit = UNMEASURED
    for _ in range(MOST_STEPS):
        second = _surfaces([moved(patch.second_m, shift_m) for patch in patches], cell_m)
        fit = _step(first, second, cell_m)
        length_m = float(np.hypot(*fit.shift_m))
        shift_m = shift_m + fit.shift_m * cell_m / max(length_m, cell_m)
        if length_m < max(SETTLED_M, fit.error_m / 2):
            break
    return fit._replace(shift_m=shift_m)


def _step(first: Floats, second: Floats, cell_m: float) -> Across:
    """Regress the difference of the surfaces on their slope; each patch has its own level."""
    slopes = np.array([np.gradient(grids, cell_m, axis=(2, 1)) for grids in (first, second)])
    difference_m = second - first
    known = np.isfinite(difference_m + slopes.sum(axis=(0, 1)))
    if known.sum() * cell_m**2 < LEAST_COMPARED_M2 / 2:
        return UNMEASURED
    for grid_m, inside in zip(difference_m, known, strict=True):
        grid_m -= np.median(grid_m[inside]) if inside.any() else 0
    slopes, difference_m = np.where(known, slopes, 0), np.where(known, difference_m, 0)

    # Where a return falls within its cell matters more, the steeper the surface.
    steepness = (slopes**2).sum(axis=(0, 1)) / 2
    variance_m2 = SURFACE_NOISE_M**2 + steepness * (cell_m / 2) ** 2
    misfit = difference_m**2 / variance_m2
    usual = max(float(np.median(misfit[known])) / 0.455, 1e-3)  # 0.455: the median of chi²(1)
    weights = known / variance_m2 / (1 + (misfit / usual / OUTLIER_SDS**2) ** 2)
    shares = weights / np.maximum(weights.sum(axis=(1, 2), keepdims=True), 1e-9)
    slopes -= (slopes * shares).sum(axis=(-2, -1), keepdims=True)
    difference_m -= (difference_m * shares).sum(axis=(-2, -1), keepdims=True)

    rows = slopes.reshape(4, len(first), -1).swapaxes(0, 1)
    moments = (rows * weights.reshape(len(first), 1, -1) @ rows.swapaxes(1, 2)).astype(float)
    shared_by_patch = (moments[:, :2, 2:] + moments[:, 2:, :2]) / 2
    shared = shared_by_patch.sum(axis=0)
    if np.linalg.eigvalsh(shared)[0] <= 1e-6:
        return UNMEASURED
    whole = (moments[:, :2, :2] + moments[:, 2:, 2:]).sum(axis=0) / 2
    likeness = float(np.linalg.eigvals(np.linalg.solve(whole, shared)).real.min())

    pulls = pooled(slopes.mean(axis=0) * weights * difference_m, round(SQUARE_M / cell_m))
    pulls = pulls.reshape(2, len(first), -1).astype(float)
    inverse = np.linalg.inv(shared)
    step_m = inverse @ pulls.sum(axis=(1, 2))
    covariance_m2 = inverse @ np.einsum("ips,jps->ij", pulls, pulls) @ inverse
    error_m = float(np.sqrt(max(np.linalg.eigvalsh(covariance_m2)[-1], 0)))
    return Across(step_m, error_m, _scatter_m(pulls, shared_by_patch, cell_m), likeness)


def _scatter_m(pulls: Floats, shared_by_patch: Floats, cell_m: float) -> float:
    """Root mean square of the patches' own offsets, from products of different squares' pulls.

    Leaving out each square's product with itself leaves out its noise.
    """
    information = np.maximum(np.trace(shared_by_patch, axis1=1, axis2=2) / 2, 0)
    products = (pulls.sum(axis=2) ** 2 - (pulls**2).sum(axis=2)).sum()
    excess_m2 = products / (information**2).sum() - (SOUND_SCATTER_CELLS * cell_m) ** 2
    return float(np.sqrt(max(excess_m2, 0)))
