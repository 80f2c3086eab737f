"""CSV files in which text stays text when a spreadsheet opens them."""

from pathlib import Path

import pandas as pd

from rodal.files.atomic import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def _inert(value: object) -> object:
    """Spreadsheets run a cell that starts like a formula unless an apostrophe leads it."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value


def write_csv(table: pd.DataFrame, path: Path, *, for_excel: bool = False) -> None:
    """Write UTF-8 with commas and decimal points, whole or not at all.

    `for_excel` adds the byte-order mark without which Excel garbles accents.
    """
    safe = table.rename(columns=_inert)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_inert))
    with replacing(path) as draft:
        # With this line ending, a stray carriage return in a cell is quoted too.
        encoding = "utf-8-sig" if for_excel else "utf-8"
        safe.to_csv(draft, index=False, encoding=encoding, lineterminator="\r\n")
