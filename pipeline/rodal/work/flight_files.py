"""What the check and the survey leave in the work folder for the jobs that touch points."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from typing import Any

from rodal.config.flight import Flight
from rodal.errors import InputError, problem
from rodal.files.atomic import replacing
from rodal.inputs.clouds.files import CloudFile, Clouds
from rodal.lidar.recipe import Recipe
from rodal.notices import Notice

JOB_POINTS = 40_000_000
LONE_JOB_POINTS = 6_000_000
COPC_POINTS = 3_000_000  # PDAL holds a whole file in memory, at about 155 bytes a point
LAZ_CHUNK_POINTS = 50_000  # starting inside a chunk means decoding its beginning twice


@dataclass(frozen=True)
class Survey:
    """What the survey hands to the later stages."""

    crs_wkt: str
    n_points: int
    n_files: int
    bounds_m: tuple[int, int, int, int]  # west, south, east and north of the blocks with points
    simulated: bool
    recipe: Recipe
    notices: tuple[Notice, ...]


def load_clouds(flight: Flight) -> Clouds:
    return Clouds.from_json((flight.work / "clouds.json").read_text(encoding="utf-8"))


def count_jobs(clouds: Clouds) -> int:
    """Jobs that decode, and as many that process tiles: an even number, to fill two cores."""
    if clouds.n_points <= LONE_JOB_POINTS:
        return 1
    return 2 * math.ceil(clouds.n_points / JOB_POINTS / 2)


def count_exports(flight: Flight, clouds: Clouds) -> int:
    """Files of the classified cloud."""
    if flight.export.cloud == "copc":
        return math.ceil(clouds.n_points / COPC_POINTS)
    return count_jobs(clouds) if flight.export.cloud == "laz" else 0


def share(clouds: Clouds, part: int, parts: int) -> Iterator[tuple[CloudFile, int, int]]:
    """The ranges of files that fall to this part; together the parts cover each point once."""
    size = math.ceil(clouds.n_points / parts)
    before = 0
    for file in clouds.files:
        step = LAZ_CHUNK_POINTS if file.seekable else file.n_points
        start, stop = (
            min(max(math.ceil((n * size - before) / step) * step, 0), file.n_points)
            for n in (part, part + 1)
        )
        if start < stop:
            yield file, start, stop
        before += file.n_points


def save_survey(flight: Flight, survey: Survey) -> None:
    stored = asdict(survey)
    stored |= stored.pop("recipe")
    with replacing(flight.work / "survey.json") as draft:
        draft.write_text(json.dumps(stored, indent=1), encoding="utf-8")


def load_survey(flight: Flight) -> dict[str, Any]:
    """As stored: the fields of the survey and of its recipe, in one mapping."""
    stored: dict[str, Any] = json.loads((flight.work / "survey.json").read_text(encoding="utf-8"))
    return stored


def read_survey(flight: Flight) -> Survey:
    stored = load_survey(flight)
    stored["recipe"] = Recipe(**{field.name: stored.pop(field.name) for field in fields(Recipe)})
    stored["bounds_m"] = tuple(stored["bounds_m"])
    stored["notices"] = tuple(Notice(**notice) for notice in stored["notices"])
    return Survey(**stored)


def flight_source(clouds: Clouds) -> str:
    """A problem of the whole flight names its first file, and counts the others."""
    first, *others = clouds.files
    return f"{first.path} (+{len(others)})" if others else str(first.path)


def nothing_flown(clouds: Clouds) -> InputError:
    return InputError(problem("flight_nothing_flown", flight_source(clouds)))


def cloud_name(flight: Flight, part: int | str) -> str:
    """The exported cloud's file, within the work folder."""
    ending = "copc.laz" if flight.export.cloud == "copc" else "laz"
    return f"cloud/classified-{part}.{ending}"
