"""The kinds of cloud file, by the ending of their names."""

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
EXPORT_SOFTWARE = "rodal export"
"""The generating software in the header of a cloud that this package delivers."""


def needs_pdal(path: Path) -> bool:
    return path.suffix.lower() in PDAL_READERS
