"""The kinds of cloud file, by the ending of their names."""

import re
from pathlib import Path

LAS_ENDINGS = (".las", ".laz", ".copc.laz")  # of twins, the first is read
PDAL_READERS = {
    ".bpf": "readers.bpf",
    ".e57": "readers.e57",
    ".fbi": "readers.fbi",
    ".pcd": "readers.pcd",
    ".ply": "readers.ply",
    ".pts": "readers.pts",
    ".ptx": "readers.ptx",
    ".csv": "readers.text",
    ".txt": "readers.text",
    ".xyz": "readers.text",
}
_ARCHIVES = r"zipx?|z\d\d|7z|rar|tar|t[gbx]z2?|gz|bz2|xz|zst"
_CLOUDS = "las|laz|zlas|bpf|e57|fbi|pcd|ply|pts|ptx|xyz|rdbx|rxp"  # not text, which sheets are too
_UNFINISHED = r"\d+|part|partial|download|crdownload"  # a numbered part, or a broken download
EXPORT_SOFTWARE = "rodal export"
"""The generating software in the header of a cloud that this package delivers."""


def needs_pdal(path: Path) -> bool:
    return path.suffix.lower() in PDAL_READERS


def is_archive(path: Path) -> bool:
    return _ends_in(_ARCHIVES, path)


def may_hold_clouds(path: Path) -> bool:
    return _ends_in(_ARCHIVES, path) or _ends_in(_CLOUDS, path)


def _ends_in(endings: str, path: Path) -> bool:
    return re.search(rf"(?i)\.({endings})(\.({_UNFINISHED}))?$", path.name) is not None
