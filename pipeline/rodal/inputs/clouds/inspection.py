"""Inspect a flight's files before any heavy work, and choose the system to work in."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyproj
from pyproj.exceptions import ProjError

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting
from rodal.inputs.clouds.crs import Reference, reference_of, working_crs
from rodal.inputs.clouds.files import CloudFile, Clouds
from rodal.inputs.clouds.formats import needs_pdal
from rodal.inputs.clouds.notices import cloud_notice
from rodal.inputs.clouds.search import find_clouds, search_clouds
from rodal.inputs.clouds.survey import Survey, survey_file

__all__ = ["CloudFile", "Clouds", "find_clouds", "inspect_clouds"]

MAX_SPAN_DEGREES = 20
_SET_CRS = "Put its true system in the configuration, such as `crs: EPSG:25829`."
_MEND_CRS = "Correct its coordinate system, or remove its stray points."

Remarks = defaultdict[tuple[str, str], list[Path]]  # (notice code, system's name) -> files


def inspect_clouds(flight: Flight) -> Clouds:
    """Headers and first points of every file; raises with all their problems at once."""
    problems: list[Problem] = []
    remarks: Remarks = defaultdict(list)
    given = Reference() if flight.crs is None else reference_of(flight.crs)
    if flight.crs is not None and given.crs is None:
        cause = f"'{flight.crs}' is not a projected or geographic coordinate system"
        problems.append(Problem("crs", cause, "Give an EPSG code, such as EPSG:25829."))
    paths, unplaced = search_clouds(flight, problems), []
    groups: dict[str, list[Survey]] = defaultdict(list)  # by coordinate system
    for path in paths:
        with collecting(problems):
            survey = survey_file(path)
            for code in survey.remarks:
                remarks[code, ""].append(path)
            if survey.n_points == 0:
                continue
            reference = _with_units(_stated_or_given(survey, given, remarks), path, remarks)
            if reference.crs is None:
                unplaced.append(path)
            else:
                _check_degrees(survey, reference.crs)
                groups[reference.crs.srs].append(replace(survey, reference=reference))
    if flight.crs is None:
        problems += _without_crs(unplaced)
    if not groups and not problems:
        problems += [Problem(path, "has no points", "Name the flight's cloud.") for path in paths]
    if problems:
        raise InputError(*problems)

    main = max(groups, key=lambda s: (pyproj.CRS(s).is_projected, _n_points(groups[s]), s))
    target = _target(pyproj.CRS(main), groups[main])
    files = []
    for system, surveys in groups.items():
        with collecting(problems):
            files += _placed(surveys, pyproj.CRS(system), target, remarks)
    if problems:
        raise InputError(*problems)
    _remark_on_datums(groups, main, remarks)
    notices = (cloud_notice(code, named, crs) for (code, crs), named in remarks.items())
    return Clouds(target.to_wkt(), tuple(sorted(files, key=lambda f: f.path)), tuple(notices))


def _n_points(surveys: list[Survey]) -> int:
    return sum(survey.n_points for survey in surveys)


def _stated_or_given(survey: Survey, given: Reference, remarks: Remarks) -> Reference:
    """The file's own statement comes first, unless its coordinates contradict it."""
    own = survey.reference
    if given.crs is None:
        return own
    z_unit_m = own.z_unit_m or given.z_unit_m
    if own.crs is None or (own.crs.is_geographic and not survey.could_be_degrees(np.inf)):
        remarks["cloud_crs_given", given.crs.name].append(survey.path)
        unit_m = own.unit_m if own.unit_m != 1 and given.crs.is_projected else given.unit_m
        return Reference(given.crs, unit_m, z_unit_m, own.heights)
    if not own.crs.equals(given.crs, ignore_axis_order=True):
        remarks["cloud_crs_overruled", own.crs.name].append(survey.path)
        return own
    return replace(own, z_unit_m=z_unit_m)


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


def _check_degrees(survey: Survey, crs: pyproj.CRS) -> None:
    if crs.is_geographic and not survey.could_be_degrees(MAX_SPAN_DEGREES):
        cause = f"is said to be in {crs.name}, but not all its coordinates are plausible degrees"
        remedy = _MEND_CRS if survey.could_be_degrees(np.inf) else _SET_CRS
        raise InputError(Problem(survey.path, cause, remedy))
    if crs.is_projected and survey.could_be_degrees(0.5) and survey.n_points > 100:
        cause = f"is said to be in {crs.name}, but its coordinates look like degrees"
        raise InputError(Problem(survey.path, cause, "Give it its true system, such as EPSG:4326."))


def _without_crs(paths: list[Path]) -> list[Problem]:
    cause = "states no coordinate system that can be read"
    if len(paths) > 5:
        return [Problem(paths[0], f"{cause}, like {len(paths) - 1} more files", _SET_CRS)]
    return [Problem(path, cause, _SET_CRS) for path in paths]


def _target(crs: pyproj.CRS, surveys: list[Survey]) -> pyproj.CRS:
    """Judged at the middle of the extent, which is the same however the files are cut."""
    corners = np.reshape([np.multiply(s.bounds, s.reference.unit_m) for s in surveys], (-1, 2))
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    typical = np.median([np.multiply(s.middle, s.reference.unit_m) for s in surveys], axis=0)
    has_strays = np.abs(middle - typical).max() > (1 if crs.is_geographic else 100_000)
    target = working_crs(crs, *(typical if has_strays else middle))
    if target is None:
        cause = f"has coordinates near {typical[0]:.0f}, {typical[1]:.0f}, outside {crs.name}"
        raise InputError(Problem(surveys[0].path, cause, _MEND_CRS))
    return target


def _placed(
    surveys: list[Survey], crs: pyproj.CRS, target: pyproj.CRS, remarks: Remarks
) -> list[CloudFile]:
    files = []
    for survey in surveys:
        path, unit_m, z_unit_m = survey.path, survey.reference.unit_m, survey.reference.z_unit_m
        assert z_unit_m is not None
        west, south, east, north = (edge * unit_m for edge in survey.bounds)
        file = CloudFile(path, survey.n_points, (west, south, east, north), unit_m, z_unit_m)
        files.append(replace(file, seekable=not needs_pdal(path)))
    if crs.equals(target, ignore_axis_order=True):
        return files
    remarks["cloud_reprojected", target.name] += [file.path for file in files]
    cause = f"cannot be projected from {crs.name} to {target.name}"
    try:
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
        boxes = [transformer.transform_bounds(*file.bounds_m) for file in files]
    except ProjError:
        raise InputError(Problem(files[0].path, cause, _MEND_CRS)) from None
    pairs = list(zip(files, boxes, strict=True))
    if lost := [file.path for file, box in pairs if not np.isfinite(box).all()]:
        raise InputError(*(Problem(path, cause, _MEND_CRS) for path in lost))
    reprojection = crs.to_wkt(), target.to_wkt()
    return [replace(file, bounds_m=box, reprojection=reprojection) for file, box in pairs]


def _remark_on_datums(groups: dict[str, list[Survey]], main: str, remarks: Remarks) -> None:
    """Files on different datums may not meet exactly, and their heights are never converted."""
    heights = None
    for system in sorted(groups, key=lambda system: system != main):
        other_datum = pyproj.CRS(system).datum != pyproj.CRS(main).datum
        for survey in groups[system]:
            heights = heights or survey.reference.heights
            if other_datum or survey.reference.heights not in (None, heights):
                remarks["cloud_mixed_datums", ""].append(survey.path)
