"""What the survey found of the strips, for the later stages."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from rodal.config.flight import Flight
from rodal.lidar.strips.origins import Strips
from rodal.notices import Notice

if TYPE_CHECKING:
    from rodal.results import Results

_KINDS = {"strip_id": "int64", "source_id": "int64", "files": "string", "alignment": "string"}


def load_strips(flight: Flight) -> Strips:
    """Which strip any point is in, and how it was moved."""
    stored = _stored(flight)["strips"]
    return Strips(**{name: np.array(values, np.int64) for name, values in stored.items()})


def load_strip_results(flight: Flight) -> "Results":
    import pandas as pd  # which the jobs that touch points need not wait for

    from rodal.results import Results

    stored = _stored(flight)
    table = pd.DataFrame(stored["table"])
    table = table.astype({column: _KINDS.get(column, "float64") for column in stored["table"]})
    return Results({"strips": table}, tuple(Notice(**notice) for notice in stored["notices"]))


def _stored(flight: Flight) -> dict[str, Any]:
    stored: dict[str, Any] = json.loads((flight.work / "strips.json").read_text(encoding="utf-8"))
    return stored
