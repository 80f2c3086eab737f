"""The CSV tables that ship with the package.

A module keeps its tables in the folder `tables` beside it, and passes its `__file__` as `beside`.
The column `species` says which species, genera or groups a row serves. `taxon`, where there is
one, is only the label that the source prints.
"""

import csv
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, str]


def read_rows(path: Path) -> tuple[Row, ...]:
    """The rows as text. An empty cell is a gap, not a zero."""
    with path.open(encoding="utf-8", newline="") as file:
        return tuple(csv.DictReader(file))


@cache
def table_rows(name: str, beside: str) -> tuple[Row, ...]:
    return read_rows(Path(beside).parent / "tables" / f"{name}.csv")


def table_frame(name: str, beside: str) -> "pd.DataFrame":
    """The same with columns of numbers as numbers, whose gaps are NaN."""
    import pandas as pd

    table = pd.DataFrame(table_rows(name, beside))
    for column in table:
        with suppress(ValueError):
            table[column] = pd.to_numeric(table[column])
    return table
