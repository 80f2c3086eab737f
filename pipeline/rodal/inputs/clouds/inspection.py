"""Inspect a flight's files before any heavy work, and choose the system to work in."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting, problem
from rodal.inputs.clouds import las_file, pdal_file
from rodal.inputs.clouds.crs import Reference, header_reference, reference_of, working_crs
from rodal.inputs.clouds.files import Bounds, CloudFile, Clouds
from rodal.inputs.clouds.formats import needs_pdal
from rodal.inputs.clouds.search import find_clouds, search_clouds
from rodal.notices import notice

__all__ = ["CloudFile", "Clouds", "find_clouds", "inspect_clouds"]

MAX_SPAN_DEGREES = 20
SAMPLE_POINTS = 1000
FARTHEST = 1e8  # no coordinate on Earth is larger, even in feet

Remarks = defaultdict[tuple[str, str], list[Path]]  # (notice code, system's name) -> files


@dataclass(frozen=True)
class Inspected:
    """One file in its own coordinates: how many points, where, and in what system."""

    path: Path
    n_points: int
    bounds: Bounds
    middle: tuple[float, float]  # of its first points, which a stray point does not move
    reference: Reference
    remarks: tuple[str, ...] = ()  # codes of notices

    def could_be_degrees(self, span: float) -> bool:
        (x, y), (west, south, east, north) = self.middle, self.bounds
        return -180 <= x <= 360 and abs(y) <= 90 and max(east - west, north - south) < span


def _inspect_file(path: Path) -> Inspected:
    """From the header and the first points; from all the points if those contradict it."""
    reader = pdal_file if needs_pdal(path) else las_file
    header = reader.read_header(path)
    count = header.point_count
    if count == 0:
        return Inspected(path, 0, (0, 0, 0, 0), (0, 0), Reference(), ("cloud_empty",))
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
    return Inspected(path, count, bounds, (x, y), header_reference(header), tuple(remarks))


def inspect_clouds(flight: Flight) -> Clouds:
    """Headers and first points of every file; raises with all their problems at once."""
    problems: list[Problem] = []
    remarks: Remarks = defaultdict(list)
    given = Reference() if flight.crs is None else reference_of(flight.crs)
    if flight.crs is not None and given.crs is None:
        problems.append(problem("cloud_crs_setting_unknown", "crs", crs=flight.crs))
    paths, unplaced = search_clouds(flight, problems), []
    groups: dict[str, list[Inspected]] = defaultdict(list)  # by coordinate system
    for path in paths:
        with collecting(problems):
            found = _inspect_file(path)
            for code in found.remarks:
                remarks[code, ""].append(path)
            if found.n_points == 0:
                continue
            reference = _with_units(_stated_or_given(found, given, remarks), path, remarks)
            if reference.crs is None:
                unplaced.append(path)
            else:
                _check_degrees(found, reference.crs)
                groups[reference.crs.srs].append(replace(found, reference=reference))
    if flight.crs is None:
        problems += _without_crs(unplaced)
    if not groups and not problems:
        problems += [problem("cloud_no_points", path) for path in paths]
    if problems:
        raise InputError(*problems)

    main = max(groups, key=lambda s: (pyproj.CRS(s).is_projected, _n_points(groups[s]), s))
    target = _target(pyproj.CRS(main), groups[main])
    files = []
    for system, group in groups.items():
        with collecting(problems):
            files += _placed(group, pyproj.CRS(system), target, remarks)
    if problems:
        raise InputError(*problems)
    _remark_on_datums(groups, main, remarks)
    notices = (
        notice(code, names=[path.name for path in named], crs=crs)
        for (code, crs), named in remarks.items()
    )
    return Clouds(target.to_wkt(), tuple(sorted(files, key=lambda f: f.path)), tuple(notices))


def _n_points(group: list[Inspected]) -> int:
    return sum(found.n_points for found in group)


def _stated_or_given(found: Inspected, given: Reference, remarks: Remarks) -> Reference:
    """The file's own statement comes first, unless its coordinates contradict it."""
    stated = found.reference
    if given.crs is None:
        return stated
    z_unit_m = stated.z_unit_m or given.z_unit_m
    if stated.crs is None or (stated.crs.is_geographic and not found.could_be_degrees(np.inf)):
        remarks["cloud_crs_given", given.crs.name].append(found.path)
        unit_m = stated.unit_m if stated.unit_m != 1 and given.crs.is_projected else given.unit_m
        return Reference(given.crs, unit_m, z_unit_m, stated.heights)
    if not stated.crs.equals(given.crs, ignore_axis_order=True):
        remarks["cloud_crs_overruled", stated.crs.name].append(found.path)
        return stated
    return replace(stated, z_unit_m=z_unit_m)


def _with_units(reference: Reference, path: Path, remarks: Remarks) -> Reference:
    if reference.z_unit_m is None:
        if reference.unit_m != 1:
            remarks["cloud_z_unit_assumed", ""].append(path)
        if reference.crs is not None and reference.crs.is_geographic:
            remarks["cloud_z_metres_assumed", ""].append(path)
        reference = replace(reference, z_unit_m=reference.unit_m)
    if (reference.unit_m, reference.z_unit_m) != (1, 1):
        remarks["cloud_feet", ""].append(path)
    return reference


def _check_degrees(found: Inspected, crs: pyproj.CRS) -> None:
    if crs.is_geographic and not found.could_be_degrees(MAX_SPAN_DEGREES):
        code = "cloud_stray_degrees" if found.could_be_degrees(np.inf) else "cloud_not_degrees"
        raise InputError(problem(code, found.path, crs=crs.name))
    if crs.is_projected and found.could_be_degrees(0.5) and found.n_points > 100:
        raise InputError(problem("cloud_looks_like_degrees", found.path, crs=crs.name))


def _without_crs(paths: list[Path]) -> list[Problem]:
    if len(paths) > 5:
        return [problem("clouds_no_crs", paths[0], n_more=len(paths) - 1)]
    return [problem("cloud_no_crs", path) for path in paths]


def _target(crs: pyproj.CRS, group: list[Inspected]) -> pyproj.CRS:
    """Judged at the middle of the extent, which is the same however the files are cut."""
    corners = np.reshape(
        [np.multiply(found.bounds, found.reference.unit_m) for found in group], (-1, 2)
    )
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    typical = np.median(
        [np.multiply(found.middle, found.reference.unit_m) for found in group], axis=0
    )
    has_strays = np.abs(middle - typical).max() > (1 if crs.is_geographic else 100_000)
    target = working_crs(crs, *(typical if has_strays else middle))
    if target is None:
        x, y = typical
        raise InputError(problem("cloud_outside_crs", group[0].path, x=x, y=y, crs=crs.name))
    return target


def _placed(
    group: list[Inspected], crs: pyproj.CRS, target: pyproj.CRS, remarks: Remarks
) -> list[CloudFile]:
    files = []
    for found in group:
        path, unit_m, z_unit_m = found.path, found.reference.unit_m, found.reference.z_unit_m
        assert z_unit_m is not None
        west, south, east, north = (edge * unit_m for edge in found.bounds)
        file = CloudFile(path, found.n_points, (west, south, east, north), unit_m, z_unit_m)
        files.append(replace(file, seekable=not needs_pdal(path)))
    if crs.equals(target, ignore_axis_order=True):
        return files
    remarks["cloud_reprojected", target.name] += [file.path for file in files]

    def unprojectable(path: Path) -> Problem:
        return problem("cloud_not_projectable", path, crs=crs.name, target=target.name)

    try:
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
        boxes = [transformer.transform_bounds(*file.bounds_m) for file in files]
    except ProjError:
        raise InputError(unprojectable(files[0].path)) from None
    pairs = list(zip(files, boxes, strict=True))
    if lost := [file.path for file, box in pairs if not np.isfinite(box).all()]:
        raise InputError(*map(unprojectable, lost))
    reprojection = crs.to_wkt(), target.to_wkt()
    return [replace(file, bounds_m=box, reprojection=reprojection) for file, box in pairs]


def _remark_on_datums(groups: dict[str, list[Inspected]], main: str, remarks: Remarks) -> None:
    """Files on different datums may not meet exactly, and their heights are never converted."""
    heights = None
    for system in sorted(groups, key=lambda system: system != main):
        other_datum = pyproj.CRS(system).datum != pyproj.CRS(main).datum
        for found in groups[system]:
            heights = heights or found.reference.heights
            if other_datum or found.reference.heights not in (None, heights):
                remarks["cloud_mixed_datums", ""].append(found.path)
