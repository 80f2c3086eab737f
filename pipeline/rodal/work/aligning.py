"""Measure the decoded strips against one another, and record what was found."""

import json
import os
from dataclasses import asdict
from pathlib import PurePath

from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.file_names import readable
from rodal.files.atomic import replacing
from rodal.inputs.clouds.files import Clouds
from rodal.lidar.strips.alignment import align
from rodal.lidar.strips.findings import strip_notices, strip_problems, strip_table
from rodal.work.flight_files import nothing_flown
from rodal.work.scratch import Scratch


def aligned(scratch: Scratch, clouds: Clouds, flight: Flight) -> Scratch:
    """The same points with their strips' shifts; or a refusal, if no shift would be right."""
    if scratch.n_points == 0:
        raise nothing_flown(clouds)
    names = short_names(clouds)
    alignment = align(scratch.sightings, scratch.decoded, names, flight.align == "auto")
    if problems := strip_problems(alignment):
        raise InputError(*problems)
    stored = {
        "strips": {name: values.tolist() for name, values in alignment.strips._asdict().items()},
        "table": strip_table(alignment),
        "notices": [asdict(notice) for notice in strip_notices(alignment)],
    }
    with replacing(flight.work / "strips.json") as draft:
        draft.write_text(json.dumps(stored), encoding="utf-8")
    return scratch.corrected(alignment.strips)


def short_names(clouds: Clouds) -> list[str]:
    """From the files' common folder, so that moving the project changes no result."""
    paths = [file.path for file in clouds.files]
    if len({path.anchor for path in paths}) > 1:
        return [readable(path.as_posix()) for path in paths]
    folder = PurePath(os.path.commonpath([path.parent for path in paths]))
    return [readable(path.relative_to(folder).as_posix()) for path in paths]
