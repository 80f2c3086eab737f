"""Fail if two results folders differ in any layer of the GeoPackage or in any raster."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import rasterio
import shapely

# Another build of a linear-algebra library may round a sum's last bits differently.
RELATIVE, ABSOLUTE = 1e-9, 1e-9


def read_figures(folder: Path) -> dict[str, np.ndarray]:
    """Every column and every raster, by a name that says where it is."""
    figures = {}
    package = folder / "inventory.gpkg"
    for layer, _ in pyogrio.list_layers(package):
        if layer == "layer_styles":
            continue
        for name, column in pyogrio.read_dataframe(package, layer=layer).items():
            if name == "geometry":
                values = shapely.get_coordinates(column)
            elif pd.api.types.is_numeric_dtype(column):
                values = column.to_numpy(float)
            else:
                values = column.to_numpy(object, na_value=None)
            figures[f"{layer}.{name}"] = values
    for path in sorted(folder.glob("*.tif")):
        with rasterio.open(path) as raster:
            figures[path.name] = raster.read()
            figures[f"{path.name} bounds"] = np.array(raster.bounds)
    return figures


def differences(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> Iterator[str]:
    for name in sorted(first.keys() ^ second.keys()):
        yield f"{name}: in only one of the two"
    for name in sorted(first.keys() & second.keys()):
        one, other = first[name], second[name]
        if one.shape != other.shape:
            yield f"{name}: {one.shape} values against {other.shape}"
            continue
        if object in (one.dtype, other.dtype):
            differs = one != other
        else:
            differs = ~np.isclose(one, other, RELATIVE, ABSOLUTE, equal_nan=True)
        if differs.any():
            yield f"{name}: {differs.sum()} differ, first {one[differs][0]} and {other[differs][0]}"


def main(first_folder: str, second_folder: str) -> None:
    first, second = read_figures(Path(first_folder)), read_figures(Path(second_folder))
    if found := list(differences(first, second)):
        sys.exit("\n".join([f"{first_folder} differs from {second_folder}:", *found]))
    print(f"The results agree in all {len(first)} columns and grids.")


if __name__ == "__main__":
    main(*sys.argv[1:])
