"""Inspect a flight's files before any heavy work, and choose the system to work in."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from rodal.config.flight import Flight
from rodal.coordinates import Transformation, transformation
from rodal.errors import InputError, Problem, collecting, problem
from rodal.inputs.clouds.archives import is_zipped
from rodal.inputs.clouds.crs import Reference, disagree, is_adrift, reference_of, working_crs
from rodal.inputs.clouds.files import Bounds, CloudFile, Clouds, GpsTime
from rodal.inputs.clouds.one_file import Inspected, inspect_file, is_seekable
from rodal.inputs.clouds.precision import RUINOUS_STEP_M
from rodal.inputs.clouds.search import find_clouds, label, passed_over, search_clouds
from rodal.notices import notice, notices_about

__all__ = ["CloudFile", "Clouds", "find_clouds", "inspect_clouds"]

MAX_SPAN_DEGREES = 20
FARTHEST_FILE_M = 150_000  # the widest flight that the survey takes
FEWEST_FAR_POINTS = 1000  # fewer may be strays, which the survey drops
EDGE_POINTS = 21  # along each side of a box that is reprojected

# A notice's code and its other blanks, and the files that it is about.
Remarks = defaultdict[tuple[str, tuple[tuple[str, object], ...]], list[Path]]


def inspect_clouds(flight: Flight) -> Clouds:
    """Headers and some points of every file; raises with all their problems at once."""
    problems: list[Problem] = []
    remarks: Remarks = defaultdict(list)
    given = _given_reference(flight, problems)
    search, unplaced = search_clouds(flight, problems), []
    groups: dict[str, list[Inspected]] = defaultdict(list)  # by coordinate system
    for path in search.clouds:
        with collecting(problems):
            found = inspect_file(path)
            for code in found.remarks:
                _remark(remarks, code, path)
            if found.n_points == 0:
                continue
            reference = _stated_or_given(found, given, flight.force_crs, remarks)
            found = replace(found, reference=_with_units(reference, path, remarks))
            if reference.crs is None:
                unplaced.append(path)
            else:
                _check_degrees(found, reference.crs)
                _check_precision(found, remarks)
                groups[reference.crs.srs].append(replace(found, samples=()))
    if flight.crs is None:
        problems += _without_crs(unplaced)
    if not groups and not problems:
        problems += [problem("cloud_no_points", path) for path in search.clouds]
    if not problems:
        problems += [far for group in groups.values() for far in _far_from_the_rest(group)]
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
    notices = [
        *notices_about("cloud_passed_over", map(label, passed_over(search))),
        *notices_about("cloud_zipped", map(label, filter(is_zipped, search.clouds))),
        *(
            notice(code, None, names=map(label, named), **dict(figures))
            for (code, figures), named in remarks.items()
        ),
    ]
    inspected = [found for group in groups.values() for found in group]
    verticals = {found.reference.vertical_wkt for found in inspected}
    return Clouds(
        target.to_wkt(),
        tuple(sorted(files, key=lambda file: file.path)),
        tuple(notices),
        verticals.pop() if len(verticals) == 1 else None,
        _gps_time(inspected),
    )


def _remark(remarks: Remarks, code: str, path: Path, **figures: object) -> None:
    remarks[code, tuple(figures.items())].append(path)


def _given_reference(flight: Flight, problems: list[Problem]) -> Reference:
    if flight.crs is None:
        if flight.force_crs:
            problems.append(problem("cloud_nothing_to_force", "force_crs"))
        return Reference()
    given = reference_of(flight.crs)
    if given.crs is None:
        problems.append(problem("cloud_crs_setting_unknown", "crs", crs=flight.crs))
    return given


def _gps_time(inspected: list[Inspected]) -> GpsTime:
    kinds = {found.gps_time for found in inspected if found.gps_time}
    if len(kinds) > 1:
        return "mixed"
    return kinds.pop() if kinds else "week"


def _n_points(group: list[Inspected]) -> int:
    return sum(found.n_points for found in group)


def _stated_or_given(
    found: Inspected, given: Reference, forced: bool, remarks: Remarks
) -> Reference:
    """The file's own statement comes first, unless it is overruled or its points contradict it."""
    stated, path = found.reference, found.path
    if given.crs is not None and forced:
        if stated.crs is None or disagree(given, stated, *found.middle):
            _remark(remarks, "cloud_crs_forced", path, crs=given.crs.name)
        # A header that is wrong about the unit across is not believed about the heights either.
        return given.filled_from(stated) if stated.unit_m == given.unit_m else given
    if stated.crs and found.unused.crs and disagree(stated, found.unused, *found.middle):
        _remark(remarks, "cloud_crs_twice", path, crs=stated.crs.name, other=found.unused.crs.name)
    if given.crs is None:
        return stated
    if stated.crs is None or (stated.crs.is_geographic and not found.could_be_degrees(np.inf)):
        _remark(remarks, "cloud_crs_given", path, crs=given.crs.name)
        unit_m = stated.unit_m if stated.unit_m != 1 and given.crs.is_projected else given.unit_m
        return replace(stated.filled_from(given), crs=given.crs, unit_m=unit_m)
    if not stated.crs.equals(given.crs, ignore_axis_order=True):
        _remark(remarks, "cloud_crs_overruled", path, crs=stated.crs.name)
        return stated
    return stated.filled_from(given)


def _with_units(reference: Reference, path: Path, remarks: Remarks) -> Reference:
    if reference.z_unit_m is None:
        if reference.unknown_z_unit:
            raise InputError(problem("cloud_z_unit_unknown", path, unit=reference.unknown_z_unit))
        if reference.unit_m != 1:
            _remark(remarks, "cloud_z_unit_assumed", path)
        if reference.crs is not None and reference.crs.is_geographic:
            _remark(remarks, "cloud_z_metres_assumed", path)
        reference = replace(reference, z_unit_m=reference.unit_m)
    if (reference.unit_m, reference.z_unit_m) != (1, 1):
        _remark(remarks, "cloud_feet", path)
    return reference


def _check_precision(found: Inspected, remarks: Remarks) -> None:
    rounding = found.rounding()
    if (step_m := max(rounding.across_m, rounding.up_m)) >= RUINOUS_STEP_M:
        raise InputError(problem("cloud_rounded_away", found.path, step_m=step_m))
    if rounding.across_m:
        _remark(remarks, "cloud_rounded", found.path, step_m=round(rounding.across_m, 2))
    if rounding.up_m:
        _remark(remarks, "cloud_heights_rounded", found.path, step_m=round(rounding.up_m, 2))
    if found.seems_gone_round():
        _remark(remarks, "cloud_perhaps_overflowed", found.path)


def _far_from_the_rest(group: list[Inspected]) -> list[Problem]:
    """Name the files that would make the flight too wide, before any is decoded."""
    crs = group[0].reference.crs
    group = [found for found in group if found.n_points >= FEWEST_FAR_POINTS]
    if len(group) < 2 or crs is None or crs.is_geographic:
        return []
    middles_m = np.array([np.multiply(found.middle, found.reference.unit_m) for found in group])
    if np.ptp(middles_m, axis=0).max() <= FARTHEST_FILE_M:
        return []
    apart_m = np.abs(middles_m[:, None] - middles_m).max(axis=2)
    believed = [0 if found.seems_gone_round() else found.n_points for found in group]
    centre = int(np.argmax((apart_m <= FARTHEST_FILE_M) @ believed))
    return [
        problem("cloud_far_from_the_rest", found.path, distance_km=distance_m / 1000)
        for found, distance_m in zip(group, apart_m[centre], strict=True)
        if distance_m > FARTHEST_FILE_M
    ]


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
        files.append(replace(file, seekable=is_seekable(path)))
    if crs.equals(target, ignore_axis_order=True):
        return files
    for file in files:
        _remark(remarks, "cloud_reprojected", file.path, crs=target.name)

    def unprojectable(path: Path) -> Problem:
        return problem("cloud_not_projectable", path, crs=crs.name, target=target.name)

    try:
        transform = transformation(crs, target)
        boxes = [_moved_box(file.bounds_m, transform) for file in files]
    except ProjError:
        raise InputError(unprojectable(files[0].path)) from None
    pairs = list(zip(files, boxes, strict=True))
    if lost := [file.path for file, box in pairs if not np.isfinite(box).all()]:
        raise InputError(*map(unprojectable, lost))
    reprojection = crs.to_wkt(), target.to_wkt()
    return [replace(file, bounds_m=box, reprojection=reprojection) for file, box in pairs]


def _moved_box(box: Bounds, transform: Transformation) -> Bounds:
    west, south, east, north = box
    grid = np.meshgrid(np.linspace(west, east, EDGE_POINTS), np.linspace(south, north, EDGE_POINTS))
    x, y = transform(*(axis.ravel() for axis in grid))
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def _remark_on_datums(groups: dict[str, list[Inspected]], main: str, remarks: Remarks) -> None:
    """Files on different datums may not meet exactly, and their heights are never converted."""
    heights = None
    for system in sorted(groups, key=lambda system: system != main):
        other_datum = pyproj.CRS(system).datum != pyproj.CRS(main).datum
        adrift = is_adrift(pyproj.CRS(system))
        for found in groups[system]:
            if adrift:
                _remark(remarks, "cloud_datum_unknown", found.path)
            heights = heights or found.reference.heights
            if other_datum or found.reference.heights not in (None, heights):
                _remark(remarks, "cloud_mixed_datums", found.path)
