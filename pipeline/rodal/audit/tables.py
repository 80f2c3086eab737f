"""Find the rows in which two versions of a layer differ."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from rodal.audit.tolerance import ABSOLUTE, POSITION_M, SHOWN, Tolerance, contrast, some_of
from rodal.files.layers import GEOMETRY, open_layer, plain_type
from rodal.outputs.delivery import PER_TREE

_NAMED_BY = ("plot_id", "tree_id", "stand_id", "model_id", "stratum")
_POSITIONS = ("x", "y", "apex_x", "apex_y", "shape's x", "shape's y")
_TELLING = ("co2_kg", "co2_t", "co2_est_t")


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
    also = f"; also {', '.join(others[:3])}{', ...' * (len(others) > 3)}" if others else ""
    stand = f" (stand {ours['stand_id']})" if "co2_kg" in ours and "stand_id" in ours else ""
    return f"{row}{stand}: {first} {contrast(ours[first], theirs[first], 'in the re-run')}{also}"
