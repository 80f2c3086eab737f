"""Group the files that belong together, so that cutting a cloud into files changes nothing.

Source ids and times may be missing, or repeat from one sortie to the next. So the files that hold
the same pass are compared, and kept apart only where they disagree or have nothing in common.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers
from rodal.lidar.strips.origins import FILE_SHIFT, Origins
from rodal.lidar.strips.pairs import Groups, measure_overlap
from rodal.lidar.strips.samples import Sampler
from rodal.lidar.strips.seams import Contact, contacts_of, measure_seam

# Judgements.
BLOCKS_PER_PAIR = 4
MOST_CONTACTS = 24  # along a seam
HELD_CONTACTS = 200
SAME_PLACE_M = np.array([0.06, 0.06, 0.02])
NOWHERE_NEAR_M = np.array([1000.0, 0, 0])  # for files that do not show the same trees

Pair = tuple[int, int]  # of files, each by its place in the order of their names


class _Link(NamedTuple):
    pair: Pair
    offset_m: Floats  # of the second file from the first
    may_join: bool = False  # even if other links have placed the two already


def group_files(
    sampler: Sampler,
    blocks: Origins,
    pieces: Integers,
    codes: Origins,
    names: Sequence[str],
    timed: bool,
) -> Integers:
    """Each file's sortie, from 0 in the order of their names.

    `blocks` and `pieces` say which piece is seen where, and `codes` gives each one's file and pass.
    """
    file_of, pass_of = np.divmod(codes, 2**FILE_SHIFT)
    rank_of_file = np.argsort(np.argsort(np.array(names), kind="stable"))
    rank_of = rank_of_file[file_of].tolist()
    same_pass: defaultdict[Pair, list[Contact]] = defaultdict(list)
    other_pass: defaultdict[Pair, list[Contact]] = defaultdict(list)
    for contact in contacts_of(blocks, pieces, rank_of_file[file_of]):
        contacts = same_pass if pass_of[contact.first] == pass_of[contact.second] else other_pass
        of_pair = contacts[rank_of[contact.first], rank_of[contact.second]]
        if len(of_pair) < HELD_CONTACTS:
            of_pair.append(contact)

    links = _links(sampler, same_pass, other_pass, sorted(names), timed)
    if timed:  # the same seconds are the same pass, whatever lies between the files
        in_order = np.lexsort((rank_of, pass_of))
        for n in np.flatnonzero(np.diff(pass_of[in_order]) == 0):
            links.append(_Link((rank_of[in_order[n]], rank_of[in_order[n + 1]]), np.zeros(3), True))
    groups = _joined(links, len(names))

    # Groups that meet no other have nothing to be told apart from.
    apart = [pair for pair in (*same_pass, *other_pass) if not groups.together(*pair)]
    meeting = np.isin(groups.labels, groups.labels[np.array(apart, int)])
    labels = np.where(meeting, groups.labels, len(names))
    return np.asarray(np.unique(labels, return_inverse=True)[1][rank_of_file])


def _joined(links: Sequence[_Link], count: int) -> Groups:
    """Each link places its files, unless surer ones have; it joins them if they then coincide."""
    placed, groups = Groups(count), Groups(count)
    positions_m = np.zeros((count, 3))
    for (first, second), offset_m, may_join in links:
        if not placed.together(first, second):
            along = placed.labels == placed.labels[second]
            positions_m[along] += positions_m[first] + offset_m - positions_m[second]
            placed.join(first, second)
            may_join |= not offset_m.any()
        if may_join and (np.abs(positions_m[second] - positions_m[first]) <= SAME_PLACE_M).all():
            groups.join(first, second)
    return groups


def _links(
    sampler: Sampler,
    same_pass: dict[Pair, list[Contact]],
    other_pass: dict[Pair, list[Contact]],
    names: Sequence[str],
    timed: bool,
) -> list[_Link]:
    """What the overlaps and the seams say of the files, the surest first."""
    known_to_agree = Groups(len(names))
    agreeing: list[_Link] = []
    disagreeing: list[_Link] = []
    steps: list[_Link] = []
    seams: list[tuple[int, float, Pair]] = []
    corners: list[_Link] = []
    for pair in sorted(same_pass, key=lambda pair: (-len(same_pass[pair]), pair)):
        if known_to_agree.together(*pair):
            continue
        overlap = measure_overlap(sampler, _shared_blocks(same_pass[pair]), BLOCKS_PER_PAIR)
        if overlap:
            offset_m = np.append(overlap.across.shift_m, overlap.up.shift_m)
            if overlap.across.mismatch:
                disagreeing.append(_Link(pair, NOWHERE_NEAR_M))
            elif overlap.disagrees:
                disagreeing.append(_Link(pair, offset_m))
            else:
                agreeing.append(_Link(pair, offset_m, overlap.repeated))
                if np.isfinite(overlap.up.error_m):
                    known_to_agree.join(*pair)
            continue
        crossings = _shared_blocks(other_pass.get(pair, []))[:BLOCKS_PER_PAIR]
        if not timed and any(sampler.patch(*place) for place in crossings):
            continue  # these are no tiles, but sorties whose source ids start again
        seam = measure_seam(sampler, same_pass[pair][:MOST_CONTACTS])
        if seam and seam.stepped:
            steps.append(_Link(pair, np.array([0, 0, seam.shift_m])))
        elif seam and np.isnan(seam.shift_m):
            corners.append(_Link(pair, np.zeros(3)))
        elif seam:
            # Tiles of two sorties may abut just as well as those of one: names then decide.
            kinship = _letters_in_common(names[pair[0]], names[pair[1]])
            seams.append((-kinship, abs(seam.shift_m), pair))

    # Once some files disagree, those that overlap with points of their own are strips too.
    if timed or not disagreeing:
        agreeing = [_Link(link.pair, np.zeros(3), True) for link in agreeing]
    level = [_Link(pair, np.zeros(3)) for *_, pair in sorted(seams)]
    return agreeing + disagreeing + level + steps + corners


def _shared_blocks(contacts: Sequence[Contact]) -> list[tuple[int, int, int]]:
    return [(block, first, second) for block, first, beside, second in contacts if block == beside]


def _letters_in_common(first: str, second: str) -> int:
    """At the beginning."""
    differing = (n for n, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differing, min(len(first), len(second)))
