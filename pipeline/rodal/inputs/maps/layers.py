"""Open a map in any vector format, zipped or not, and find its layers."""

import codecs
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyogrio
import shapely
from pyogrio import errors

from rodal.errors import InputError, Problem
from rodal.inputs.maps.shapes import from_wkb

MAX_FEATURES = 100_000
MAX_UNZIPPED_BYTES = 2**31
MAP_ENDINGS = (".shp", ".gpkg", ".geojson", ".kml", ".kmz", ".gml", ".fgb", ".tab", ".mif")
EXPORT = "Export it from QGIS as a GeoPackage."
_AS_UTF8 = "Save it in UTF-8."


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on rings and Z, which are dealt with
            yield
    except UnicodeError:
        raise InputError(Problem(path, "has text that is not UTF-8", _AS_UTF8)) from None
    except (errors.DataSourceError, errors.DataLayerError, zipfile.BadZipFile, OSError) as error:
        reason = str(error).split(";")[0].replace(str(path), path.name)[:200]
        raise InputError(Problem(path, f"cannot be read as a map ({reason})", EXPORT)) from None


def polygon_layers(path: Path) -> dict[str, tuple[str, str]]:
    """Each layer that holds polygons: its name for the user, and its source and name for GDAL."""
    found: dict[str, tuple[str, str]] = {}
    outlines: dict[str, tuple[str, str]] = {}
    with reading(path):
        for source in _sources(path):
            for name, kind in pyogrio.list_layers(source):
                label = name if name not in found else f"{Path(source).parent.name}/{name}"
                if kind is None or "Point" in kind:
                    continue
                if "Polygon" in kind or "Surface" in kind:
                    found[label] = source, name
                    continue
                shapes = from_wkb(read_features(path, source, name, columns=[])[2])
                if (shapely.area(shapes) > 0).any() or (shapely.get_dimensions(shapes) == 2).any():
                    found[label] = source, name
                elif shapely.is_closed(shapes).any():
                    outlines[label] = source, name
    if not found and not outlines:
        raise InputError(Problem(path, "has no polygons", "Draw the areas as polygons."))
    return found or outlines


def other_layers(path: Path) -> list[str]:
    """The layers of points or lines."""
    used = polygon_layers(path).values()
    with reading(path):
        layers = [(s, *layer) for s in _sources(path) for layer in pyogrio.list_layers(s)]
    return [name for source, name, kind in layers if kind and (source, name) not in used]


def _sources(path: Path) -> list[str]:
    ending = path.suffix.lower()
    if not path.exists():
        remedy = "Correct the path; it starts from the configuration's folder."
        raise InputError(Problem(path, "does not exist", remedy))
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(4096)
        if b"<OGRVRTDataSource" in start:
            cause = "only points to other data, which the manifest could not record"
            raise InputError(Problem(path, cause, EXPORT))
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError(Problem(path, "is in UTF-16", _AS_UTF8))
    if ending == ".shp":
        beside = {p.suffix.lower() for p in path.parent.iterdir() if p.stem == path.stem}
        if missing := [f"{path.stem}{part}" for part in (".shx", ".dbf") if part not in beside]:
            remedy = "Copy all the files of the shapefile to the same folder."
            raise InputError(Problem(path, f"lacks its {' and '.join(missing)}", remedy))
    if ending not in (".zip", ".kmz"):
        return [str(path)]
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if sum(member.file_size for member in members) > MAX_UNZIPPED_BYTES:
        cause = f"unpacks to more than the {MAX_UNZIPPED_BYTES // 2**30} GiB allowed for a map"
        raise InputError(Problem(path, cause, "Keep only the estate's polygons in it."))
    names = sorted(member.filename for member in members)
    maps = [n for n in names if n.lower().endswith(MAP_ENDINGS) and Path(n).name[0] != "."]
    maps += sorted({name.partition(".gdb/")[0] + ".gdb" for name in names if ".gdb/" in name})
    return [f"/vsizip/{{{path.as_posix()}}}/{name}" for name in maps]


def read_features(path: Path, source: str, layer: str, **options: Any) -> Any:
    read = pyogrio.raw.read(
        source, layer, force_2d=True, max_features=MAX_FEATURES + 1, return_fids=True, **options
    )
    if len(read[1]) > MAX_FEATURES:
        cause = f"has more than the {MAX_FEATURES:,} features allowed in a layer"
        raise InputError(Problem(path, cause, "Keep only the estate's polygons in it."))
    if source == str(path) and path.suffix.lower() in (".geojson", ".json"):
        # GDAL passes over a feature whose "type" is mistyped, and says nothing.
        skipped = len(re.findall(rb'"geometry"\s*:\s*\{', path.read_bytes())) - len(read[1])
        if skipped > 0:
            cause = f"has {skipped} features that are not valid GeoJSON"
            raise InputError(Problem(path, cause, 'Each needs "type": "Feature", spelt so.'))
    return read
