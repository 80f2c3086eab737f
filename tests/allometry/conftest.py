import csv
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """Rows of a table of published or independently computed values."""

    def read(name):
        with (Path(__file__).parent / "reference" / f"{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read
