"""The flight's points with their class, height and tree, as LAZ 1.4 in the flight's system."""

import datetime
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path

import laspy
import numpy as np
import pyarrow as pa
import pyproj
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio import features, windows
from rasterio.transform import Affine

from rodal.array_types import Floats
from rodal.lidar import classes
from rodal.lidar.arrays import Integers, run_starts, swept
from rodal.lidar.crowns import WIDEST_RADIUS_M
from rodal.lidar.packing import EXCLUDED_CLASSES
from rodal.lidar.points import Points
from rodal.lidar.recipe import Recipe
from rodal.lidar.terrain import sample

SCALE_M = 0.001
SQUARE_MM = 64_000
MARGIN_M = 2
BANK_CELLS = 2  # a judgement: the terrain model spreads a sheer bank over about this radius
CARRIED = (
    *("intensity", "return_number", "number_of_returns", "gps_time", "point_source_id"),
    *("user_data", "withheld", "synthetic", "key_point", "overlap", "scanner_channel"),
    *("scan_angle", "scan_direction_flag", "edge_of_flight_line", "red", "green", "blue", "nir"),
)
# LAS 1.4 R15: formats 6 to 10 count scan angles in these steps, and standard time from 10⁹ s.
SCAN_ANGLE_STEP_DEG = 0.006
STANDARD_TIME_OFFSET_S = 1e9
WEEK_S = 604_800


class Labeller:
    """Looks points up in the models and the crowns, a remembered square at a time."""

    def __init__(
        self,
        recipe: Recipe,
        models: Sequence[rasterio.DatasetReader],
        stems: pa.Table,
        crowns_wkb: pa.ChunkedArray,
    ) -> None:
        """`models` are the terrain, canopy and surface; `stems` has each crown's `x` and `y`."""
        self.recipe = recipe
        self.models = models
        self.x, self.y = stems["x"].to_numpy(), stems["y"].to_numpy()
        self.crowns = crowns_wkb
        self.square = lru_cache(maxsize=200)(self._square)

    def label(
        self, points: Points
    ) -> tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.uint32]]:
        """Each point's class, height and tree."""
        cell_m, count = self.recipe.cell_m, len(points.x_mm)
        heights, tree = np.empty((4, count), np.float32), np.empty(count, np.uint32)
        row, column = points.y_mm // SQUARE_MM, points.x_mm // SQUARE_MM
        order = np.lexsort((column, row))
        for group in np.split(order, run_starts(row[order] * 2**32 + column[order])[1:]):
            south, west = int(row[group[0]]), int(column[group[0]])
            (terrain, canopy, surface, foot), crowns = self.square(south, west)
            x = (points.x_mm[group] - west * SQUARE_MM) / 1000 + MARGIN_M
            y = (points.y_mm[group] - south * SQUARE_MM) / 1000 + MARGIN_M
            cell = (y / cell_m).astype(int), (x / cell_m).astype(int)
            ground_m = sample(terrain, cell_m, x, y)
            ground_m = np.where(np.isnan(ground_m), terrain[cell], ground_m)
            z_m = points.z_mm[group] / 1000
            heights[:3, group] = z_m - ground_m, canopy[cell], surface[cell] - ground_m
            heights[3, group] = foot[cell] - ground_m
            tree[group] = crowns[cell]
        lines = self.recipe.trust_line_classes
        height_m, canopy_m, surface_m, foot_m = heights
        # The real foot of a bank lies under the model, but not under the terrain beside it.
        judged_m = np.where((height_m < 0) & (height_m >= foot_m), 0, height_m)
        found = classes.classify(points.classification, judged_m, canopy_m, surface_m, lines)
        excluded = np.isin(points.classification, EXCLUDED_CLASSES)
        found[excluded] = points.classification[excluded]
        tree[(found < classes.LOW_PLANT) | (found > classes.HIGH_PLANT)] = 0
        return found, height_m, tree

    def _square(self, south: int, west: int) -> tuple[Floats, Integers]:
        """The three models, the lowest terrain nearby, and the crowns' numbers. Rows run north."""
        cell_m, side_m = self.recipe.cell_m, SQUARE_MM / 1000 + 2 * MARGIN_M
        left, bottom = (n * SQUARE_MM / 1000 - MARGIN_M for n in (west, south))
        side = round(side_m / cell_m)
        grids = np.full((4, side, side), np.nan, np.float32)
        for grid, model in zip(grids[:3], self.models, strict=True):
            column, row = (round(v) for v in ~model.transform @ (left, bottom + side_m))
            rows = slice(max(row, 0), min(row + side, model.height))
            columns = slice(max(column, 0), min(column + side, model.width))
            if rows.start < rows.stop and columns.start < columns.stop:
                part = model.read(1, window=windows.Window.from_slices(rows, columns), masked=True)
                place = grid[::-1][rows.start - row :, columns.start - column :]
                place[: part.shape[0], : part.shape[1]] = part.filled(np.nan)
        grids[1], grids[2] = (swept(grid, 1, np.fmax) for grid in grids[1:3])
        grids[3] = swept(grids[0], BANK_CELLS, np.fmin)
        crowns = np.zeros((side, side), np.uint32)
        offset_m = np.maximum(
            np.abs(self.x - left - side_m / 2), np.abs(self.y - bottom - side_m / 2)
        )
        if len(near := np.flatnonzero(offset_m < side_m / 2 + 2 * WIDEST_RADIUS_M)):
            shapes = shapely.from_wkb(self.crowns.take(near).to_pylist())
            transform = Affine(cell_m, 0, left, 0, cell_m, bottom)
            features.rasterize(zip(shapes, near + 1, strict=True), out=crowns, transform=transform)
        return grids, crowns


def write_classified_cloud(
    path: Path,
    chunks: Iterator[tuple[Points, laspy.ScaleAwarePointRecord]],
    labeller: Labeller,
    crs_wkt: str,
    origin_m: Sequence[float],
    software: str,
    simulated: bool,
    vertical_wkt: str | None = None,
    gps_time: str = "week",
) -> None:
    """The first chunk's format decides whether colours are carried.

    `gps_time` is how the files count time: `week`, `standard`, or `mixed`, which is written as
    week time, since a time of the week does not say which week.
    """
    first = next(chunks, None)
    like = first[1].point_format if first else laspy.PointFormat(6)
    header = cloud_header(like, crs_wkt, origin_m, software, simulated, vertical_wkt)
    if gps_time == "standard":
        header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    with laspy.open(path, "w", header=header, laz_backend=laspy.LazBackend.Lazrs) as writer:
        for points, source in chain([first] if first else [], chunks):
            records = classified_records(header, points, source, *labeller.label(points))
            if gps_time == "mixed":
                records["gps_time"] = _week_time_s(np.asarray(records["gps_time"]))
            writer.write_points(records)


def _week_time_s(time_s: Floats) -> Floats:
    is_standard = (time_s < 0) | (time_s > WEEK_S)
    return np.where(is_standard, (time_s + STANDARD_TIME_OFFSET_S % WEEK_S) % WEEK_S, time_s)


def cloud_header(
    like: laspy.PointFormat,
    crs_wkt: str,
    origin_m: Sequence[float],
    software: str,
    simulated: bool,
    vertical_wkt: str | None = None,
) -> laspy.LasHeader:
    names = set(like.dimension_names)
    header = laspy.LasHeader(version="1.4", point_format=6 + ("red" in names) + ("nir" in names))
    header.add_extra_dims(
        [
            laspy.ExtraBytesParams("height_m", "f4", "Height above the terrain"),
            laspy.ExtraBytesParams("tree_id", "u4", "fid in the trees layer, or 0"),
        ]
    )
    header.system_identifier = "simulated" if simulated else "MODIFICATION"
    header.generating_software = software
    header.creation_date = datetime.date(2000, 1, 1)  # today's would change the file's hash
    header.scales, header.offsets = np.full(3, SCALE_M), np.array([*origin_m, 0.0])
    header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(_las_wkt(crs_wkt, vertical_wkt)))
    header.global_encoding.wkt = True
    return header


def _las_wkt(crs_wkt: str, vertical_wkt: str | None) -> str:
    """LAS 1.4 asks for the WKT of 2001 (OGC 01-009), which can express all but a few systems."""
    crs = pyproj.CRS(crs_wkt)
    if vertical_wkt:
        vertical = pyproj.CRS(vertical_wkt)
        crs = pyproj.crs.CompoundCRS(f"{crs.name} + {vertical.name}", [crs, vertical])
    try:
        return crs.to_wkt("WKT1_GDAL")
    except pyproj.exceptions.CRSError:
        return crs.to_wkt()


def classified_records(
    header: laspy.LasHeader,
    points: Points,
    source: laspy.ScaleAwarePointRecord,
    classification: NDArray[np.uint8],
    height_m: NDArray[np.float32],
    tree: NDArray[np.uint32],
) -> laspy.ScaleAwarePointRecord:
    """Stray points too far off for the format's 32 bits are left out."""
    records = laspy.ScaleAwarePointRecord.zeros(len(classification), header=header)
    shared = set(source.point_format.dimension_names) & set(header.point_format.dimension_names)
    for name in shared.intersection(CARRIED):
        records[name] = np.asarray(source[name])
    if "scan_angle_rank" in source.point_format.dimension_names:  # whole degrees, in formats 0 to 5
        steps = np.asarray(source["scan_angle_rank"]) / SCAN_ANGLE_STEP_DEG
        records["scan_angle"] = np.rint(steps).astype(np.int16)
    fits = np.ones(len(classification), bool)
    for name, mm, offset_m in zip("XYZ", points[:3], header.offsets, strict=True):
        steps = mm - round(offset_m / SCALE_M)
        fits &= np.abs(steps) < 2**31
        records[name] = steps.astype(np.int32)
    records["classification"] = classification
    records["height_m"] = height_m
    records["tree_id"] = tree
    return records if fits.all() else records[fits]
