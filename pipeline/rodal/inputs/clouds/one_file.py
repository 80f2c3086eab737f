"""What one file's header and a few thousand of its points say, in its own coordinates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import laspy
import numpy as np

from rodal.array_types import Floats
from rodal.errors import InputError, problem
from rodal.inputs.clouds import las_file, pdal_file, precision
from rodal.inputs.clouds.archives import is_zipped
from rodal.inputs.clouds.crs import DEGREE_M, Reference, header_references
from rodal.inputs.clouds.files import Bounds, GpsTime
from rodal.inputs.clouds.formats import needs_pdal
from rodal.lidar.packing import EXCLUDED_CLASSES

FIRST_POINTS = 1000
SAMPLE_POINTS = 5000
CHUNK_POINTS = 500_000
LAZ_CHUNK_POINTS = 50_000  # a sample that starts with a chunk decodes nothing in vain
USUAL_EXCLUDED_SHARE = 0.2  # a judgement


@dataclass(frozen=True)
class Inspected:
    """How many points, where, and in what system."""

    path: Path
    n_points: int
    bounds: Bounds = (0, 0, 0, 0)
    middle: tuple[float, float] = (0, 0)  # of its first points, which a stray point does not move
    reference: Reference = field(default_factory=Reference)
    unused: Reference = field(default_factory=Reference)  # its keys or WKT, whichever do not count
    remarks: tuple[str, ...] = ()  # codes of notices
    scales: tuple[float, ...] = ()
    samples: tuple[Floats, ...] = ()  # x, y and z of runs of consecutive points
    gps_time: GpsTime | None = None

    def could_be_degrees(self, span: float) -> bool:
        (x, y), (west, south, east, north) = self.middle, self.bounds
        return -180 <= x <= 360 and abs(y) <= 90 and max(east - west, north - south) < span

    def units_m(self) -> Floats:
        """The length of one unit of x, y and z."""
        crs, unit_m, z_unit_m = self.reference.crs, self.reference.unit_m, self.reference.z_unit_m
        if crs is not None and crs.is_geographic:
            return np.array([DEGREE_M * math.cos(math.radians(self.middle[1])), DEGREE_M, z_unit_m])
        return np.array([unit_m, unit_m, z_unit_m])

    def rounding(self) -> precision.Rounding:
        units_m = self.units_m()
        west, south, east, north = self.bounds
        area_m2 = (east - west) * (north - south) * units_m[0] * units_m[1]
        samples_m = [sample * units_m for sample in self.samples]
        returns_m2 = self.n_points / max(area_m2, 1)
        return precision.find_rounding(samples_m, units_m * self.scales, returns_m2)

    def seems_gone_round(self) -> bool:
        crs, units_m = self.reference.crs, self.units_m()[:2]
        turn_m = precision.ALL_STEPS * units_m * self.scales[:2]
        return crs is not None and precision.seems_gone_round(crs, units_m * self.middle, turn_m)


def is_seekable(path: Path) -> bool:
    return not needs_pdal(path) and not is_zipped(path)


def inspect_file(path: Path) -> Inspected:
    """From the header and samples of the points; from all the points if those contradict it."""
    reader = pdal_file if needs_pdal(path) else las_file
    header = reader.read_header(path)
    count = header.point_count
    if count == 0:
        return Inspected(path, 0, remarks=("cloud_empty",))

    def records(start: int, length: int) -> Iterator[laspy.ScaleAwarePointRecord]:
        yield from reader.decode(path, start, min(start + length, count), CHUNK_POINTS)

    samples, classes = [], []
    for start in _sample_starts(count) if is_seekable(path) else [0]:
        for length in (SAMPLE_POINTS, CHUNK_POINTS):
            chunks = list(records(start, length))
            sample = np.concatenate([np.column_stack([run.x, run.y, run.z]) for run in chunks])
            if precision.shows_its_steps(sample):
                break
        samples.append(sample)
        classes += [np.asarray(run.classification) for run in chunks]
    remarks = ["simulated"] if header.system_identifier == "simulated" else []
    if np.isin(np.concatenate(classes), EXCLUDED_CLASSES).mean() > USUAL_EXCLUDED_SHARE:
        remarks.append("cloud_much_excluded")

    xy = samples[0][:FIRST_POINTS, :2]
    low, high = header.mins[:2], header.maxs[:2]
    if reader is las_file:
        bounds_hold = _bounds_hold(header, xy)
        suspect = not bounds_hold or precision.may_overflow(header)
        if suspect and (axes := precision.overflowed_axes(header, records(0, count))):
            raise InputError(problem("cloud_overflowed", path, axes=axes))
        if not bounds_hold:
            remarks.append("cloud_false_bounds")
            low, high = _true_bounds(records(0, count))
    (west, south), (east, north), (x, y) = low.tolist(), high.tolist(), np.median(xy, 0).tolist()
    reference, unused = header_references(header)
    return Inspected(
        path,
        count,
        bounds=(west, south, east, north),
        middle=(x, y),
        reference=reference,
        unused=unused,
        remarks=tuple(remarks),
        scales=tuple(header.scales),
        samples=tuple(samples),
        gps_time=_gps_time(header) if reader is las_file else None,
    )


def _sample_starts(count: int) -> list[int]:
    """The start, the middle and near the end, as a file may join sorties of different origin."""
    last_chunk = max(count - SAMPLE_POINTS, 0) // LAZ_CHUNK_POINTS
    return [chunk * LAZ_CHUNK_POINTS for chunk in sorted({0, last_chunk // 2, last_chunk})]


def _bounds_hold(header: laspy.LasHeader, xy: Floats) -> bool:
    low, high, slack = header.mins[:2], header.maxs[:2], 100 * np.abs(header.scales[:2])
    inside = ((xy >= low - slack) & (xy <= high + slack)).all(axis=1)
    return bool(inside.mean() >= 0.99 and np.abs([low, high]).max() < precision.FARTHEST)


def _true_bounds(chunks: Iterator[laspy.ScaleAwarePointRecord]) -> tuple[Floats, Floats]:
    low, high = np.full(2, np.inf), np.full(2, -np.inf)
    for records in chunks:
        low = np.minimum(low, [np.min(records.x), np.min(records.y)])
        high = np.maximum(high, [np.max(records.x), np.max(records.y)])
    return low, high


def _gps_time(header: laspy.LasHeader) -> GpsTime | None:
    if "gps_time" not in header.point_format.dimension_names:
        return None
    is_standard = header.global_encoding.gps_time_type == laspy.header.GpsTimeType.STANDARD
    return "standard" if is_standard else "week"
