"""Where a point came from, as one number, and which strip and shift follow from that.

From the highest bit of an origin: the file's number (16 bits), the point source id (16) and the
whole second of the GPS time (31).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, Keys
from rodal.lidar.points import Points

Origins = NDArray[np.int64]

FILE_SHIFT, SOURCE_SHIFT = 47, 31
SECOND_BITS = 2**SOURCE_SHIFT - 1
SOURCE_BITS = 2**FILE_SHIFT - 1 - SECOND_BITS
LAST_FILE = 2**16 - 1
NO_STRIP = -1
ROW = 2**32  # a block's code is `row * ROW + column`


class Block(NamedTuple):
    """A block's keys, in runs of one origin each."""

    keys: Keys
    origins: Origins
    lengths: Integers


class Sightings(NamedTuple):
    """Which origins are seen in which blocks, by the blocks' codes."""

    blocks: Origins
    origins: Origins


def block_codes(places: Integers) -> Origins:
    """From rows that begin with a block's row and column."""
    return np.asarray(places[:, 0] * ROW + places[:, 1], np.int64)


def block_place(code: int) -> tuple[int, int]:
    row, column = divmod(code + ROW // 2, ROW)
    return row, column - ROW // 2


def origins_of(file_number: int, source_id: Integers, gps_time_s: Floats | None) -> Origins:
    """`gps_time_s` is None for the point formats that have no time."""
    origins = source_id.astype(np.int64)
    origins <<= SOURCE_SHIFT
    origins |= min(file_number, LAST_FILE) << FILE_SHIFT
    if gps_time_s is not None:
        with np.errstate(invalid="ignore"):  # times that are no numbers all become one second
            seconds = gps_time_s.astype(np.int64)
        seconds &= SECOND_BITS
        origins |= seconds
    return origins


class Strips(NamedTuple):
    """A flight's strips, numbered from 0. A piece is what one file holds of one pass."""

    trusted_bits: Origins  # one number: which of SOURCE_BITS and SECOND_BITS are believed
    pass_starts: Origins  # the least origin of each pass, without its file
    pieces: Origins  # each one's file and pass, as `piece_codes` gives them
    strip_of_piece: Integers
    shifts_mm: Integers  # what is added to each strip's x, y and z

    def piece_of(self, origins: Origins) -> Integers:
        """NO_STRIP where a file's only points of that pass were noise or withheld."""
        codes = piece_codes(origins, self.trusted_bits, self.pass_starts)
        pieces = np.minimum(np.searchsorted(self.pieces, codes), len(self.pieces) - 1)
        return np.where(self.pieces[pieces] == codes, pieces, NO_STRIP)

    def strip_of(self, origins: Origins) -> Integers:
        """Each point's row in the table of strips, or NO_STRIP."""
        return np.append(self.strip_of_piece, NO_STRIP)[self.piece_of(origins)]

    def shift_of(self, origins: Origins) -> Integers:
        """Rows of x, y and z in millimetres."""
        return np.vstack([self.shifts_mm, [0, 0, 0]])[self.strip_of(origins)]

    def corrected(self, points: Points, origins: Origins) -> Points:
        if not self.shifts_mm.any():
            return points
        east_mm, north_mm, up_mm = self.shift_of(origins).T
        return points._replace(
            x_mm=points.x_mm + east_mm, y_mm=points.y_mm + north_mm, z_mm=points.z_mm + up_mm
        )


def piece_codes(origins: Origins, trusted_bits: Origins, pass_starts: Origins) -> Origins:
    """The file in the high bits, as in an origin, and the number of the pass in the low ones."""
    passes = np.searchsorted(pass_starts, origins & trusted_bits, side="right") - 1
    return origins >> FILE_SHIFT << FILE_SHIFT | np.maximum(passes, 0)
