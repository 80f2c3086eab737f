"""The vertical offset between two strips, from the ground that both saw.

Treetops are no measure of it: they come out higher the more pulses there are. They only confirm
that both strips saw the whole depth of the forest. Every threshold is a judgement.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Mask, pooled, repeated
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.strips.samples import Patch, cells_of, extremes_m, moved

LARGEST_SHIFT_M = 5.0  # no error of positioning is larger; a datum or a unit is
DENSE_POINTS_M2 = 3  # cells are 1 m wide from here, and else 2 m
FLOOR_CELL_M = 4
FLOOR_LAYER_M = 0.7
SQUARE_M = 8
FEWEST_SQUARES = 3
FEWEST_GROUND_CELLS = 10
DEPTH_TOLERANCE_M, DEPTH_TOLERANCE_SHARE = 1.5, 0.25
PARALLEL_M = 0.1  # two floors that differ by a constant to within this are the same ground
FOLLOWING_M = 0.5
TALLEST_FOREST_M = 120
GROSS_SHARE = 0.3  # of the squares
FEET_PER_M = 1 / 0.3048
STRETCH_TOLERANCE = 0.7  # of the ratio of two depths, from FEET_PER_M
FEET_TOLERANCE_M = 1
LEAST_STRETCHED_M = 2  # a shallower square shows no ratio
AT_ZERO_M = 0.12
MOST_SHARE, FEW_SHARE = 0.7, 0.3  # of the floor at zero, or of the squares
OUTLIER_SDS, OUTLIER_MARGIN_M = 4, 0.05  # a block further from the others is left out
PATCH_ERROR_M = 0.01  # what more points in one block would not remove
LARGEST_ERROR_M = 0.04  # any more, and the lowest returns are hardly the ground
LEAST_SPREAD_M = 0.005
# These two are the usual constants of robust statistics, for normal errors.
MAD_TO_SD = 1.4826
BIWEIGHT_SDS = 4.685

Fault = Literal["step", "units", "normalised"]


class Up(NamedTuple):
    """What must be added to the second strip's z to lay it on the first."""

    shift_m: float
    error_m: float  # one standard error; infinite if there was nothing to measure by
    scatter_m: float = 0.0  # how much the offset varies from block to block, beyond chance
    slope: tuple[float, float] = (0.0, 0.0)  # of the ground compared, to the east and north
    fault: Fault | None = None  # a difference that no shift should hide


UNMEASURED = Up(0.0, np.inf)


class _Comparison(NamedTuple):
    bottoms_m: Floats  # two rows, with a value for each square that both strips saw
    depths_m: Floats
    ground_m: Floats  # the second's lowest return less the first's, in the cells on the ground
    at_zero: Floats  # the share of each strip's floor that lies at zero
    slope: Floats


def measure_up(patches: Sequence[Patch], across_m: Floats) -> Up:
    """`across_m` is added to the second strip first, for on a slope it changes the answer."""
    comparisons = [_compared(patch, across_m) for patch in patches]
    if gross := _gross(comparisons):
        return gross
    usable = [found for found in comparisons if len(found.ground_m) >= FEWEST_GROUND_CELLS]
    if not usable:
        return UNMEASURED
    steps_m, errors_m = np.array([_centre(found.ground_m) for found in usable]).T
    precisions = 1 / (errors_m**2 + PATCH_ERROR_M**2)
    middle_m = np.quantile(steps_m, 0.5, weights=precisions, method="inverted_cdf")
    spread_m = MAD_TO_SD * np.median(np.abs(steps_m - middle_m))
    allowed_m = OUTLIER_SDS * (spread_m + errors_m) + OUTLIER_MARGIN_M
    weights = precisions * (np.abs(steps_m - middle_m) <= allowed_m)
    step_m = float(np.average(steps_m, weights=weights))

    excess_m2 = np.average((steps_m - step_m) ** 2 - (3 * errors_m) ** 2, weights=precisions)
    error_m = float(weights.sum() ** -0.5)
    if error_m > LARGEST_ERROR_M:
        return UNMEASURED
    east, north = np.average([found.slope for found in usable], axis=0, weights=weights)
    return Up(-step_m, error_m, float(np.sqrt(max(excess_m2, 0))), (east, north))


def lowest_returns(xyz_m: Floats, cell_m: float) -> Floats:
    """Grids of the x, y and z of each cell's lowest return; NaN without any."""
    side = round(BLOCK_M / cell_m)
    cells = cells_of(xyz_m, cell_m)
    lowest_m = extremes_m(xyz_m, cell_m, np.fmin).ravel()
    chosen = np.flatnonzero(xyz_m[2] == lowest_m[cells])
    grids_m = np.full((3, side * side), np.nan)
    grids_m[:, cells[chosen]] = xyz_m[:, chosen]
    return grids_m.reshape(3, side, side)


def _compared(patch: Patch, across_m: Floats) -> _Comparison:
    cell_m = 1 if patch.points_m2 >= DENSE_POINTS_M2 else 2
    clouds = patch.first_m, moved(patch.second_m, across_m)
    lows_m = np.array([lowest_returns(xyz_m, cell_m) for xyz_m in clouds])
    tops_m = np.array([extremes_m(xyz_m, cell_m, np.fmax) for xyz_m in clouds])
    unshared = np.isnan(lows_m[:, 2]).any(axis=0)
    lows_m[..., unshared] = tops_m[:, unshared] = np.nan
    x_m, y_m, z_m = lows_m.swapaxes(0, 1)

    per_floor, per_square = FLOOR_CELL_M // cell_m, SQUARE_M // cell_m
    bottoms_m = pooled(z_m, per_square, np.fmin)
    depths_m = pooled(tops_m, per_square, np.fmax) - bottoms_m
    seen = pooled((~unshared).astype(int), per_square) >= per_square**2 / 4

    floors_m = pooled(z_m, per_floor, np.fmin)
    slope = np.array([_median(np.diff(floors_m, axis=axis)) for axis in (2, 1)]) / FLOOR_CELL_M
    level_m = z_m - slope[0] * x_m - slope[1] * y_m
    above_m = [low_m - repeated(pooled(low_m, per_floor, np.fmin), per_floor) for low_m in level_m]
    on_ground = (np.maximum(*above_m) <= FLOOR_LAYER_M) & repeated(_alike(depths_m), per_square)
    floors_m = floors_m[:, np.isfinite(floors_m[0])]
    return _Comparison(
        bottoms_m[:, seen],
        depths_m[:, seen],
        ground_m=(level_m[1] - level_m[0])[on_ground],
        at_zero=(np.abs(floors_m) <= AT_ZERO_M).sum(axis=1) / max(floors_m.shape[1], 1),
        slope=slope,
    )


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else 0.0


def _alike(depths_m: Floats) -> Mask:
    """False at the rim of a swath, where one strip reached the crowns and not the ground."""
    tolerance_m = np.maximum(DEPTH_TOLERANCE_M, DEPTH_TOLERANCE_SHARE * depths_m.min(axis=0))
    return np.asarray(np.abs(depths_m[1] - depths_m[0]) <= tolerance_m)


def _gross(comparisons: Sequence[_Comparison]) -> Up | None:
    bottoms_m = np.hstack([found.bottoms_m for found in comparisons])
    depths_m = np.hstack([found.depths_m for found in comparisons])
    steps_m = bottoms_m[1] - bottoms_m[0]
    if len(steps_m) < FEWEST_SQUARES:
        return None
    step_m = float(np.median(steps_m))
    enough = max(FEWEST_SQUARES, GROSS_SHARE * len(steps_m))

    for metres, feet in ((0, 1), (1, 0)):
        ratio = depths_m[feet] / np.maximum(depths_m[metres], LEAST_STRETCHED_M)
        stretched = np.abs(ratio - FEET_PER_M) < STRETCH_TOLERANCE
        stretched &= depths_m[metres] > LEAST_STRETCHED_M
        raised = np.abs(bottoms_m[feet] / FEET_PER_M - bottoms_m[metres]) < FEET_TOLERANCE_M
        if (stretched & raised).sum() >= enough:
            return Up(-step_m, 0.0, fault="units")
    at_zero = np.median([found.at_zero for found in comparisons], axis=0)
    parallel = np.abs(steps_m - step_m) <= PARALLEL_M
    alike = _alike(depths_m)
    only_one_at_zero = at_zero.max() > MOST_SHARE and at_zero.min() < FEW_SHARE
    if only_one_at_zero and alike.mean() > 0.5 and parallel.mean() < 0.5:
        return Up(-step_m, 0.0, fault="normalised")

    # Mist with an id of its own may be as deep as the forest, but does not follow the ground.
    following = np.abs(steps_m - step_m) <= FOLLOWING_M
    alike &= following & (following.mean() >= 0.5)
    same_ground = alike | (np.abs(steps_m) > TALLEST_FOREST_M) | (parallel.mean() > MOST_SHARE)
    far = same_ground & (np.abs(steps_m) > LARGEST_SHIFT_M)
    if far.sum() >= enough:
        return Up(-float(np.median(steps_m[far])), 0.0, fault="step")
    return None


def _centre(values_m: Floats) -> tuple[float, float]:
    """Tukey's biweight mean and its standard error."""
    centre_m = float(np.median(values_m))
    spread_m = max(MAD_TO_SD * float(np.median(np.abs(values_m - centre_m))), LEAST_SPREAD_M)
    for _ in range(3):
        weights = np.maximum(1 - ((values_m - centre_m) / (BIWEIGHT_SDS * spread_m)) ** 2, 0) ** 2
        centre_m = float(np.average(values_m, weights=weights))
    return centre_m, spread_m / float(np.sqrt(weights.sum()))
