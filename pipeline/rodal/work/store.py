"""Keep a stage's results in the work folder, as Parquet, for the stages after it."""

import json
from dataclasses import asdict
from pathlib import Path

import geopandas as gpd
import pandas as pd

from rodal.files.atomic import replacing
from rodal.notices import Equation, Notice
from rodal.results import Results


def save_results(results: Results, folder: Path) -> None:
    with replacing(folder) as draft:
        draft.mkdir()
        for name, table in results.tables.items():
            table.to_parquet(draft / f"{name}.parquet", index=False)
        contents = {
            "spatial": {n: isinstance(t, gpd.GeoDataFrame) for n, t in results.tables.items()},
            "notices": [asdict(notice) for notice in results.notices],
            "equations": [asdict(equation) for equation in results.equations],
        }
        (draft / "contents.json").write_text(json.dumps(contents), encoding="utf-8")


def load_results(*folders: Path, skip: tuple[str, ...] = ()) -> Results:
    """Join stages' results; a later folder's table replaces an earlier one of the same name."""
    results = Results()
    for folder in folders:
        contents = json.loads((folder / "contents.json").read_text(encoding="utf-8"))
        results = results.adding(
            [Notice(**notice) for notice in contents["notices"]],
            [Equation(**equation) for equation in contents["equations"]],
            **{
                name: (gpd if spatial else pd).read_parquet(folder / f"{name}.parquet")
                for name, spatial in contents["spatial"].items()
                if name not in skip
            },
        )
    return results
