"""File names that are not UTF-8, as a ZIP from Windows leaves them when it is unpacked on Linux.

Python holds each such byte as a lone surrogate, which no text file can store. So these names are
written as Windows-1252 would show them, and found again by that spelling.
"""

import atexit
import re
import shutil
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_RAW_BYTE = re.compile("[\udc80-\udcff]")


def is_utf8(name: str | Path) -> bool:
    return _RAW_BYTE.search(str(name)) is None


def readable(name: str | Path) -> str:
    """The name as text that can be printed and stored."""
    return _RAW_BYTE.sub(_as_windows, str(name))


def _as_windows(byte: re.Match[str]) -> str:
    return byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def as_on_disk(path: Path) -> Path:
    """The path with each of its readable names replaced by the one that the disk has for it."""
    if str(path).isascii() or path.parent == path:
        return path
    folder = as_on_disk(path.parent)
    with suppress(OSError):
        if not (folder / path.name).exists():
            for child in sorted(folder.iterdir()):
                if readable(child.name) == path.name:
                    return child
    return folder / path.name


@cache
def utf8_link(path: Path) -> Path:
    """A way to the file and its sidecars for libraries that take only UTF-8, such as GDAL."""
    if is_utf8(path):
        return path
    folder = Path(tempfile.mkdtemp(prefix="rodal-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for file in path.parent.iterdir():
        if file.stem == path.stem:
            (folder / readable(file.name)).symlink_to(file.absolute())
    return folder / readable(path.name)
