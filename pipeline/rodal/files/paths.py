"""Paths as they are written in stored files."""

import os
from pathlib import Path

from rodal.file_names import readable


def portable_path(path: Path, folder: Path) -> str:
    """The way from the folder to the file, which holds when both are moved together.

    A file on another drive, or under another top folder, would not move with it.
    """
    together = path.parts[:2] == folder.parts[:2]
    return readable((Path(os.path.relpath(path, folder)) if together else path).as_posix())
