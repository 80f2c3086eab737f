"""Replace one set of results by another, so that the two are never mixed.

No file system replaces several files in one step. So all that takes time or room happens first,
in a hidden folder; then come only renames: the old files out, the manifest first, and the new
files in, the manifest last. A journal lets `recover` finish the renames after a crash.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from rodal.files.atomic import move, remove
from rodal.files.json_file import read_json, write_json
from rodal.outputs import manifest

# What GDAL and SQLite keep beside a file, and would apply to its successor.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")

Move = tuple[str, str]


@contextmanager
def swapping(output: Path, work: Path) -> Iterator[Path]:
    """Give an empty folder; if the block succeeds, its files become the results in `output`."""
    recover(output, work)
    swap = work / "swap"
    with FileLock(work / "swap.lock"):
        (swap / "new").mkdir(parents=True)
        try:
            yield swap / "new"
            moves = _plan(output, swap)
            write_json(moves, swap / "plan.json")
            for path in swap.rglob("*"):
                _flush(path)
            move(swap / "plan.json", swap / "journal.json")
        except BaseException:
            remove(swap)
            raise
        _carry_out(output, swap, moves)


def recover(output: Path, work: Path) -> None:
    """Finish a replacement that was cut short, or clear away one that never began."""
    swap = work / "swap"
    if not swap.exists():
        return
    with FileLock(work / "swap.lock"):
        if (swap / "journal.json").exists():
            _carry_out(output, swap, read_json(swap / "journal.json"))
        remove(swap)


def _plan(output: Path, swap: Path) -> list[Move]:
    files = (path for path in (swap / "new").rglob("*") if path.is_file())
    new = sorted(path.relative_to(swap / "new").as_posix() for path in files)
    new.sort(key=lambda name: name == manifest.NAME)
    names = dict.fromkeys([manifest.NAME, *manifest.listed_results(output), *new])
    old = [name + end for name in names for end in ("", *_SIDECARS)]
    old = [name for name in old if (output / name).is_file()]
    for name in old:
        (swap / "old" / name).parent.mkdir(parents=True, exist_ok=True)
    return [("old", name) for name in old] + [("new", name) for name in new]


def _carry_out(output: Path, swap: Path, moves: list[Move]) -> None:
    """Make the moves not yet made. If one is refused, put the old results back."""
    placed = {name for side, name in moves if side == "new" and not (swap / side / name).exists()}
    done = []
    try:
        for side, name in moves:
            kept, shown = swap / side / name, output / name
            source, target = (shown, kept) if side == "old" else (kept, shown)
            if name not in placed and source.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                move(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            if target.exists() and not source.exists():
                move(target, source)
        _close(swap)
        raise
    _close(swap)
    for folder in sorted({p for _, name in moves for p in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):  # only a folder that is now empty goes
            (output / folder).rmdir()


def _close(swap: Path) -> None:
    (swap / "journal.json").unlink()
    shutil.rmtree(swap, ignore_errors=True)


def _flush(path: Path) -> None:
    """A full network disk, or a power cut, can otherwise undo a write that seemed to succeed."""
    if path.is_file():
        with path.open("r+b") as file:
            os.fsync(file.fileno())
