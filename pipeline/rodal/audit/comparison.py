"""Compare a delivered file with the same file from a second run, beyond their digests."""

import html
import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import rasterio
import shapely

from rodal.audit.tolerance import ABSOLUTE, POSITION_M, SHOWN, Tolerance, contrast, some_of
from rodal.files.json_file import Record
from rodal.files.layers import GEOMETRY, open_layer, plain_type
from rodal.files.raster_blocks import BLOCK, grid_of, read_blocks, stored_blocks
from rodal.results import PER_TREE

_NAMED_BY = ("plot_id", "tree_id", "stand_id", "model_id", "stratum")
_POSITIONS = ("x", "y", "apex_x", "apex_y", "shape's x", "shape's y")
_TELLING = ("co2_kg", "co2_t", "co2_est_t")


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


def read_table(path: Path, layer: str, columns: list[str] | None = None) -> pd.DataFrame:
    """A layer with each shape reduced to a few measures, since the shapes may not fit in memory."""
    with open_layer(path, layer, columns) as reader:
        batches = [_measured(batch) for batch in reader]
        empty = _measured(pa.RecordBatch.from_pylist([], reader.schema))
    return pa.Table.from_batches(batches, empty.schema).to_pandas(self_destruct=True)


def _measured(batch: pa.RecordBatch) -> pa.RecordBatch:
    columns: dict[str, object] = {}
    for name in batch.schema.names:
        column = batch[name].cast(plain_type(batch[name].type))
        if name == GEOMETRY:
            shapes = shapely.from_wkb(column.to_numpy(zero_copy_only=False), on_invalid="ignore")
            x, y = shapely.bounds(shapely.centroid(shapes)).T[:2]
            columns |= {"shape's x": x, "shape's y": y, "shape's area": shapely.area(shapes)}
        else:
            column = column if column.type == pa.string() else column.cast(pa.float64())
            columns[name] = pa.concat_arrays([column])  # a copy, or it keeps the shapes alive
    return pa.record_batch(columns)


def table_differences(
    layer: str, delivered: pd.DataFrame, again: pd.DataFrame, tolerance: Tolerance
) -> Iterator[str]:
    """Trees and stands are paired by id, and the rows of one stand or plot in their order."""
    prefix = f"layer {layer}"
    for column in delivered.columns.symmetric_difference(again.columns):
        side = "delivered" if column in delivered else "in the re-run"
        yield f"{prefix}: column {column} is only {side}"
    key = next((name for name in _NAMED_BY if name in delivered and name in again), None)
    ours, theirs = (table.set_index(_row_names(table, key)) for table in (delivered, again))
    shared = ours.index.intersection(theirs.index, sort=False)
    only = {"is delivered, but the re-run lacks it": ours.index.difference(shared, sort=False)}
    only["is in the re-run, but is not delivered"] = theirs.index.difference(shared, sort=False)
    differs = pd.DataFrame(
        {
            name: _differing(
                name, ours[name].reindex(shared), theirs[name].reindex(shared), tolerance
            )
            for name in ours.columns.intersection(theirs.columns)
        },
        index=shared,
    )
    changed = differs[differs.any(axis="columns")]
    strays = len(changed) + sum(map(len, only.values()))
    if layer in PER_TREE and strays <= tolerance.strays * len(theirs):
        return
    for verdict, rows in only.items():
        table = ours if verdict.startswith("is delivered") else theirs
        told = (f"{row}{_worth(table.loc[row])} {verdict}" for row in rows)
        yield from some_of(told, len(rows), prefix)
    told = (
        _tell(row, list(flags.index[flags]), ours.loc[row], theirs.loc[row])
        for row, flags in _largest_first(changed, ours, theirs).iterrows()
    )
    yield from some_of(told, len(changed), prefix)


def _row_names(table: pd.DataFrame, key: str | None) -> pd.Index:
    if key is None:
        return pd.Index([f"row {n + 1}" for n in range(len(table))], dtype="string")
    names = key.removesuffix("_id") + " " + table[key].astype("string").fillna("(none)")
    turn = names.groupby(names).cumcount()
    return pd.Index(names.where(turn == 0, names + ", row " + (turn + 1).astype("string")))


def _differing(name: str, ours: pd.Series, theirs: pd.Series, tolerance: Tolerance) -> pd.Series:
    if ours.dtype == theirs.dtype == np.float64:
        relative, absolute = (
            (0, POSITION_M) if name in _POSITIONS else (tolerance.relative, ABSOLUTE)
        )
        return pd.Series(~np.isclose(ours, theirs, relative, absolute, equal_nan=True), ours.index)
    ours, theirs = (column.astype("string").fillna("") for column in (ours, theirs))
    differs = (ours != theirs).astype(bool)
    if name.endswith(("formula", "_range")) or name == "text":
        pairs = zip(ours[differs], theirs[differs], strict=True)
        differs[differs] = np.array([not tolerance.texts_agree(*pair) for pair in pairs], bool)
    return differs


def _largest_first(changed: pd.DataFrame, ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    for column in changed.columns.intersection(_TELLING):
        a, b = (pd.to_numeric(t[column].loc[changed.index], "coerce") for t in (ours, theirs))
        order = a.sub(b, fill_value=0).abs().sort_values(ascending=False, kind="stable").index
        return changed.loc[order[:SHOWN]]
    return changed[:SHOWN]


def _worth(row: pd.Series) -> str:
    figures = row.filter(_TELLING).dropna()
    return "" if figures.empty else f" ({figures.index[0]} {figures.iloc[0]})"


def _tell(row: str, columns: list[str], ours: pd.Series, theirs: pd.Series) -> str:
    first = next((column for column in _TELLING if column in columns), columns[0])
    others = [column for column in columns if column != first]
    more = ", ..." if len(others) > 3 else ""
    also = f"; also {', '.join(others[:3])}{more}" if others else ""
    stand = f" (stand {ours['stand_id']})" if "co2_kg" in ours and "stand_id" in ours else ""
    return f"{row}{stand}: {first} {contrast(ours[first], theirs[first], 'in the re-run')}{also}"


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
