"""The optional use of PDAL: its ground filters, its COPC writer and its readers."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rodal.errors import InputError, problem
from rodal.inputs.clouds.formats import EXPORT_SOFTWARE, PDAL_READERS

Stages = str | Sequence[Mapping[str, Any]]

GROUND = 2
_SETTING = "ground.pdal"
# An auditor re-runs other people's configurations, and the manifest must list every input.
_RUN_CODE = ("filters.python", "filters.shell", "filters.julia", "filters.matlab")
_NAME_FILES = (
    *("filename", "datasource", "raster", "ogr", "script", "dir", "log", "option_file"),
    *("candidate", "coord_op"),  # another cloud; a PROJ pipeline, which may name grids
)
# These take their value either as text or from a file, so it must be seen to be text.
_TEXT_OR_FILE = {
    "matrix": r"[-+.,\deE\s]+",
    "polygon|geometry": r"(?is)\s*([a-z ]+\(.*\)|\{.*\})\s*",
    r"\w*srs|spatialreference": r"(?is)\s*([a-z]+:[\d+]+|\w+\[.*\]|\+proj=[^/]*)\s*",
}
_POINT = np.dtype(
    [
        *((axis, "f8") for axis in "XYZ"),
        *((name, "u1") for name in ("ReturnNumber", "NumberOfReturns", "Classification")),
        ("RodalIndex", "u4"),
    ]
)


def require_pdal(source: str | Path = "PDAL") -> Any:
    """The `pdal` module. `source` is the setting or file that needs it."""
    try:
        from pdal import Pipeline  # noqa: F401  (a mere folder called pdal would import too)
    except ImportError as error:
        raise InputError(problem("pdal_missing", source, reason=error)) from None
    import pdal

    return pdal


@contextmanager
def _failing_as(code: str, source: str | Path) -> Iterator[None]:
    """Turn PDAL's errors into the problem of this code."""
    try:
        yield
    except (RuntimeError, ValueError) as error:
        reason = " ".join(str(error).split())[:300]
        raise InputError(problem(code, source, reason=reason)) from None


def ground_stages(stages: Stages) -> list[dict[str, Any]]:
    """The stages to run: filters that need nothing but the points."""
    if isinstance(stages, str):
        return [{"type": f"filters.{stages}"}]
    problems = []
    for number, stage in enumerate(stages, 1):
        kind = str(stage.get("type"))
        if not kind.startswith("filters."):
            problems.append(problem("pdal_stage_not_filter", _SETTING, number=number))
        elif kind.lower() in _RUN_CODE or any(_names_file(*option) for option in stage.items()):
            problems.append(problem("pdal_stage_not_allowed", _SETTING, number=number))
    if not stages:
        problems.append(problem("pdal_no_stage", _SETTING))
    if problems:
        raise InputError(*problems)
    return [dict(stage) for stage in stages]


def _names_file(option: str, value: object) -> bool:
    values = value if isinstance(value, list | tuple) else [value]
    for options, as_text in _TEXT_OR_FILE.items():
        if re.fullmatch(options, option.lower()):
            texts = (text for text in values if isinstance(text, str))
            return not all(re.fullmatch(as_text, text) for text in texts)
    return option.lower() in _NAME_FILES


def classify_ground(
    x: NDArray[Any], y: NDArray[Any], z: NDArray[Any], stages: Stages
) -> NDArray[np.bool_]:
    """Which points the stages put in class 2. Metres; each point is given as a single return."""
    pipeline = json.dumps(ground_stages(stages))
    pdal = require_pdal(_SETTING)
    ground = np.zeros(len(x), bool)
    if len(x) < 3 or min(np.ptp(x), np.ptp(y)) == 0:  # no surface, on which the filters fail
        return ground
    points = np.ones(len(x), _POINT)
    points["X"], points["Y"], points["Z"] = x, y, z
    points["RodalIndex"] = np.arange(len(x))  # stages may drop or reorder points
    with _failing_as("pdal_stage_failed", _SETTING):
        run = pdal.Pipeline(pipeline, arrays=[points])
        run.execute()
    for view in run.arrays:
        ground[view["RodalIndex"][view["Classification"] == GROUND]] = True
    return ground


def to_copc(laz: Path, out: Path) -> None:
    """Rewrite a file as COPC with its scale and extra fields. PDAL holds it whole in memory."""
    pdal = require_pdal("export.cloud")
    writer = pdal.Writer.copc(
        str(out),
        forward="header,scale,offset",
        extra_dims="all",
        software_id=EXPORT_SOFTWARE,
        fixed_seed=True,
        threads=1,
    )
    with _failing_as("pdal_export_failed", out):
        (pdal.Reader.las(str(laz)) | writer).execute()


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """A pipeline of the one reader for this file; its failures become problems."""
    pdal = require_pdal(path)
    with _failing_as("pdal_read_failed", path):
        yield pdal.Reader(str(path), type=PDAL_READERS[path.suffix.lower()]).pipeline()
