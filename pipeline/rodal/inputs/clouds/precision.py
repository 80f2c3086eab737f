"""Coordinates that were damaged before or as they were written: rounded, or overflowed."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import laspy
import numpy as np
import pyproj

from rodal.array_types import Floats
from rodal.coordinates import transformation

# LAS stores each coordinate as a signed 32-bit number of steps from an offset.
LIMIT_STEPS = 2**31
ALL_STEPS = 2**32
FARTHEST = 1e8  # no coordinate on Earth is larger, even in feet

# Judgements, but for the first: docs/clouds.md gives what rounding does to a real flight.
NOTABLE_STEP_M = 0.2
NOTABLE_HEIGHT_STEP_M = 0.5
RUINOUS_STEP_M = 2.0
STEP_IN_SPACINGS = 1.5  # a cloud made on a regular grid has a step of one spacing, and is sound
FEWEST_POINTS = 200
FEWEST_VALUES = 8
MOST_DISTINCT_SHARE = 0.6
DENSITY_CELL_M = 4
MOST_AT_LIMIT = 10  # a writer that fits its scale to the data puts a few points there
AREA_MARGIN_DEGREES = 10


@dataclass(frozen=True)
class Rounding:
    """The harmful step that the coordinates fall on, or zero."""

    across_m: float = 0.0
    up_m: float = 0.0


def find_rounding(samples_m: Sequence[Floats], scales_m: Floats, returns_m2: float) -> Rounding:
    """From runs of consecutive points, and the file's density within its bounds.

    Rounding across does harm only where it is coarser than the spacing of the returns, since it
    then leaves rows of empty cells.
    """
    across_m = up_m = 0.0
    for xyz in (sample for sample in samples_m if len(sample) >= FEWEST_POINTS):
        step_m = max(_step(xyz[:, 0]), _step(xyz[:, 1]), _slanted_step(xyz[:, :2]), *scales_m[:2])
        # Bounds overstate the area of a slanting strip, or of a file with a stray point.
        cells = np.unique(xyz[:, :2] // DENSITY_CELL_M @ [1, 1j])
        density = max(returns_m2, len(xyz) / len(cells) / max(DENSITY_CELL_M, step_m) ** 2)
        if step_m >= max(NOTABLE_STEP_M, STEP_IN_SPACINGS / math.sqrt(density)):
            across_m = max(across_m, step_m)
        step_m = max(_step(xyz[:, 2]), scales_m[2])
        if round(step_m, 2) >= NOTABLE_HEIGHT_STEP_M:
            up_m = max(up_m, step_m)
    return Rounding(float(across_m), float(up_m))


def shows_its_steps(xyz: Floats) -> bool:
    """Whether a sample is long enough to judge: a sorted file may begin on a single row."""
    return all(len(np.unique(values)) >= FEWEST_VALUES for values in xyz.T)


def _step(values: Floats) -> float:
    """The usual gap between distinct values, if they repeat and the gaps are alike; else zero."""
    distinct = np.unique(values)
    if not FEWEST_VALUES <= len(distinct) <= MOST_DISTINCT_SHARE * len(values):
        return 0.0
    smallest, usual = np.quantile(np.diff(distinct), [0.1, 0.5])
    return float(usual) if smallest > 0.8 * usual else 0.0


def _slanted_step(xy: Floats) -> float:
    """Degrees that were rounded and then projected fall on a grid that no axis follows."""
    distinct = np.unique(xy @ [1, 1j])
    if not FEWEST_VALUES <= len(distinct) <= MOST_DISTINCT_SHARE * len(xy):
        return 0.0
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    places = np.column_stack([distinct.real, distinct.imag])
    nearest = KDTree(places).query(places, k=2)[0][:, 1]
    smallest, usual = np.quantile(nearest, [0.02, 0.25])
    return float(usual) if smallest > 0.8 * usual else 0.0


def may_overflow(header: laspy.LasHeader) -> bool:
    """Whether the header's bounds come near what its scale and offset can hold, or pass it."""
    steps = (np.array([header.mins, header.maxs]) - header.offsets) / header.scales
    return bool((np.abs(steps) > 0.99 * LIMIT_STEPS).any())


def overflowed_axes(
    header: laspy.LasHeader, chunks: Iterable[laspy.ScaleAwarePointRecord]
) -> list[str]:
    """The axes whose values stuck at the limit of 32 bits, or went round it, among all points."""
    at_limit, in_middle, gone_round = np.zeros((3, 3), np.int64)
    low, high = np.full(3, LIMIT_STEPS), np.full(3, -LIMIT_STEPS)
    first, last = (np.array([header.mins, header.maxs]) - header.offsets) / header.scales
    is_believable = np.abs([header.mins, header.maxs]).max(axis=0) < FARTHEST
    for records in chunks:
        steps = np.column_stack([records.X, records.Y, records.Z]).astype(np.int64)
        low, high = np.minimum(low, steps.min(axis=0)), np.maximum(high, steps.max(axis=0))
        at_limit += (np.abs(steps) >= LIMIT_STEPS - 1).sum(axis=0)
        in_middle += (np.abs(steps) < LIMIT_STEPS / 2).sum(axis=0)
        # Bounds taken before the values were stored say where these should have been.
        with np.errstate(invalid="ignore"):
            fits_once_turned = (steps - first + 1) % ALL_STEPS <= last - first + 2
        is_outside = (steps < first - 1) | (steps > last + 1)
        gone_round += (is_outside & fits_once_turned).sum(axis=0)
    some = min(MOST_AT_LIMIT, header.point_count / 2)
    is_narrow = is_believable & (last - first < LIMIT_STEPS)
    at_both_ends = (low < -0.99 * LIMIT_STEPS) & (high > 0.99 * LIMIT_STEPS) & (in_middle == 0)
    overflowed = (at_limit > some) | (is_narrow & (gone_round > some)) | at_both_ends
    return [axis for axis, found in zip("XYZ", overflowed, strict=True) if found]


def seems_gone_round(crs: pyproj.CRS, place_m: Floats, turn_m: Floats) -> bool:
    """Whether a place is far outside its system's area, and whole turns of 32 bits bring it in.

    That is the only trace left when a writer took its bounds from the overflowed values.
    """
    if crs.area_of_use is None or not crs.is_projected:
        return False
    turns = np.array([(0, 0), *((x, y) for x in range(-1, 3) for y in range(-1, 25))])
    x, y = (place_m + turns * turn_m).T
    longitude, latitude = transformation(crs, crs.geodetic_crs)(x, y)
    west, south, east, north = crs.area_of_use.bounds
    beyond = np.max(
        [west - longitude, longitude - east, south - latitude, latitude - north], axis=0
    )
    return bool(west < east and beyond[0] > AREA_MARGIN_DEGREES and (beyond[1:] < 1).any())
