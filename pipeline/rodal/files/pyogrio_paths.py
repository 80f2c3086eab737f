"""Paths that reach GDAL whole. pyogrio reads a path as a URL, and cuts it at `!` or `;`."""

import atexit
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

from rodal.file_names import utf8_link

_CUTTING = re.compile("[!;]")


@cache
def uncut(path: Path) -> Path:
    """The path, or a way through links to the same file and its sidecars.

    A file that is yet to be written may have these marks in its folders, but not in its name.
    """
    if path.drive or not _CUTTING.search(str(path)):  # a Windows path is not taken for a URL
        return path
    links = Path(tempfile.mkdtemp(prefix="rodal-"))
    atexit.register(shutil.rmtree, links, ignore_errors=True)
    if not _CUTTING.search(path.name):
        (links / "folder").symlink_to(path.parent.absolute(), target_is_directory=True)
        return links / "folder" / path.name
    for file in path.parent.iterdir():
        if file.stem == path.stem:
            (links / _CUTTING.sub("_", file.name)).symlink_to(file.absolute())
    return links / _CUTTING.sub("_", path.name)


def readable_by_pyogrio(path: Path) -> str:
    """For a user's file, whose name may not be UTF-8 either."""
    return str(uncut(utf8_link(path)))
