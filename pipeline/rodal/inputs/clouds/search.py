"""Which files a flight's `clouds` stand for."""

import difflib
import fnmatch
import re
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting, problem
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
                raise InputError(problem("cloud_is_result", entry))
            return [entry]
        # The part that exists is taken literally, as a folder may be called "Finca [2024]".
        root = next((folder for folder in (entry, *entry.parents) if folder.is_dir()), entry)
        pattern = entry.relative_to(root).parts
        endings = (entry.suffix.lower(),) if needs_pdal(entry) else LAS_ENDINGS
        matches = _matches(root, pattern or ("**",), output)
        files = [p for p in matches if p.name.lower().endswith(endings) and not _is_export(p)]
    except OSError as error:
        source = error.filename or entry
        raise InputError(
            problem("cloud_folder_unreadable", source, reason=error.strerror)
        ) from None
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
    if entry == root or re.search(r"[*?]", str(entry)):
        return problem("cloud_none_found", entry)
    names = [child.name for child in root.iterdir()]
    if near := difflib.get_close_matches(entry.relative_to(root).parts[0], names, 1, 0.7):
        return problem("cloud_misspelt", entry, similar=root / near[0])
    return problem("cloud_missing", entry)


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
                problems.append(problem("cloud_twin_differs", twin, original=source.name))
    return kept
