"""Make sure, before any work, that the results can be put in their place."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, problem
from rodal.file_names import is_utf8, readable
from rodal.files.held_open import held_open
from rodal.inputs.settings.configuration import CONFIG_HEADER, named_files
from rodal.outputs import manifest
from rodal.outputs.swap import recover

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def check(flight: Flight, parcels: "GeoDataFrame | None") -> None:
    output = flight.output
    require_utf8(output)
    nearest = next(folder for folder in (output, *output.parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        code = "output_not_writable" if nearest.is_dir() else "output_is_a_file"
        raise InputError(problem(code, nearest))
    recover(output, flight.work)
    usual = {manifest.NAME, manifest.CONFIG, *manifest.RASTERS, *manifest.STAGED}
    names = sorted(usual.union(manifest.listed_results(output)))
    if problems := [*_in_the_way(flight, names), *held_open([output / name for name in names])]:
        raise InputError(*problems)


def require_utf8(output: Path) -> None:
    """GDAL and Arrow cannot open a file under a folder whose name is not UTF-8."""
    if names := [name for name in output.resolve().parts if not is_utf8(name)]:
        raise InputError(problem("output_not_utf8", readable(output), name=readable(names[0])))


def _in_the_way(flight: Flight, names: list[str]) -> Iterator[Problem]:
    """The user's own files that a result of the same name would replace."""
    present = [flight.output / name for name in names if (flight.output / name).exists()]
    if not present:
        return
    try:
        inputs = {path.resolve() for path in named_files(flight)}
    except InputError:  # the inputs' own checks report this
        inputs = set()
    config = flight.output / manifest.CONFIG
    our_config = config.is_file() and config.read_bytes().startswith(CONFIG_HEADER.encode())
    our_folder = our_config or bool(manifest.listed_results(flight.output))
    for path in present:
        if path.resolve() in inputs:
            yield problem("output_replaces_input", path)
        elif path.is_dir() or not (our_config if path == config else our_folder):
            yield problem("output_replaces_other_file", path)
