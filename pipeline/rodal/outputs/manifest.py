"""`manifest.json`: what went into a set of results, and what came out."""

import re
from pathlib import Path, PureWindowsPath

from rodal.errors import InputError, problem
from rodal.files.json_file import Record, read_json
from rodal.files.json_file import write_json as write_json  # released here
from rodal.files.paths import portable_path as portable_path  # released here

NAME = "manifest.json"
VERSION = 1

CONFIG = "config.yaml"
RASTERS = ("dtm.tif", "dsm.tif", "chm.tif")
STAGED = ("inventory.gpkg", "inventory.qgz", "co2_t_ha.tif", "report.html", "inventory.xlsx")


def find_geopackage(results: Path) -> Path:
    """`results` is the folder, or the GeoPackage in it."""
    path = results if results.is_file() else results / "inventory.gpkg"
    if not path.is_file():
        raise InputError(problem("inventory_missing", results))
    return path


def read_manifest(folder: Path) -> Record:
    path = folder / NAME
    try:
        manifest: Record = read_json(path)
        version = manifest["version"]
        if version == VERSION:
            _check_shape(manifest)
    except OSError as error:
        raise InputError(problem("manifest_unreadable", path, reason=error.strerror)) from error
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(problem("manifest_damaged", path)) from error
    if version != VERSION:
        raise InputError(problem("manifest_version", path, found=version, known=VERSION))
    return manifest


def _check_shape(manifest: Record) -> None:
    """Raise whatever a missing or misshapen part would raise later."""
    software = manifest["software"]
    texts = [software[part] for part in ("rodal", "code", "python", "platform")]
    texts += [*software["libraries"].values(), *software["tables"].values()]
    texts += [record["sha256"] for record in manifest["inputs"].values()]
    texts += [record["digest"] for record in manifest["results"].values()]
    if not all(isinstance(text, str) for text in texts):
        raise TypeError("a version or a digest is not text")
    # An audit prints these, so none may pass for a line of its own or for a verdict.
    printable = all(text.isprintable() for text in (*texts, *software["tables"]))
    if not printable or not re.fullmatch(r"[0-9a-z.+!]*", software["rodal"]):
        raise ValueError("a version or a name is not plain text")
    for name in manifest["results"]:
        # Results named here are removed when they are superseded, so none may lie elsewhere.
        if PureWindowsPath(name).anchor or ".." in PureWindowsPath(name).parts:
            raise ValueError(name)


def listed_results(folder: Path) -> list[str]:
    """The files that the folder's manifest vouches for; none if it has no readable one."""
    try:
        return list(read_manifest(folder)["results"])
    except InputError:
        return []


def is_complete(folder: Path) -> bool:
    """Whether the folder holds a manifest and every result that it lists."""
    names = listed_results(folder)
    return bool(names) and all((folder / name).is_file() for name in names)


def same_input(one: Record, other: Record) -> bool:
    """By its tables for a GeoPackage, whose bytes QGIS alters; by its bytes for any other."""
    return bool(one.get("digest", one["sha256"]) == other.get("digest", other["sha256"]))
