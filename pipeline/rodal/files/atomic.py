"""Files and folders that appear whole or not at all."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_WAITS_S = (0.05, 0.1, 0.25, 0.5, 1, 2)
_HELD_OPEN = (5, 32)  # Windows' codes for a file that another program has open


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    """Rename over the target. On Windows an antivirus may hold a new file open for a moment."""
    for wait_s in _WAITS_S:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _HELD_OPEN:
                raise
        time.sleep(wait_s)
    source.replace(target)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Give a path to write a file or folder to; it becomes `target` if the block succeeds."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".draft-{target.name}")
    remove(draft)
    try:
        yield draft
        if target.is_dir():
            remove(target)
        move(draft, target)
    finally:
        remove(draft)
