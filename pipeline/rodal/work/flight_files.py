"""What the check and the survey leave in the work folder for the jobs that touch points."""

import json
import math
from typing import Any

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem
from rodal.inputs.clouds.files import Clouds
from rodal.lidar.recipe import Recipe

JOB_POINTS = 40_000_000
LONE_JOB_POINTS = 6_000_000
COPC_POINTS = 3_000_000  # PDAL holds a whole file in memory, at about 155 bytes a point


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


def load_survey(flight: Flight) -> dict[str, Any]:
    survey: dict[str, Any] = json.loads((flight.work / "survey.json").read_text(encoding="utf-8"))
    return survey


def load_recipe(flight: Flight) -> Recipe:
    return Recipe(**load_survey(flight)["recipe"])


def refusal(clouds: Clouds, cause: str, remedy: str) -> InputError:
    """A problem of the flight as a whole, under the name of its first file."""
    others = f" (with {len(clouds.files) - 1} more)" if clouds.files[1:] else ""
    return InputError(Problem(f"{clouds.files[0].path}{others}", cause, remedy))


def nothing_flown(clouds: Clouds) -> InputError:
    cause = (
        "has no ground left without its noise, its withheld and lone points, and those at "
        "elevations outside -1,000 to 15,000 m"
    )
    return refusal(clouds, cause, "Check its classes, its units and its coordinate system.")


def cloud_name(flight: Flight, part: int | str) -> str:
    """The exported cloud's file, within the work folder."""
    return f"cloud/classified-{part}{'.copc' * (flight.export.cloud == 'copc')}.laz"
