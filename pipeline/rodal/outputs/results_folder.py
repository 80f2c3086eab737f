"""Read back the results of any release, without changing them."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError

from rodal.errors import InputError, problem
from rodal.files.layers import layer_systems, read_layer
from rodal.outputs import manifest


class MissingLayerError(InputError, KeyError):
    """Also a KeyError, as callers of `results[name]` would expect."""


class ResultsFolder:
    """The layers of an `inventory.gpkg`. Each is read when first asked for, and then kept."""

    def __init__(self, geopackage: Path) -> None:
        self._geopackage = geopackage
        self._manifest = self._read_manifest()
        self._tables: dict[str, pd.DataFrame] = {}
        try:
            self._layers = tuple(layer_systems(geopackage))
        except sqlite3.Error as error:
            raise InputError(problem("inventory_incomplete", geopackage, reason=error)) from error

    @property
    def folder(self) -> Path:
        """Where the rasters, the report and the other files are."""
        return self._geopackage.parent

    @property
    def layers(self) -> tuple[str, ...]:
        return self._layers

    @property
    def trees(self) -> gpd.GeoDataFrame:
        return self["trees"]

    @property
    def stands(self) -> gpd.GeoDataFrame:
        return self["stands"]

    def __getitem__(self, layer: str) -> pd.DataFrame:
        """A GeoDataFrame if the layer has shapes, else a DataFrame."""
        if layer not in self._layers:
            raise MissingLayerError(
                problem("inventory_no_layer", self._geopackage, layer=layer, layers=self._layers)
            )
        if layer not in self._tables:
            self._tables[layer] = self._read(layer)
        return self._tables[layer]

    def __iter__(self) -> Iterator[str]:
        return iter(self._layers)

    def __repr__(self) -> str:
        return f"<results in {self.folder}: {', '.join(self._layers)}>"

    def _read(self, layer: str) -> pd.DataFrame:
        # Whoever compares two runs on one `output` would otherwise get the second's figures twice.
        if self._read_manifest() != self._manifest:
            raise InputError(problem("results_replaced", self.folder, layer=layer))
        try:
            table = read_layer(self._geopackage, layer)
        except (DataSourceError, DataLayerError, OSError) as error:
            path = self._geopackage
            raise InputError(problem("inventory_incomplete", path, reason=error)) from error
        if layer == "notices" and "code" not in table and "notice_id" in table:  # release 0.1.0
            table["code"] = table["notice_id"]
        return table

    def _read_manifest(self) -> bytes | None:
        """None for a GeoPackage that has been sent on alone."""
        try:
            return (self.folder / manifest.NAME).read_bytes()
        except OSError:
            return None


def open_results(results: Path | str) -> ResultsFolder:
    """Open a folder of results, or its `inventory.gpkg`, written by any release."""
    return ResultsFolder(manifest.find_geopackage(Path(results)).absolute())
