"""Keep a stage's results in the work folder, as Parquet, for the stages after it."""

from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rodal.estate.handovers import Canopy, Inventory
from rodal.field.canopy_heights import CanopyHeights
from rodal.files.atomic import replacing
from rodal.files.json_file import read_json, write_json
from rodal.notices import Equation, Notice
from rodal.results import PER_TREE, Results
from rodal.work.crowns import CANDIDATES, read_candidates

# Raise it when a hand-over gains a column: `rodal plan` reads what an earlier rodal may have left.
_VERSION = 2
_CONTENTS = "contents.json"
_PARCELS = "_parcels.parquet"
_FLOWN = "_flown.parquet"
_HEIGHT_KEYS = "_height_keys.npy"
_HEIGHTS = "_heights.npy"
_MAP_CELLS = "_map_cells.parquet"


def save_results(results: Results, folder: Path) -> None:
    with replacing(folder) as draft:
        write_results(results, draft)


def write_results(results: Results, folder: Path) -> None:
    """Into a new folder, with the parcels and the flown area of a hand-over that has them."""
    folder.mkdir()
    for name, table in results.tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)
    contents = {
        "version": _VERSION,
        "spatial": {n: isinstance(t, gpd.GeoDataFrame) for n, t in results.tables.items()},
        "notices": [asdict(notice) for notice in results.notices],
        "equations": [asdict(equation) for equation in results.equations],
    }
    write_json(contents, folder / _CONTENTS)
    if isinstance(results, Canopy | Inventory):
        results.parcels.to_parquet(folder / _PARCELS, index=False)
        flown = gpd.GeoDataFrame(geometry=[results.flown], crs=results.parcels.crs)
        flown.to_parquet(folder / _FLOWN, index=False)
    if isinstance(results, Canopy):
        results.candidates.to_parquet(folder / CANDIDATES, index=False)
    if isinstance(results, Canopy) and results.heights:
        np.save(folder / _HEIGHT_KEYS, results.heights.keys)
        np.save(folder / _HEIGHTS, results.heights.squared_m2)
        results.heights.map_cells.to_parquet(folder / _MAP_CELLS, index=False)


def has_results(folder: Path) -> bool:
    return (folder / _CONTENTS).exists()


def is_current(folder: Path) -> bool:
    """Whether the results there have the form that this rodal reads."""
    return bool(read_json(folder / _CONTENTS).get("version") == _VERSION)


def table_files(folder: Path) -> dict[str, Path]:
    return {name: folder / f"{name}.parquet" for name in read_json(folder / _CONTENTS)["spatial"]}


def load_results(*folders: Path, skip: Collection[str] = ()) -> Results:
    """Join stages' results; a later folder's table replaces an earlier one of the same name."""
    results = Results()
    for folder in folders:
        contents = read_json(folder / _CONTENTS)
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


def load_flown(folder: Path) -> shapely.Geometry:
    return gpd.read_parquet(folder / _FLOWN).geometry.iloc[0]


def load_heights(folder: Path) -> CanopyHeights | None:
    """Of a canopy. The grid stays on disk, and only the blocks under plots are ever read."""
    if not (folder / _HEIGHTS).exists():
        return None
    return CanopyHeights(
        keys=np.load(folder / _HEIGHT_KEYS),
        squared_m2=np.load(folder / _HEIGHTS, mmap_mode="r"),
        map_cells=pd.read_parquet(folder / _MAP_CELLS),
    )


def load_parcels(folder: Path) -> gpd.GeoDataFrame:
    return gpd.read_parquet(folder / _PARCELS)


def load_canopy(folder: Path, *, outlines: bool = False) -> Canopy:
    path = folder / CANDIDATES
    canopy = Canopy(
        parcels=load_parcels(folder),
        flown=load_flown(folder),
        candidates=pd.read_parquet(path) if outlines else read_candidates(path),
        heights=load_heights(folder),
    )
    return canopy.including(load_results(folder))


def load_inventory(folder: Path, *, trees: bool = True) -> Inventory:
    """Without the crowns, which no later step needs and a large estate cannot hold."""
    inventory = Inventory(parcels=load_parcels(folder), flown=load_flown(folder))
    return inventory.including(load_results(folder, skip=["crowns"] if trees else PER_TREE))
