"""One cloud file in its own coordinates: how many points, where, and in what system."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rodal.inputs.clouds import las_file, pdal_file
from rodal.inputs.clouds.crs import Reference, header_reference
from rodal.inputs.clouds.files import Bounds
from rodal.inputs.clouds.formats import needs_pdal

SAMPLE_POINTS = 1000
FARTHEST = 1e8  # no coordinate on Earth is larger, even in feet


@dataclass(frozen=True)
class Survey:
    path: Path
    n_points: int
    bounds: Bounds
    middle: tuple[float, float]  # of its first points, which a stray point does not move
    reference: Reference
    remarks: tuple[str, ...] = ()  # codes of notices

    def could_be_degrees(self, span: float) -> bool:
        (x, y), (west, south, east, north) = self.middle, self.bounds
        return -180 <= x <= 360 and abs(y) <= 90 and max(east - west, north - south) < span


def survey_file(path: Path) -> Survey:
    """From the header and the first points; from all the points if those contradict it."""
    reader = pdal_file if needs_pdal(path) else las_file
    header = reader.read_header(path)
    count = header.point_count
    if count == 0:
        return Survey(path, 0, (0, 0, 0, 0), (0, 0), Reference(), ("cloud_empty",))
    remarks = ["simulated"] if header.system_identifier == "simulated" else []
    sample = reader.decode(path, 0, min(SAMPLE_POINTS, count), 500_000)
    xy = np.concatenate([np.column_stack([records.x, records.y]) for records in sample])
    low, high, slack = header.mins[:2], header.maxs[:2], 100 * np.abs(header.scales[:2])
    inside = ((xy >= low - slack) & (xy <= high + slack)).all(axis=1)
    if reader is las_file and not (inside.mean() >= 0.99 and np.abs([low, high]).max() < FARTHEST):
        remarks.append("cloud_false_bounds")
        low, high = xy.min(axis=0), xy.max(axis=0)
        for records in reader.decode(path, 0, count, 500_000):
            low = np.minimum(low, [np.min(records.x), np.min(records.y)])
            high = np.maximum(high, [np.max(records.x), np.max(records.y)])
    (west, south), (east, north), (x, y) = low.tolist(), high.tolist(), np.median(xy, 0).tolist()
    bounds = west, south, east, north
    return Survey(path, count, bounds, (x, y), header_reference(header), tuple(remarks))
