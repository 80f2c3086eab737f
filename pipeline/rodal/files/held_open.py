"""Find out whether another program has a result open, which would spoil replacing it."""

import sqlite3
import sys
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

from rodal.errors import Problem, problem


def held_open(paths: Sequence[Path]) -> list[Problem]:
    """Windows cannot replace any open file. Elsewhere only an open GeoPackage comes to harm."""
    found = (_why_held(path) for path in paths if path.is_file())
    return [reason for reason in found if reason]


def _why_held(path: Path) -> Problem | None:
    if sys.platform == "win32":
        try:
            path.rename(path)
        except PermissionError:
            return problem("result_open", path)
    if path.suffix != ".gpkg":
        return None
    if holder := _process_holding(path):
        program, pid = holder
        return problem("result_open_in_process", path, program=program, pid=pid)
    if _is_locked(path):
        return problem("result_open", path)
    log = path.with_name(f"{path.name}-wal")
    if log.exists():  # locks do not cross every network share, nor from Windows into WSL
        return problem("result_seems_open", path, log=log.name)
    return None


def _process_holding(path: Path) -> tuple[str, int] | None:
    """Its name and number. QGIS takes no lock on a file that it only shows."""
    if sys.platform == "win32":
        return None
    import psutil

    wanted = str(path.resolve())
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if any(file.path == wanted for file in process.open_files()):
                return process.name(), process.pid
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
