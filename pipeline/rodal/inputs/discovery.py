"""Work out a flight's settings from the files in its folder. What is in doubt is left open."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyproj

from rodal.allometry.names import plain
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting, problem
from rodal.glossary.words import fill
from rodal.inputs.clouds.files import Clouds
from rodal.inputs.clouds.inspection import find_clouds, inspect_clouds
from rodal.inputs.field.columns import SIZE_COLUMNS
from rodal.inputs.field.tables import SAMPLE_NAME, Candidate, candidates_in
from rodal.inputs.maps.polygons import MAP_ENDINGS, polygon_layers
from rodal.inputs.maps.stands import read_stands, require_overlap
from rodal.inputs.sheets.cells import LAYER_ENDINGS, read_grids

SHEET_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", *LAYER_ENDINGS)
MAX_DEPTH = 3  # of subfolders searched for maps and sheets
_NO_CRS = ("cloud_no_crs", "clouds_no_crs", "cloud_not_degrees", "cloud_looks_like_degrees")
_STANDS = re.compile(r"\b(rodal|stand|canton)")
_EXCLUSIONS = re.compile(r"\b(exclu|edific|building)")
_NOT_STANDS = re.compile(r"\b(plots?|crowns?|copas?)\b")


@dataclass
class Draft:
    """Settings that were found, remarks on them by key, and what the user must still put right."""

    values: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    examples: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)


def discover(folder: Path) -> Draft:
    """Raises only when the folder holds no cloud at all."""
    draft = Draft()
    files = sorted(_candidates(folder))
    clouds = _clouds(folder, draft)
    _maps(folder, [p for p in files if p.suffix.lower() in (*MAP_ENDINGS, ".zip")], clouds, draft)
    _sheets(folder, [p for p in files if p.suffix.lower() in SHEET_ENDINGS], draft)
    draft.remarks["province"] = "Not set: the files do not say."
    return draft


def _candidates(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        here = Path(parent)
        if here != folder and {"manifest.json", "inventory.gpkg"} <= set(names):  # results
            folders.clear()
            continue
        too_deep = len(here.relative_to(folder).parts) >= MAX_DEPTH
        folders[:] = [name for name in folders if not name.startswith(".") and not too_deep]
        yield from (here / name for name in names if not name.startswith((".", "~$")))


def _some(names: Iterable[str]) -> str:
    return fill("{names}", "{names}", {"names": dict.fromkeys(names)})


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def _flight(folder: Path, values: dict[str, Any]) -> Flight:
    return Flight.model_validate(values, context={"folder": folder})


def _clouds(folder: Path, draft: Draft) -> Clouds | None:
    paths = [p.relative_to(folder) for p in find_clouds(_flight(folder, {"clouds": "."}))]
    # Files are listed by name while they are few, so that one added later changes nothing.
    listed = (
        paths if len(paths) <= 5 else {Path(p.parts[0] if p.parent.parts else ".") for p in paths}
    )
    draft.values["clouds"] = ["."] if Path() in listed else sorted(p.as_posix() for p in listed)
    draft.remarks["clouds"] = f"Found {_counted(len(paths), 'file')}."
    clouds = None
    with collecting(draft.problems):
        clouds = inspect_clouds(_flight(folder, draft.values))
    if clouds:
        west, south, east, north = clouds.bounds_m
        draft.remarks["clouds"] += (
            f" {clouds.n_points:,} points over {east - west:,.0f} by {north - south:,.0f} m, "
            f"in {pyproj.CRS(clouds.crs_wkt).name}."
        )
        draft.remarks["clouds"] += "".join(f" {notice.en}" for notice in clouds.notices)
    elif any(found.code in _NO_CRS for found in draft.problems):
        draft.remarks["crs"] = "Needed: ask whoever processed the flight."
    if len({path.parent for path in paths}) > 1:
        draft.remarks["clouds"] += (
            " They lie in several folders: remove any that are not this flight."
        )
    return clouds


def _maps(folder: Path, paths: Sequence[Path], clouds: Clouds | None, draft: Draft) -> None:
    layers = {}
    for path in paths:
        with suppress(InputError):
            layers[path.relative_to(folder).as_posix()] = list(polygon_layers(path))
    for path in paths:  # named as a stand map, so its fault is worth telling
        if _STANDS.search(plain(path.stem)):
            with collecting(draft.problems):
                polygon_layers(path)
    exclusions = [name for name in layers if _EXCLUSIONS.search(plain(Path(name).stem))]
    if exclusions:  # never put in force by a name alone, as it removes trees
        draft.examples["exclude"] = exclusions[0]
        draft.remarks["exclude"] = f"Not set; perhaps {_some(exclusions)}."
    maps = [(name, layer) for name in layers if name not in exclusions for layer in layers[name]]
    maps = [(name, layer) for name, layer in maps if not _NOT_STANDS.search(plain(layer))]
    maps = [(name, layer) for name, layer in maps if _STANDS.search(plain(layer))] or maps
    maps = [(name, layer) for name, layer in maps if _STANDS.search(plain(name))] or maps
    draft.remarks["species"] = "Not set: without a species there are trees but no carbon."
    if not maps:
        draft.remarks["stands"] = "Found none, so the flown area is one stand."
    elif len(maps) > 1:
        choices = _some(
            name if len(layers[name]) == 1 else f"{name} ({layer})" for name, layer in maps
        )
        draft.remarks["stands"] = f"Not set; choose among {choices}."
        draft.examples["stands"] = maps[0][0]
        draft.problems.append(problem("init_several_maps", folder, choices=choices))
    else:
        draft.values["stands"], layer = maps[0]
        if len(layers[draft.values["stands"]]) > 1:
            draft.values["stands_layer"] = layer
        draft.remarks["stands"] = f"Found {draft.values['stands']}."
        if clouds:
            with collecting(draft.problems):
                _describe_stands(_flight(folder, draft.values), clouds, draft)


def _describe_stands(flight: Flight, clouds: Clouds, draft: Draft) -> None:
    parcels, notices = read_stands(flight, clouds.crs_wkt)
    assert parcels is not None and flight.stands
    n_stands = parcels["stand_id"].nunique()
    draft.remarks["stands"] += (
        f" {_counted(n_stands, 'stand')}, {parcels['area_ha'].sum():,.1f} ha."
    )
    draft.remarks["stands"] += "".join(f" {notice.en}" for notice in notices)
    if parcels["species"].notna().all():
        draft.remarks["species"] = f"Not needed: the map names {_some(parcels['species'])}."
    require_overlap(parcels, clouds, flight.stands)


def _roles(tables: Sequence[Candidate]) -> set[str]:
    """The keys of `field` that a file with these tables could fill."""
    roles = set()
    for table in tables:
        if table.has_trees and not (table.has_centres and table.has_results):
            roles.add("sample_trees" if SAMPLE_NAME.search(table.title) else "trees")
        elif table.has_results or (table.has_one_row_a_plot and table.as_plots.has(*SIZE_COLUMNS)):
            roles.add("plots")
        elif table.has_centres:
            roles.add("centres")
    # A workbook's own sample trees are found without being named.
    return roles - {"sample_trees"} if "trees" in roles else roles


def _sheets(folder: Path, paths: Sequence[Path], draft: Draft) -> None:
    """A sheet is known by its headers and its name; `rodal check` looks at its rows."""
    found: dict[str, list[str]] = {"plots": [], "trees": [], "centres": [], "sample_trees": []}
    tables_in = {}
    for path in paths:
        if path.suffix.lower() == ".dbf" and any(p.stem == path.stem for p in paths if p != path):
            continue  # part of a shapefile
        name = path.relative_to(folder).as_posix()
        with suppress(InputError):
            tables_in[name] = candidates_in(path, read_grids(path))
            for role in _roles(tables_in[name]):
                found[role].append(name)
    if not found["plots"]:
        found["plots"], found["centres"] = found["centres"], []
    if not found["trees"]:
        found["sample_trees"] = []
    plots = [name for name in found["plots"] if name not in found["trees"]] or found["plots"]
    found["plots"] = plots
    complete = len(plots) == 1 and len(found["trees"]) <= 1
    if complete:
        tables = tables_in[plots[0]]
        if any(table.has_centres for table in tables):
            found["centres"] = []
        else:
            complete = len(found["centres"]) == 1
        complete &= bool(found["trees"]) or any(table.has_results for table in tables)
    if complete and len(found["sample_trees"]) <= 1:
        draft.values["field"] = {role: names[0] for role, names in found.items() if names}
        names = dict.fromkeys(draft.values["field"].values())
        draft.remarks["field"] = f"Found {' and '.join(names)}."
        return
    roles = [role for role, names in found.items() if names or role in ("plots", "trees")]
    seen = "; ".join(f"{role}: {_some(found[role]) or 'none'}" for role in roles)
    draft.remarks["field"] = f"Not set, so totals will be uncalibrated. Sheets of {seen}."
    draft.examples["field"] = {role: [*found[role], f"{role}.csv"][0] for role in roles}
