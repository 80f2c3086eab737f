"""Write a cloud-optimised GeoTIFF whose cost follows its data and not its extent.

GDAL's COG driver visits every block of the bounding box, which for two woods 50 km apart is nearly
all the work. Here empty blocks are never made. The layout is the one GDAL documents for its own.
"""

import struct
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import IO, NamedTuple
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from rodal.files import tiff
from rodal.files.atomic import replacing

NODATA = -9999.0
BLOCK = 512
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)

Grid = NDArray[np.float32]


class Piece(NamedTuple):
    """A north-up grid, NaN where empty. Its edges are counted in cells from the origin."""

    north: int
    west: int
    shape: tuple[int, int]
    load: Callable[[], Grid]


@dataclass
class _Pyramid:
    """Compresses the blocks of every level into a spool, one branch of the quadtree at a time."""

    spool: IO[bytes]
    pieces: dict[tuple[int, int], list[tuple[int, int, Piece]]]
    occupied: list[set[tuple[int, int]]]
    stored: dict[tuple[int, int, int], tuple[int, int]] = field(default_factory=dict)
    moments: list[tuple[float, ...]] = field(default_factory=list)

    def build(self, level: int, row: int, column: int) -> Grid:
        block = np.full((BLOCK, BLOCK), np.nan, np.float32)
        if level == 0:
            for top, left, piece in self.pieces[row, column]:
                top, left = top - row * BLOCK, left - column * BLOCK
                part = piece.load()[max(-top, 0) : BLOCK - top, max(-left, 0) : BLOCK - left]
                target = block[max(top, 0) :, max(left, 0) :][: len(part), : part.shape[1]]
                np.copyto(target, part, where=~np.isnan(part))
        else:
            half = BLOCK // 2
            for down, right in product((0, 1), repeat=2):
                if (child := (2 * row + down, 2 * column + right)) in self.occupied[level - 1]:
                    finer = self.build(level - 1, *child)
                    block[down * half :, right * half :][:half, :half] = _halved(finer)
        empty = np.isnan(block)
        if not empty.all():
            if level == 0:
                v = block[~empty].astype(np.float64)
                self.moments.append((v.size, v.min(), v.max(), v.sum(), (v * v).sum()))
            data = zlib.compress(tiff.predicted(np.where(empty, np.float32(NODATA), block)), 1)
            self.stored[level, row, column] = self.spool.tell(), len(data)
            self.spool.write(data)
        return block


def write_cog(
    path: Path, pieces: Sequence[Piece], cell_m: float, crs_wkt: str, name: str, unit: str
) -> None:
    """A float32 raster over the pieces' extent, with averaged overviews and its statistics."""
    north, west = max(p.north for p in pieces), min(p.west for p in pieces)
    height = north - min(p.north - p.shape[0] for p in pieces)
    width = max(p.west + p.shape[1] for p in pieces) - west
    by_block = defaultdict(list)
    for piece in pieces:
        top, left = north - piece.north, piece.west - west
        rows = range(top // BLOCK, (top + piece.shape[0] - 1) // BLOCK + 1)
        columns = range(left // BLOCK, (left + piece.shape[1] - 1) // BLOCK + 1)
        for place in product(rows, columns):
            by_block[place].append((top, left, piece))
    shapes = [(height, width)]
    while max(shapes[-1]) > BLOCK:
        shapes.append((-(-shapes[-1][0] // 2), -(-shapes[-1][1] // 2)))
    occupied = [{(r >> level, c >> level) for r, c in by_block} for level in range(len(shapes))]

    with replacing(path) as draft, tempfile.TemporaryFile(dir=path.parent) as spool:
        pyramid = _Pyramid(spool, by_block, occupied)
        pyramid.build(len(shapes) - 1, 0, 0)
        about = tiff.georeference(crs_wkt, west * cell_m, north * cell_m, cell_m)
        about[tiff.GDAL_METADATA] = _metadata(name, unit, pyramid.moments, height * width)
        with draft.open("wb") as file:
            _assemble(file, pyramid, shapes, about)


def _halved(block: Grid) -> Grid:
    known = ~np.isnan(block)
    total, count = (
        (rows := grid[0::2] + grid[1::2])[:, 0::2] + rows[:, 1::2]
        for grid in (np.where(known, block, np.float32(0)), known.astype(np.float32))
    )
    with np.errstate(invalid="ignore"):
        return np.asarray(np.rint(total / count * 128) / 128)  # unrounded means do not compress


def _metadata(name: str, unit: str, moments: list[tuple[float, ...]], cells: int) -> bytes:
    items = [
        f'<Item name="{role.upper()}" sample="0" role="{role}">{escape(text)}</Item>'
        for role, text in (("description", name), ("unittype", unit))
    ]
    if moments:
        count, low, high, total, squares = np.transpose(moments)
        mean = total.sum() / count.sum()
        statistics = {
            "MINIMUM": low.min(),
            "MAXIMUM": high.max(),
            "MEAN": mean,
            "STDDEV": np.sqrt(max(squares.sum() / count.sum() - mean**2, 0)),
            "VALID_PERCENT": 100 * count.sum() / cells,
        }
        items += [
            f'<Item name="STATISTICS_{key}" sample="0">{value:.9g}</Item>'
            for key, value in statistics.items()
        ]
    return f"<GDALMetadata>{''.join(items)}</GDALMetadata>\0".encode()


def _assemble(
    file: IO[bytes], pyramid: _Pyramid, shapes: list[tuple[int, int]], about: tiff.Tags
) -> None:
    """Directories first, then the blocks from the coarsest level to the finest."""
    grids = [(-(-height // BLOCK), -(-width // BLOCK)) for height, width in shapes]
    offsets, sizes = ([np.zeros(g, kind) for g in grids] for kind in (np.uint64, np.uint32))
    images = [
        tiff.float_image(shape, BLOCK, NODATA, offsets[n], sizes[n], n > 0)
        | (about if n == 0 else {})
        for n, shape in enumerate(shapes)
    ]
    ghost = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n" % len(_LAYOUT) + _LAYOUT
    file.seek(len(tiff.header(ghost, images)))
    for level, row, column in sorted(pyramid.stored, key=lambda key: (-key[0], key)):
        start, size = pyramid.stored[level, row, column]
        pyramid.spool.seek(start)
        data = pyramid.spool.read(size)
        offsets[level][row, column], sizes[level][row, column] = file.tell() + 4, size
        file.write(struct.pack("<I", size) + data + data[-4:])
    file.seek(0)
    file.write(tiff.header(ghost, images))
