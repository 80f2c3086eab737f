"""Which files a flight's `clouds` stand for."""

import difflib
import fnmatch
import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting
from rodal.inputs.clouds.formats import EXPORT_SOFTWARE, LAS_ENDINGS, needs_pdal


def find_clouds(flight: Flight) -> list[Path]:
    """The flight's files, sorted, each once, without twins or this package's own results."""
    problems: list[Problem] = []
    files = search_clouds(flight, problems)
    if problems:
        raise InputError(*problems)
    return files


def search_clouds(flight: Flight, problems: list[Problem]) -> list[Path]:
    """The files that can be found, adding to the list what is wrong with the rest."""
    found: dict[Path, Path] = {}
    for entry in flight.clouds:
        with collecting(problems):
            for path in _files(entry, flight.output):
                found.setdefault(path.resolve(), path)
    return _without_twins(sorted(found.values()), problems)


def _files(entry: Path, output: Path) -> list[Path]:
    try:
        if entry.is_file():
            if entry.is_relative_to(output) and _is_export(entry):
                remedy = "Name the original cloud, or choose another `output`."
                raise InputError(Problem(entry, "is a result that this run would replace", remedy))
            return [entry]
        # The part that exists is taken literally, as a folder may be called "Finca [2024]".
        root = next((folder for folder in (entry, *entry.parents) if folder.is_dir()), entry)
        pattern = entry.relative_to(root).parts
        endings = (entry.suffix.lower(),) if needs_pdal(entry) else LAS_ENDINGS
        matches = _matches(root, pattern or ("**",), output)
        files = [p for p in matches if p.name.lower().endswith(endings) and not _is_export(p)]
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
        raise InputError(Problem(error.filename or entry, cause, "Check `clouds`.")) from None
    if not files:
        raise InputError(_nothing_found(entry, root))
    return files


def _matches(folder: Path, pattern: tuple[str, ...], output: Path) -> Iterator[Path]:
    """Like a glob that ignores case, hidden files and results; a folder gives all below it."""
    part, rest = pattern[0], pattern[1:]
    if part == "**" and rest:
        yield from _matches(folder, rest, output)
    for child in sorted(folder.iterdir()):
        if child.name.startswith(".") or child == output:
            continue
        if part == "**" and child.is_dir():
            if not folder.resolve().is_relative_to(child.resolve()):  # a link that loops
                yield from _matches(child, pattern, output)
        elif fnmatch.fnmatchcase(child.name.lower(), part.lower()):
            if child.is_dir():
                yield from _matches(child, rest or ("**",), output)
            elif not rest:
                yield child


def _nothing_found(entry: Path, root: Path) -> Problem:
    remedy = "Correct `clouds`; its paths start from the configuration's folder."
    if entry == root or re.search(r"[*?]", str(entry)):
        return Problem(entry, "has no LAS or LAZ file", remedy)
    names = [child.name for child in root.iterdir()]
    if near := difflib.get_close_matches(entry.relative_to(root).parts[0], names, 1, 0.7):
        remedy = f"Did you mean {root / near[0]}?"
    return Problem(entry, "does not exist", remedy)


def _header(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(255).ljust(255, b"\0")
    except OSError:
        return bytes(255)  # reported when the file is inspected


def _is_export(path: Path) -> bool:
    return _header(path)[58:90].startswith(EXPORT_SOFTWARE.encode())


def _stated_count(path: Path) -> int:
    header = _header(path)
    layout, position = ("<Q", 247) if header[25] >= 4 else ("<I", 107)
    return int(struct.unpack_from(layout, header, position)[0])


def _without_twins(files: Iterable[Path], problems: list[Problem]) -> list[Path]:
    """QGIS leaves x.copc.laz beside each x.laz that it opens, and LASzip x.laz beside x.las."""
    groups: dict[Path, list[tuple[int, Path]]] = {}
    for path in files:
        ending = re.search(r"(?i)(\.copc\.laz|\.la[sz]|)$", path.name)
        assert ending
        rank = LAS_ENDINGS.index(ending[0].lower()) if ending[0] else 0
        groups.setdefault(path.parent / path.name[: ending.start()], []).append((rank, path))
    kept = []
    for group in groups.values():
        source, *twins = (path for _, path in sorted(group))
        kept.append(source)
        for twin in twins:
            if _stated_count(twin) != _stated_count(source):
                cause = f"looks like a copy of {source.name}, but has another number of points"
                remedy = "Move one of them away, or rename one if both belong to the flight."
                problems.append(Problem(twin, cause, remedy))
    return kept
