"""Tables as streams of Arrow batches, so that a layer of any size fits in memory."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio

from rodal.files.digests import combined
from rodal.files.json_file import Record

if TYPE_CHECKING:
    import pandas as pd

GEOMETRY = "geom"
BATCH_ROWS = 20_000
STYLES = "layer_styles"


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The nearest of the five types that a GeoPackage gives back exactly as written."""
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if isinstance(kind, pa.BaseExtensionType):
        kind = kind.storage_type
    if pa.types.is_boolean(kind):
        return pa.bool_()
    if pa.types.is_integer(kind):
        return pa.int64()
    if pa.types.is_floating(kind):
        return pa.float64()
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
        return pa.binary()
    return pa.string()


class TableDigest:
    """SHA-256 of each column's values in row order, however the rows are batched."""

    def __init__(self, columns: list[str]) -> None:
        self.rows = 0
        self._hashes = {name: (hashlib.sha256(), hashlib.sha256()) for name in columns}

    def update(self, batch: pa.RecordBatch) -> None:
        self.rows += batch.num_rows
        for name, (lengths, values) in self._hashes.items():
            column = batch[name].cast(plain_type(batch[name].type))
            if column.type in (pa.string(), pa.binary()):
                lengths.update(pc.binary_length(column).fill_null(-1).to_numpy().astype("<i8"))
                values.update(b"".join(column.cast(pa.binary()).drop_null().to_pylist()))
            else:
                numbers = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
                # SQLite keeps neither the sign of zero nor the difference between NaN and NULL.
                numbers = np.where(np.isnan(numbers), np.nan, numbers + 0.0)
                values.update(numbers.astype("<f8").tobytes())

    def record(self, crs: str | None) -> Record:
        columns = {
            name: hashlib.sha256(lengths.digest() + values.digest()).hexdigest()
            for name, (lengths, values) in self._hashes.items()
        }
        return {
            "rows": self.rows,
            "crs": crs,
            "digest": combined([crs, columns]),
            # Enough of each column's digest to say which one changed.
            "columns": {name: digest[:16] for name, digest in columns.items()},
        }


def _untouched(path: Path) -> dict[str, str]:
    """Options that stop SQLite from leaving its log files beside a file that is only read."""
    return {} if path.with_name(f"{path.name}-wal").exists() else {"IMMUTABLE": "YES"}


def _source(path: Path) -> Path | str:
    """Outside Windows, pyogrio takes `!` for the end of an archive's name and drops the start."""
    return f'GPKG:"{path}"' if "!" in str(path) and not path.drive else path


@contextmanager
def open_layer(
    path: Path, layer: str, columns: list[str] | None = None
) -> Iterator[pa.RecordBatchReader]:
    """All of a layer, or some of its columns without the shapes."""
    with pyogrio.open_arrow(
        _source(path),
        layer=layer,
        columns=columns,
        read_geometry=columns is None,
        batch_size=BATCH_ROWS,
        use_pyarrow=True,
        **_untouched(path),
    ) as (_, reader):
        yield reader


def read_layer(path: Path, layer: str) -> "pd.DataFrame":
    """A whole layer in memory; a GeoDataFrame if it has shapes."""
    return pyogrio.read_dataframe(_source(path), layer=layer, use_arrow=True, **_untouched(path))


def read_only(path: Path) -> closing[sqlite3.Connection]:
    """A connection to a GeoPackage that changes nothing in it or beside it."""
    mode = "immutable=1" if _untouched(path) else "mode=ro"
    return closing(sqlite3.connect(f"{sqlite_uri(path.resolve())}?{mode}", uri=True))


def sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host, as in `file://nas/`, which is what a mapped drive resolves to."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


def layer_systems(path: Path) -> dict[str, str | None]:
    """The layers of a GeoPackage, each with its coordinate system as the file states it."""
    with read_only(path) as database:
        rows = database.execute(
            """SELECT table_name, CASE WHEN organization = 'NONE' THEN definition
                   ELSE organization || ':' || organization_coordsys_id END
               FROM gpkg_contents LEFT JOIN gpkg_geometry_columns AS shapes USING (table_name)
                   LEFT JOIN gpkg_spatial_ref_sys AS systems ON systems.srs_id = shapes.srs_id
               WHERE data_type IN ('features', 'attributes') AND table_name != ?
               ORDER BY table_name""",
            (STYLES,),
        )
        return dict(rows.fetchall())


def digest_layers(path: Path) -> dict[str, Record]:
    """Every table but the styles, which an analyst may change without touching a figure."""
    records = {}
    for layer, crs in layer_systems(path).items():
        with open_layer(path, layer) as reader:
            digest = TableDigest(reader.schema.names)
            for batch in reader:
                digest.update(batch)
        records[layer] = digest.record(crs)
    return records
