"""From a flight's points to its strips, their offsets and their shifts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rodal.array_types import Floats
from rodal.lidar import packing
from rodal.lidar.arrays import Integers
from rodal.lidar.points import Points
from rodal.lidar.strips.network import Overlaps, Solution, solve
from rodal.lidar.strips.origins import FILE_SHIFT, ROW, Block, Origins, Sightings, Strips
from rodal.lidar.strips.pairs import Groups, measure_overlap
from rodal.lidar.strips.passes import Passes, distinct_sightings, find_passes
from rodal.lidar.strips.samples import Sampler, meetings, shuffled
from rodal.lidar.strips.seams import Contact, Seam, contacts_of, measure_seam
from rodal.lidar.strips.sorties import MOST_CONTACTS, group_files

# Judgements, which bound the cost: more would hardly improve the shifts.
BLOCKS_PER_PAIR = 8
PARTNERS_PER_STRIP = 3


@dataclass(frozen=True)
class Alignment:
    """All that was measured. `findings` turns it into a table, notices and refusals."""

    strips: Strips
    passes: Passes
    pass_of_strip: Integers
    files_of_strip: list[list[str]]
    overlaps: Overlaps
    steps: dict[tuple[int, int], Seam]  # between strips that only abut
    solution: Solution
    correcting: bool


def align(
    read_sightings: Callable[[], Iterable[Sightings]],
    read_block: Callable[[int, int], Block],
    names: Sequence[str],
    correcting: bool = True,
) -> Alignment:
    """`names` are the files', by the numbers in the origins. There must be at least one point."""
    passes = find_passes(read_sightings)
    codes, pieces = np.unique(passes.pieces.origins, return_inverse=True)
    file_of_piece, pass_of_piece = np.divmod(codes, 2**FILE_SHIFT)
    strips = Strips(passes.trusted_bits, passes.starts, codes, pieces[:0], np.zeros((0, 3), int))
    by_piece = Sampler(read_block, strips.piece_of)
    sorties = group_files(by_piece, passes.pieces.blocks, pieces, codes, names, passes.timed)
    del by_piece  # with the samples that it holds

    identities = pass_of_piece * len(names) + sorties[file_of_piece]
    identities, strip_of_piece = np.unique(identities, return_inverse=True)
    strips = strips._replace(strip_of_piece=strip_of_piece)
    blocks, present = distinct_sightings(passes.pieces.blocks, strip_of_piece[pieces])
    sampler = Sampler(read_block, strips.strip_of)
    overlaps, linked = _overlaps(sampler, blocks, present, len(identities))
    solution = solve(overlaps, _areas(sampler, blocks, present, overlaps), identities % len(names))

    moves = solution.applied[:, None] & correcting
    shifts_mm = np.where(moves, np.rint(solution.shifts_m * 1000), 0).astype(np.int64)
    files_of_strip: list[list[str]] = [[] for _ in identities]
    for strip, file in zip(strip_of_piece, file_of_piece, strict=True):
        files_of_strip[strip].append(names[file])
    return Alignment(
        strips._replace(shifts_mm=shifts_mm),
        passes,
        pass_of_strip=identities // len(names),
        files_of_strip=[sorted(files) for files in files_of_strip],
        overlaps=overlaps,
        steps=_steps(sampler, blocks, present, linked, shifts_mm[:, 2] / 1000),
        solution=solution,
        correcting=correcting,
    )


def align_points(
    points: Points, origins: Origins, names: Sequence[str], correcting: bool = True
) -> Alignment | None:
    """The same for points in memory, such as a sample of a flight. None if none is usable."""
    blocks = {
        place: Block(keys, origins[indices], np.ones(len(keys), int))
        for place, keys, indices in packing.pack_indexed(points)
    }
    sightings = []
    for (row, column), block in blocks.items():
        present = np.unique(block.origins)
        sightings.append(Sightings(np.full(len(present), row * ROW + column), present))
    if not blocks:
        return None
    return align(lambda: sightings, lambda *place: blocks[place], names, correcting)


def _overlaps(
    sampler: Sampler, blocks: Origins, present: Integers, count: int
) -> tuple[Overlaps, Groups]:
    """The widest overlaps first, until each strip has its partners and all are linked."""
    shared: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for block, first, second in meetings(blocks, present):
        shared[first, second].append(block)
    overlaps: Overlaps = {}
    linked_across, linked_up = Groups(count), Groups(count)
    tries: Counter[int] = Counter()
    for pair in sorted(shared, key=lambda pair: (-len(shared[pair]), pair[1] - pair[0], pair)):
        fewest_tries = min(tries[strip] for strip in pair)
        # Over bare ground no further partner would give an offset across.
        hopeless = fewest_tries >= 2 * PARTNERS_PER_STRIP
        linked = linked_up.together(*pair) and (hopeless or linked_across.together(*pair))
        if linked and fewest_tries >= PARTNERS_PER_STRIP:
            continue
        places = [(block, *pair) for block in shared[pair]]
        if (overlap := measure_overlap(sampler, places, BLOCKS_PER_PAIR)) is None:
            continue
        overlaps[pair] = overlap
        tries.update(pair)
        if np.isfinite(overlap.across.error_m):
            linked_across.join(*pair)
        if np.isfinite(overlap.up.error_m):
            linked_up.join(*pair)
    return dict(sorted(overlaps.items())), linked_up


def _areas(sampler: Sampler, blocks: Origins, present: Integers, overlaps: Overlaps) -> Floats:
    """In blocks. For the strips that were compared, a sample shows how full those are."""
    areas = np.bincount(present).astype(float)
    order = shuffled(blocks)
    for strip in np.unique(list(overlaps)).tolist():
        some = blocks[order][present[order] == strip][: 2 * BLOCKS_PER_PAIR].tolist()
        areas[strip] *= np.mean([sampler.sample(block, strip).cover > 0 for block in some])
    return areas


def _steps(
    sampler: Sampler, blocks: Origins, present: Integers, linked: Groups, raised_m: Floats
) -> dict[tuple[int, int], Seam]:
    """The seams that keep a step, between strips whose heights no overlap relates."""
    contacts: defaultdict[tuple[int, int], list[Contact]] = defaultdict(list)
    for contact in contacts_of(blocks, present, linked.labels):
        if len(of_pair := contacts[contact.first, contact.second]) < MOST_CONTACTS:
            of_pair.append(contact)
    steps = {}
    for pair in sorted(contacts):
        seam = measure_seam(sampler, contacts[pair], raised_m[pair[1]] - raised_m[pair[0]])
        if seam and seam.stepped:
            steps[pair] = seam
    return steps
