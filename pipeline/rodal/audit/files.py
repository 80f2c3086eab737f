"""Compare a delivered file with the same file from a second run, beyond their digests."""

import html
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import rasterio

from rodal.audit.tables import read_table, table_differences
from rodal.audit.tolerance import POSITION_M, Tolerance, contrast
from rodal.files.json_file import Record
from rodal.files.raster_blocks import BLOCK, grid_of, read_blocks, stored_blocks


def file_differences(
    delivered: Path, again: Path, records: tuple[Record, Record], tolerance: Tolerance
) -> Iterator[str]:
    """Pictures and the QGIS project are left out: they only show the tables."""
    match delivered.suffix:
        case ".gpkg":
            ours, theirs = (record["layers"] for record in records)
            yield from _layers(delivered, again, ours, theirs, tolerance)
        case ".tif":
            yield from _cells(delivered, again, tolerance)
        case ".laz":
            yield from _points(delivered, again, tolerance)
        case ".html" | ".xlsx" | ".csv" | ".json":
            yield from _wording(_lines(delivered), _lines(again), tolerance)


def _layers(
    delivered: Path, again: Path, ours: Record, theirs: Record, tolerance: Tolerance
) -> Iterator[str]:
    first = {"estate": 0, "stands": 1, "trees": 2}
    for layer in sorted(ours.keys() | theirs.keys(), key=lambda name: (first.get(name, 3), name)):
        if layer not in ours or layer not in theirs:
            yield f"layer {layer} is only {'delivered' if layer in ours else 'in the re-run'}"
        elif ours[layer]["digest"] != theirs[layer]["digest"]:
            systems = ours[layer]["crs"], theirs[layer]["crs"]
            if systems[0] != systems[1]:
                yield f"layer {layer}: coordinate system {contrast(*systems, 'in the re-run')}"
            tables = read_table(delivered, layer), read_table(again, layer)
            yield from table_differences(layer, *tables, tolerance)


def _cells(delivered: Path, again: Path, tolerance: Tolerance) -> Iterator[str]:
    cells, differing, worst = 0, 0, (0.0, "")
    with rasterio.open(delivered) as ours, rasterio.open(again) as theirs:
        if grid_of(ours) != grid_of(theirs):
            yield f"grid {grid_of(ours)} delivered, {grid_of(theirs)} in the re-run"
            return
        blocks = sorted(stored_blocks(ours) | stored_blocks(theirs))
        sides = read_blocks(delivered, blocks), read_blocks(again, blocks)
        for block, a, b in zip(blocks, *sides, strict=True):
            apart = ~np.isclose(a, b, 1e-6, POSITION_M, equal_nan=True)
            cells += int(np.isfinite(b).sum())
            differing += int(apart.sum())
            gaps = np.where(apart, np.nan_to_num(np.abs(a - b), nan=np.inf), 0)
            row, column = np.unravel_index(gaps.argmax(), gaps.shape)
            if gaps[row, column] > worst[0]:
                x, y = ours.xy(block[0] * BLOCK + row, block[1] * BLOCK + column)
                values = contrast(float(a[row, column]), float(b[row, column]), "in the re-run")
                worst = gaps[row, column], f"most at x {x:.2f}, y {y:.2f}: {values}"
    if differing > tolerance.strays * cells:
        yield f"{differing:,} of {cells:,} cells differ, {worst[1]}"


def _points(delivered: Path, again: Path, tolerance: Tolerance) -> Iterator[str]:
    """By the number of points in each class, which does not depend on their order."""
    import laspy

    counts = np.zeros((2, 256), dtype=np.int64)
    for side, path in enumerate((delivered, again)):
        with laspy.open(path) as reader:
            for points in reader.chunk_iterator(1_000_000):
                counts[side] += np.bincount(points.classification, minlength=256)
    for code in np.flatnonzero(np.abs(counts[0] - counts[1]) > tolerance.strays * counts[1].sum()):
        ours, theirs = counts[:, code].tolist()
        yield f"points of class {code}: {contrast(ours, theirs, 'in the re-run')}"


def _lines(path: Path) -> list[str]:
    """What a reader of the file would see."""
    if path.suffix == ".xlsx":
        from openpyxl import load_workbook

        with closing(load_workbook(path, read_only=True)) as book:
            rows = ((sheet.title, *row) for sheet in book for row in sheet.values)
            return [" | ".join(str(cell) for cell in row if cell is not None) for row in rows]
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    if path.suffix == ".html":
        text = html.unescape(re.sub(r"<[^>]*>", " ", text))
    if path.suffix == ".csv":
        text = text.replace(",", " | ")
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def _wording(ours: list[str], theirs: list[str], tolerance: Tolerance) -> Iterator[str]:
    pairs = zip(ours, theirs, strict=False)
    apart = [(a, b) for a, b in pairs if a != b and not tolerance.texts_agree(a, b)]
    if len(ours) != len(theirs):
        yield f"lines of text: {contrast(len(ours), len(theirs), 'in the re-run')}"
        apart = apart[:1]  # the rest are merely out of step
    if apart:
        first = contrast(*_excerpts(*apart[0]), "in the re-run")
        yield f"{len(apart):,} of {len(ours):,} lines differ, first {first}"


def _excerpts(one: str, other: str) -> tuple[str, str]:
    same = next((n for n, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), len(one))
    shown = slice(max(0, same - 40), same + 20)
    return one[shown], other[shown]
