"""Export one share of the points with their class, height and tree."""

from contextlib import ExitStack

import pyarrow.parquet as pq
import rasterio

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.inputs.clouds.formats import EXPORT_SOFTWARE
from rodal.inputs.clouds.pdal_bridge import to_copc
from rodal.inputs.clouds.points import origins_in, read_records
from rodal.outputs.classified_cloud import Labeller, write_classified_cloud
from rodal.work.flight_files import cloud_name, count_exports, load_clouds, read_survey, share
from rodal.work.strips import load_strips


def run(flight: Flight, part: int) -> None:
    clouds, survey = load_clouds(flight), read_survey(flight)
    strips = load_strips(flight)
    chunks = (
        (strips.corrected(points, origins_in(records, clouds.files.index(file))), records)
        for file, start, stop in share(clouds, part, count_exports(flight, clouds))
        for points, records in read_records(file, start, stop)
    )
    stems = pq.read_table(flight.work / "inventory" / "trees.parquet", columns=["x", "y"])
    crowns = pq.read_table(flight.work / "inventory" / "crowns.parquet", columns=["geometry"])
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=64))
        models = [
            stack.enter_context(rasterio.open(flight.work / "rasters" / f"{name}.tif"))
            for name in ("dtm", "chm", "dsm")
        ]
        labeller = Labeller(survey.recipe, models, stems, crowns["geometry"])
        target = stack.enter_context(replacing(flight.work / cloud_name(flight, part)))
        laz = target.with_name(f"{target.name}.laz") if flight.export.cloud == "copc" else target
        origin_m = survey.bounds_m[:2]
        write_classified_cloud(
            laz,
            chunks,
            labeller,
            survey.crs_wkt,
            origin_m,
            EXPORT_SOFTWARE,
            survey.simulated,
            clouds.vertical_wkt,
            clouds.gps_time,
        )
        if laz != target:
            stack.callback(laz.unlink)
            to_copc(laz, target)
