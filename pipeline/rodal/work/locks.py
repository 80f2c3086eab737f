"""Locks that the system releases when their holder dies, so that none is ever removed by hand."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from rodal.errors import InputError, problem


def job_lock(work: Path, name: str) -> BaseFileLock:
    return FileLock(work / "locks" / f"{name}.lock")


def claim(work: Path) -> BaseFileLock:
    """Become the only run on this output, once the jobs that a killed run left have ended."""
    lock = FileLock(work / "run.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(problem("output_in_use", work.parent)) from None
    for path in sorted((work / "locks").glob("*.lock")):
        left = FileLock(path)
        try:
            left.acquire(timeout=0)
        except Timeout:
            print(f"Waiting for the job {path.stem} of an interrupted run to end.", flush=True)
            left.acquire()
        left.release()
    return lock
