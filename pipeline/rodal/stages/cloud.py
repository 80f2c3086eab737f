"""Export one share of the points with their class, height and tree."""

from contextlib import ExitStack
from functools import lru_cache
from itertools import chain

import laspy
import numpy as np
import pyarrow.parquet as pq
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio import features, windows
from rasterio.transform import Affine

from rodal.array_types import Floats
from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.inputs.clouds.formats import EXPORT_SOFTWARE
from rodal.inputs.clouds.points import read_records
from rodal.lidar import classes
from rodal.lidar.arrays import Integers, run_starts, swept
from rodal.lidar.crowns import WIDEST_RADIUS_M
from rodal.lidar.points import Points
from rodal.lidar.terrain import sample
from rodal.outputs.classified_cloud import classified_records, cloud_header
from rodal.stages.split import share
from rodal.work.flight_files import (
    cloud_name,
    count_exports,
    load_clouds,
    load_recipe,
    load_survey,
)

SQUARE_MM = 64_000
MARGIN_M = 2


def run(flight: Flight, part: int) -> None:
    clouds, bounds_m = load_clouds(flight), load_survey(flight)["bounds_m"]
    spans = share(clouds, part, count_exports(flight, clouds))
    chunks = (pair for span in spans for pair in read_records(*span))
    first = next(chunks, None)
    like = first[1].point_format if first else laspy.PointFormat(6)
    header = cloud_header(like, clouds.crs_wkt, bounds_m[:2], EXPORT_SOFTWARE, clouds.simulated)
    with ExitStack() as stack:
        labeller = _Labeller(flight, stack)
        target = stack.enter_context(replacing(flight.work / cloud_name(flight, part)))
        plain = target.with_name(f"{target.name}.laz") if flight.export.cloud == "copc" else target
        with laspy.open(plain, "w", header=header, laz_backend=laspy.LazBackend.Lazrs) as writer:
            for points, source in chain([first] if first else [], chunks):
                labels = labeller.label(points)
                writer.write_points(classified_records(header, points, source, *labels))
        if plain != target:
            from rodal.inputs.clouds.pdal_bridge import to_copc

            stack.callback(plain.unlink)
            to_copc(plain, target)


class _Labeller:
    """Looks points up in the models and the crowns, a remembered square at a time."""

    def __init__(self, flight: Flight, stack: ExitStack) -> None:
        self.recipe = load_recipe(flight)
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=64))
        self.models = [
            stack.enter_context(rasterio.open(flight.work / "rasters" / f"{name}.tif"))
            for name in ("dtm", "chm", "dsm")
        ]
        folder = flight.work / "inventory"
        trees = pq.read_table(folder / "trees.parquet", columns=["x", "y"])
        self.x, self.y = trees["x"].to_numpy(), trees["y"].to_numpy()
        self.crowns = pq.read_table(folder / "crowns.parquet", columns=["geometry"])["geometry"]
        self.square = lru_cache(maxsize=200)(self._square)

    def label(
        self, points: Points
    ) -> tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.uint32]]:
        """Each point's class, height and tree."""
        cell_m, count = self.recipe.cell_m, len(points.x_mm)
        heights, tree = np.empty((3, count), np.float32), np.empty(count, np.uint32)
        row, column = points.y_mm // SQUARE_MM, points.x_mm // SQUARE_MM
        order = np.lexsort((column, row))
        for group in np.split(order, run_starts(row[order] * 2**32 + column[order])[1:]):
            south, west = int(row[group[0]]), int(column[group[0]])
            (terrain, canopy, surface), crowns = self.square(south, west)
            x = (points.x_mm[group] - west * SQUARE_MM) / 1000 + MARGIN_M
            y = (points.y_mm[group] - south * SQUARE_MM) / 1000 + MARGIN_M
            cell, ground_m = (
                ((y / cell_m).astype(int), (x / cell_m).astype(int)),
                sample(terrain, cell_m, x, y),
            )
            ground_m = np.where(np.isnan(ground_m), terrain[cell], ground_m)
            z_m = points.z_mm[group] / 1000
            heights[:, group] = z_m - ground_m, canopy[cell], surface[cell] - ground_m
            tree[group] = crowns[cell]
        lines = self.recipe.trust_line_classes
        found = classes.classify(points.classification, heights[0], heights[1], heights[2], lines)
        tree *= (found >= classes.LOW_PLANT) & (found <= classes.HIGH_PLANT)
        return found, heights[0], tree

    def _square(self, south: int, west: int) -> tuple[Floats, Integers]:
        """The three models and the crowns' numbers, with rows running north."""
        cell_m, side_m = self.recipe.cell_m, SQUARE_MM / 1000 + 2 * MARGIN_M
        left, bottom = (n * SQUARE_MM / 1000 - MARGIN_M for n in (west, south))
        side = round(side_m / cell_m)
        grids = np.full((3, side, side), np.nan, np.float32)
        for grid, model in zip(grids, self.models, strict=True):
            column, row = (round(v) for v in ~model.transform @ (left, bottom + side_m))
            rows = slice(max(row, 0), min(row + side, model.height))
            columns = slice(max(column, 0), min(column + side, model.width))
            if rows.start < rows.stop and columns.start < columns.stop:
                part = model.read(1, window=windows.Window.from_slices(rows, columns), masked=True)
                place = grid[::-1][rows.start - row :, columns.start - column :]
                place[: part.shape[0], : part.shape[1]] = part.filled(np.nan)
        grids[1], grids[2] = (swept(grid, 1, np.fmax) for grid in grids[1:])
        crowns = np.zeros((side, side), np.uint32)
        offset_m = np.maximum(
            np.abs(self.x - left - side_m / 2), np.abs(self.y - bottom - side_m / 2)
        )
        if len(near := np.flatnonzero(offset_m < side_m / 2 + 2 * WIDEST_RADIUS_M)):
            shapes = shapely.from_wkb(self.crowns.take(near).to_pylist())
            transform = Affine(cell_m, 0, left, 0, cell_m, bottom)
            features.rasterize(zip(shapes, near + 1, strict=True), out=crowns, transform=transform)
        return grids, crowns
