"""Rasters read block by block, at a cost that follows the flown area and not the extent."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio.windows import Window

from rodal.files.digests import combined

BLOCK = 512
_CACHED_BLOCKS = 32


def stored_blocks(raster: rasterio.DatasetReader) -> set[tuple[int, int]]:
    """Row and column of each square of BLOCK cells for which the file stores anything."""
    height, width = raster.block_shapes[0]
    found: set[tuple[int, int]] = set()
    for top in range(0, raster.height, height):
        for left in range(0, raster.width, width):
            if raster.get_tag_item(f"BLOCK_OFFSET_{left // width}_{top // height}", "TIFF", 1):
                rows = range(top // BLOCK, (min(top + height, raster.height) - 1) // BLOCK + 1)
                columns = range(left // BLOCK, (min(left + width, raster.width) - 1) // BLOCK + 1)
                found.update((row, column) for row in rows for column in columns)
    return found


def read_blocks(path: Path, blocks: Sequence[tuple[int, int]]) -> Iterator[NDArray[np.float32]]:
    """Each block's cells, with NaN for nodata."""
    # Closing the file empties GDAL's cache. Its limit cannot be set for one thread alone.
    for start in range(0, len(blocks), _CACHED_BLOCKS):
        with rasterio.open(path) as raster:
            for row, column in blocks[start : start + _CACHED_BLOCKS]:
                cells = raster.read(1, window=Window(column * BLOCK, row * BLOCK, BLOCK, BLOCK))
                yield np.where(cells == raster.nodata, np.nan, cells).astype("<f4", copy=False)


def grid_of(raster: rasterio.DatasetReader) -> list[object]:
    code = raster.crs.to_epsg(confidence_threshold=100) if raster.crs else None
    return [raster.height, raster.width, *raster.transform[:6], code]


def digest_raster(path: Path) -> str:
    """Of the grid and the cell values, whatever the compression, tiling and overviews."""
    with rasterio.open(path) as raster:
        grid, blocks = grid_of(raster), sorted(stored_blocks(raster))
    hashed = hashlib.sha256()
    for block, cells in zip(blocks, read_blocks(path, blocks), strict=True):
        if not np.isnan(cells).all():
            hashed.update(np.array(block, "<i8").data)
            hashed.update(cells.data)
    return combined([grid, hashed.hexdigest()])
