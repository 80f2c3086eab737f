"""Pass the chosen crowns from one bundle to the next without ever holding them all.

The outlines of a large estate's crowns would take more memory than the rest of the stage.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyproj import CRS

from rodal.lidar.statistics import STATISTICS

CANDIDATES = "_candidates.parquet"
_OUTLINE = "crown_wkb"
_MEASURES = ("height_m", "crown_area_m2", "crown_diameter_m", *STATISTICS)
_BATCH_ROWS = 10_000
_WKB_TYPES = {b"\x03": "Polygon", b"\x06": "MultiPolygon"}  # the second byte, when little-endian


def read_candidates(path: Path) -> pd.DataFrame:
    """Every column but the outlines."""
    with pq.ParquetFile(path) as file:
        names = [name for name in file.schema_arrow.names if name != _OUTLINE]
        # Copied out a column at a time, since Arrow does not give freed memory back.
        columns = {n: file.read([n], use_threads=False)[n].to_pandas().copy() for n in names}
    return pd.DataFrame(columns, copy=False)


def _batches(path: Path, columns: list[str], rows: pd.Index) -> Iterator[pa.RecordBatch]:
    """These rows, given in ascending order."""
    start = 0
    with pq.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False) as file:
        for batch in file.iter_batches(_BATCH_ROWS, columns=columns, use_threads=False):
            first, last = np.searchsorted(rows, [start, start + batch.num_rows])
            yield batch.take(pa.array(rows[first:last] - start, pa.int64()))
            start += batch.num_rows


def write_crowns(candidates: Path, stand_ids: pd.Series, crs: CRS, target: Path) -> None:
    """GeoParquet of the candidates whose row numbers index `stand_ids`."""
    stand_ids, stored = stand_ids.sort_index(), pq.read_schema(candidates)
    kinds: set[bytes] = set()
    for batch in _batches(candidates, [_OUTLINE], stand_ids.index):
        kinds.update(pc.binary_slice(batch[_OUTLINE].cast(pa.binary()), 1, 2).unique().to_pylist())
    geometry = {
        "encoding": "WKB",
        "crs": crs.to_json_dict(),
        "geometry_types": sorted(_WKB_TYPES[kind] for kind in kinds),
    }
    geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": geometry}}
    names = [("tree_id", pa.string()), ("stand_id", pa.string())]
    fields = [*names, *map(stored.field, _MEASURES), ("geometry", pa.binary())]
    schema, done = pa.schema(fields, {"geo": json.dumps(geo)}), 0
    with pq.ParquetWriter(target, schema, use_dictionary=["stand_id"]) as writer:
        for batch in _batches(candidates, ["tree_id", *_MEASURES, _OUTLINE], stand_ids.index):
            own = pa.array(stand_ids.iloc[done : done + batch.num_rows].tolist(), pa.string())
            columns = [batch["tree_id"], own, *(batch[name] for name in (*_MEASURES, _OUTLINE))]
            writer.write_batch(pa.record_batch(columns, names=schema.names).cast(schema))
            done += batch.num_rows
