"""What inspection learns about a flight's files, in a form that any job can load quickly."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from rodal.inputs.clouds.archives import on_disk
from rodal.notices import Notice

FORMAT_VERSION = 1

Bounds = tuple[float, float, float, float]  # west, south, east, north
GpsTime = Literal["week", "standard", "mixed"]


@dataclass(frozen=True)
class CloudFile:
    """One file, and how its coordinates become metres in the flight's system."""

    path: Path
    """It may run through a ZIP file, so open it with `archives.open_cloud`."""
    n_points: int
    bounds_m: Bounds
    """In the flight's system. From the header, so a guide and not a guarantee."""
    unit_m: float = 1.0
    z_unit_m: float = 1.0
    reprojection: tuple[str, str] | None = None
    """Source and target as WKT, applied after `unit_m`."""
    seekable: bool = True
    """False when a range can only be reached by reading all that comes before it."""


@dataclass(frozen=True)
class Clouds:
    """The files that hold points, and the projected system in metres that all are read into."""

    crs_wkt: str
    files: tuple[CloudFile, ...]
    notices: tuple[Notice, ...] = ()
    vertical_wkt: str | None = None
    """The system of the heights, in metres, if every file states the same."""
    gps_time: GpsTime = "week"
    """How the files count time (LAS 1.4 R15, global encoding, bit 0)."""

    @property
    def paths_on_disk(self) -> list[Path]:
        return list(dict.fromkeys(on_disk(file.path) for file in self.files))

    @property
    def n_points(self) -> int:
        return sum(file.n_points for file in self.files)

    @property
    def bounds_m(self) -> Bounds:
        west, south, east, north = zip(*(file.bounds_m for file in self.files), strict=True)
        return min(west), min(south), max(east), max(north)

    @property
    def simulated(self) -> bool:
        return any(notice.code == "simulated" for notice in self.notices)

    def to_json(self) -> str:
        return json.dumps({"version": FORMAT_VERSION, **asdict(self)}, default=str, indent=1)

    @classmethod
    def from_json(cls, text: str) -> "Clouds":
        stored = json.loads(text)
        if stored["version"] != FORMAT_VERSION:
            raise ValueError(f"unknown version {stored['version']} of the list of clouds")
        for file in stored["files"]:
            file["path"], file["bounds_m"] = Path(file["path"]), tuple(file["bounds_m"])
            file["reprojection"] = file["reprojection"] and tuple(file["reprojection"])
        files = tuple(CloudFile(**file) for file in stored["files"])
        notices = tuple(Notice(**notice) for notice in stored["notices"])
        vertical_wkt, gps_time = stored.get("vertical_wkt"), stored.get("gps_time", "week")
        return cls(stored["crs_wkt"], files, notices, vertical_wkt, gps_time)
