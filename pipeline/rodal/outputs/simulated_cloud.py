"""Write simulated returns as a LAS or LAZ file that says that it is simulated."""

import datetime
from collections.abc import Iterable
from pathlib import Path

import laspy
import numpy as np
import pyproj

from rodal.files.atomic import replacing
from rodal.simulate.flight import Returns


def write_simulated_cloud(
    strips: Iterable[Returns],
    path: Path,
    origin_m: tuple[float, float],
    crs: str,
    classified: bool = False,
) -> None:
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.system_identifier = "simulated"
    header.generating_software = "rodal"
    header.creation_date = datetime.date(2026, 1, 1)  # fixed, so that the file's hash is too
    header.scales, header.offsets = np.full(3, 0.001), np.array([*origin_m, 0.0])
    header.add_crs(pyproj.CRS(crs))
    with replacing(path) as draft, laspy.open(draft, "w", header=header) as writer:
        for strip in strips:
            if len(strip.xyz_m) == 0:
                continue
            points = laspy.ScaleAwarePointRecord.zeros(len(strip.xyz_m), header=header)
            points.x, points.y, points.z = strip.xyz_m.T
            points.return_number = strip.return_number
            points.number_of_returns = strip.number_of_returns
            if classified:
                points.classification = strip.true_class
            writer.write_points(points)
