"""Clouds inside ZIP files. Such a cloud's path runs through its archive: `east.zip/east.laz`."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO, cast

from rodal.errors import InputError, problem

_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_ENCRYPTED = 1  # the first of a member's flags


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def on_disk(path: Path) -> Path:
    """The file that holds this cloud: its archive, or itself."""
    return next((parent for parent in path.parents if is_zip(parent) and parent.is_file()), path)


def is_zipped(path: Path) -> bool:
    return on_disk(path) != path


def members(path: Path) -> list[Path] | None:
    """The files in an archive, less hidden ones; None if it cannot be listed."""
    try:
        return sorted(_entries(path))
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return None


def _entries(path: Path) -> dict[Path, zipfile.ZipInfo]:
    status = path.stat()
    return _listed(path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino))


@lru_cache(maxsize=4)
def _listed(path: Path, stamp: tuple[int, ...]) -> dict[Path, zipfile.ZipInfo]:
    """Remembered until the stamp changes, as each of thousands of tiles is opened many times."""
    entries = {}
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            # A name with a root, a drive or `..` must still lie under the archive.
            parts = [part for part in re.split(r"[/\\:]", entry.filename) if part.strip(".")]
            if parts and not entry.is_dir() and not any(part.startswith(".") for part in parts):
                entries[path.joinpath(*parts)] = entry
    return entries


@contextmanager
def open_cloud(path: Path) -> Iterator[tuple[BinaryIO, int]]:
    """The open file and its size. In an archive, each step back unpacks it from its start."""
    holder = on_disk(path)
    if holder == path:
        with path.open("rb") as file:
            yield file, path.stat().st_size
        return
    with zipfile.ZipFile(holder) as archive:
        entry = _entries(holder)[path]
        if entry.flag_bits & _ENCRYPTED or entry.compress_type not in _METHODS:
            raise InputError(problem("cloud_zip_locked", path))
        with archive.open(entry) as member:
            yield cast(BinaryIO, member), entry.file_size
