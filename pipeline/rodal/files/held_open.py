"""Find out whether another program has a result open, which would spoil replacing it."""

import sqlite3
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from rodal.errors import Problem


def held_open(paths: Sequence[Path]) -> list[Problem]:
    """Windows cannot replace any open file. Elsewhere only an open GeoPackage comes to harm."""
    problems = []
    for path in filter(Path.is_file, paths):
        remedy = "Close it there (in QGIS, close the project or remove its layers) and run again."
        if holder := _holder(path):
            problems.append(Problem(path, f"is open in {holder}, so it cannot be replaced", remedy))
        elif (log := path.with_name(f"{path.name}-wal")).exists():
            # Locks do not cross every network share, nor from Windows into WSL.
            cause = f"seems to be open in QGIS or another program: {log.name} lies beside it"
            problems.append(Problem(path, cause, f"{remedy} If it is not open, delete {log.name}."))
    return problems


def _holder(path: Path) -> str | None:
    unknown = "QGIS or another program"
    if sys.platform == "win32":
        try:
            path.rename(path)
        except PermissionError:
            return unknown
    if path.suffix != ".gpkg":
        return None
    if process := _process_holding(path):
        return f"{unknown} ({process})"
    return unknown if _is_locked(path) else None


def _process_holding(path: Path) -> str | None:
    """QGIS takes no lock on a file that it only shows."""
    if sys.platform == "win32":
        return None
    import psutil

    wanted = str(path.resolve())
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if any(file.path == wanted for file in process.open_files()):
                return f"{process.name()}, process {process.pid}"
    return None


def _is_locked(path: Path) -> bool:
    """Taking the lock also clears the log that a crashed program left."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        return error.sqlite_errorname.startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
    return False
