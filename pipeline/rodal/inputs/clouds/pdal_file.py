"""Clouds in the formats that only PDAL reads, presented as LAS records."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np
from numpy.typing import NDArray

from rodal.errors import InputError, problem
from rodal.inputs.clouds.formats import PDAL_READERS
from rodal.inputs.clouds.pdal_bridge import reading

_FIELDS = {  # PDAL's name: laspy's, and the greatest value
    "ReturnNumber": ("return_number", 15),
    "NumberOfReturns": ("number_of_returns", 15),
    "Classification": ("classification", 255),
    "Withheld": ("withheld", 1),
    "Intensity": ("intensity", 65535),
    "GpsTime": ("gps_time", np.inf),
    "Red": ("red", 65535),
    "Green": ("green", 65535),
    "Blue": ("blue", 65535),
}


def read_header(path: Path) -> laspy.LasHeader:
    """A LAS header made by reading the whole file, as these formats state too little."""
    count, low, high, coarse = 0, np.full(3, np.inf), np.full(3, -np.inf), True
    with reading(path) as pipeline:
        _check_bpf_length(path)
        stated: dict[str, Any] = next(iter(pipeline.quickinfo.values()), {})
    for array in _arrays(path, 500_000):
        xyz = np.column_stack([array[axis] for axis in "XYZ"]).astype(float)
        if not (np.abs(xyz) < 1e9).all():
            raise InputError(problem("cloud_coordinates_impossible", path))
        count += len(xyz)
        low, high = np.minimum(low, xyz.min(axis=0)), np.maximum(high, xyz.max(axis=0))
        coarse &= bool((xyz[:, :2].astype(np.float32) == xyz[:, :2]).all())
    is_text = PDAL_READERS[path.suffix.lower()] == "readers.text"
    expected = _data_lines(path) if is_text else stated.get("num_points", 0)
    if count < expected:
        raise InputError(problem("cloud_partly_read", path, stated=expected, held=count))
    header = laspy.LasHeader(version="1.4", point_format=7)
    if count == 0:
        return header
    if coarse and count > 100 and np.abs(high[:2]).max() > 2**20:
        raise InputError(problem("cloud_single_precision", path))
    header.point_count, header.mins, header.maxs = count, low, high
    header.scales = np.full(3, 1e-9)
    if wkt := stated.get("srs", {}).get("compoundwkt"):
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(wkt))
        header.global_encoding.wkt = True
    return header


def _check_bpf_length(path: Path) -> None:
    """PDAL makes up the points that a BPF file lacks."""
    with path.open("rb") as file:
        start = file.read(20)
    if start.startswith(b"BPF!0003") and len(start) == 20:
        length, dimensions, compressed, count = struct.unpack_from("<iBxBxi", start, 8)
        if not compressed and path.stat().st_size < length + 4 * dimensions * count:
            raise InputError(problem("cloud_bpf_cut_short", path))


def _data_lines(path: Path) -> int:
    """PDAL skips the lines of text that it cannot split, and stops a number at its comma."""
    with path.open("rb") as file:
        names = file.readline()
        if not re.search(rb"(?i)\bx\b", names):
            raise InputError(problem("cloud_text_no_header", path))
        count = 0
        for line in file:
            if b"," in line and b"," not in names:
                raise InputError(problem("cloud_decimal_commas", path))
            count += bool(line.strip())
    return count


def _arrays(path: Path, chunk_points: int) -> Iterator[NDArray[Any]]:
    with reading(path) as pipeline:
        if pipeline.streamable:
            arrays = pipeline.iterator(chunk_size=chunk_points)
        else:
            pipeline.execute()
            arrays = pipeline.arrays
        for array in arrays:
            for first in range(0, len(array), chunk_points):
                yield array[first : first + chunk_points]


def decode(
    path: Path, start: int, stop: int, chunk_points: int
) -> Iterator[laspy.ScaleAwarePointRecord]:
    """Records start to stop; those before them are read too, and dropped."""
    first = 0
    for array in _arrays(path, chunk_points):
        wanted = array[max(start - first, 0) : max(stop - first, 0)]
        first += len(array)
        if len(wanted):
            yield _as_records(wanted, path)
    if first < stop:
        raise InputError(problem("cloud_ends_after", path, held=first))


def _as_records(array: NDArray[Any], path: Path) -> laspy.ScaleAwarePointRecord:
    xyz = np.column_stack([array[axis] for axis in "XYZ"]).astype(float)
    low, high = xyz.min(axis=0), xyz.max(axis=0)
    in_degrees = np.abs(xyz[:, :2]).max() <= 360 and (high - low)[:2].max() < 1
    scales = np.array([1e-9 if in_degrees else 1e-3] * 2 + [1e-3])
    offsets = np.round((low + high) / 2)
    if ((high - low + 1) / scales >= 2**32 - 1).any():
        raise InputError(problem("cloud_points_far_apart", path))
    records = laspy.ScaleAwarePointRecord.zeros(
        len(array), point_format=laspy.PointFormat(7), scales=scales, offsets=offsets
    )
    for axis, steps in zip("XYZ", np.floor((xyz - offsets) / scales + 0.5001).T, strict=True):
        records[axis] = steps.astype(np.int32)
    for name in _FIELDS.keys() & set(array.dtype.names or ()):
        field, greatest = _FIELDS[name]
        values = np.clip(array[name].astype(float), 0, greatest)
        records[field] = values if field == "gps_time" else values.astype(np.uint16)
    return records
