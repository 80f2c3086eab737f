"""Digests of what files hold, which stay the same when a program merely opens or repacks them."""

import hashlib
import json
import sqlite3
import zipfile
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from rodal.files.atomic import replacing
from rodal.files.json_file import Record, read_json, write_json

_VERSION = 1  # of these digests; raising it makes `remembered` forget the older ones
_LARGE = 100_000_000  # bytes


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def combined(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def describe_layers(layers: dict[str, Record]) -> Record:
    digests = {name: layer["digest"] for name, layer in layers.items()}
    return {"digest": combined(digests), "layers": layers}


def describe_result(path: Path) -> Record:
    """A digest of the tables, cells or members; of the bytes for any other kind of file."""
    match path.suffix.lower():
        case ".gpkg":
            from rodal.files.layers import digest_layers

            return describe_layers(digest_layers(path))
        case ".tif":
            from rodal.files.raster_blocks import digest_raster

            return {"digest": digest_raster(path)}
        case ".qgz" | ".xlsx":
            with zipfile.ZipFile(path) as archive:
                members = {n: hashlib.sha256(archive.read(n)) for n in archive.namelist()}
            return {"digest": combined({n: hashed.hexdigest() for n, hashed in members.items()})}
        case _:
            return {"digest": file_sha256(path)}


def describe_input(path: Path) -> Record:
    record: Record = {"bytes": path.stat().st_size, "sha256": file_sha256(path)}
    if path.suffix.lower() == ".gpkg":
        # A layer that the run does not use may be unreadable; the bytes then have to do.
        with suppress(RuntimeError, sqlite3.Error, ValueError):
            record["digest"] = describe_result(path)["digest"]
    return record


def remembered(
    describe: Callable[[Path], Record], paths: Iterable[Path], memory: Path
) -> dict[Path, Record]:
    """Describe files, reading only those that have changed since `memory` was written."""
    try:
        known = read_json(memory)
    except (OSError, ValueError):
        known = {}
    keys = {path: _stamp(path) for path in paths}
    with ThreadPoolExecutor(2) as pool:
        records = pool.map(lambda path: known.get(keys[path]) or describe(path), keys)
        described = dict(zip(keys, records, strict=True))
    with replacing(memory) as draft:
        write_json({keys[path]: record for path, record in described.items()}, draft)
    return described


def _stamp(path: Path) -> str:
    # While QGIS has a GeoPackage open, saved edits are in its write-ahead log.
    files = (path, path.with_name(f"{path.name}-wal"))
    states = [file.stat() for file in files if file.exists()]
    # Linking a large file changes its ctime, and it is too costly to read again for that.
    stamps = [(s.st_size, s.st_mtime_ns, s.st_size < _LARGE and s.st_ctime_ns) for s in states]
    return combined([_VERSION, str(path), stamps])
