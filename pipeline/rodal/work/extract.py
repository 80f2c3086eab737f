"""The small extract of the points that the report draws, kept while they are at hand.

Each job of tiles cuts sections at its own best places, and the canopy keeps the best of all.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from rodal.files.atomic import replacing
from rodal.lidar.arrays import run_starts
from rodal.lidar.columns import Window
from rodal.lidar.density import Density
from rodal.lidar.layout import contains
from rodal.lidar.sections import SUBJECTS, Place, Section, Subject, cut_section
from rodal.lidar.strips.origins import Block, Strips, block_codes
from rodal.work.scratch import Scratch

_SECTIONS = "sections"
_DENSITY = "density.npz"


def keep_sections(
    folder: Path,
    places: Iterable[tuple[Subject, Place | None]],
    scratch: Scratch,
    strips: Strips,
    pulses_m2: float,
) -> None:
    """One section for each subject, at the best of its places."""

    def blocks_in(window: Window) -> Iterator[tuple[tuple[int, int], Block]]:
        rows = scratch.index[contains(window, scratch.index)]
        for row, column in rows[run_starts(block_codes(rows)), :2].tolist():
            yield (row, column), scratch.decoded(row, column)

    best = dict(sorted((subject, place) for subject, place in places if place))
    for subject, place in best.items():
        _save_section(cut_section(subject, place, pulses_m2, blocks_in, strips), folder)


def gather_extract(folder: Path, job_folders: Iterable[Path], density: Density) -> None:
    sections = [section for job in job_folders for section in load_sections(job)]
    best = {section.subject: section for section in sorted(sections, key=lambda found: found.place)}
    with replacing(folder) as draft:
        draft.mkdir()
        np.savez(draft / _DENSITY, **density._asdict())
        for section in best.values():
            _save_section(section, draft)


def load_density(folder: Path) -> Density:
    with np.load(folder / _DENSITY) as stored:
        return Density(**stored)._replace(cell_m=float(stored["cell_m"]))


def load_sections(folder: Path) -> list[Section]:
    sections = []
    for subject in SUBJECTS:
        if (path := folder / _SECTIONS / f"{subject}.npz").exists():
            with np.load(path) as stored:
                rank, x_m, y_m, northward = stored["place"].tolist()
                place, width_m = Place(rank, x_m, y_m, bool(northward)), float(stored["width_m"])
                sections.append(Section(subject, place, width_m, stored["xyz_m"], stored["strip"]))
    return sections


def _save_section(section: Section, folder: Path) -> None:
    (folder / _SECTIONS).mkdir(exist_ok=True)
    np.savez(
        folder / _SECTIONS / f"{section.subject}.npz",
        place=np.array(section.place, float),
        width_m=section.width_m,
        xyz_m=section.xyz_m,
        strip=section.strip,
    )
