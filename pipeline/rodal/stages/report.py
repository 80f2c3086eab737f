"""The client's report."""

import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.lidar.sections import Section
from rodal.outputs.relief import read_relief
from rodal.outputs.report.page import report_page
from rodal.outputs.report.points import Extract, Slice
from rodal.work.delivered import load_delivery
from rodal.work.extract import load_density, load_sections

_REACH_M = 30  # from an apex to the furthest edge of its crown


def run(flight: Flight) -> None:
    folder = flight.work / "extract"
    slices = [_slice(section, flight) for section in load_sections(folder)]
    extract = Extract(load_density(folder), slices)
    page = report_page(load_delivery(flight), flight.work / "rasters" / "chm.tif", extract)
    with replacing(flight.work / "staged" / "report.html") as draft:
        draft.write_text(page, encoding="utf-8", newline="\n")


def _slice(section: Section, flight: Flight) -> Slice:
    """Only the trees near the section are read, as a large estate's do not fit in memory."""
    west, south, east, north = section.bounds_m
    near = (pc.field("x") > west - _REACH_M) & (pc.field("x") < east + _REACH_M)
    near &= (pc.field("y") > south - _REACH_M) & (pc.field("y") < north + _REACH_M)
    folder, measures = flight.work / "inventory", ["tree_id", "x", "y", "ground_m", "height_m"]
    trees = pq.read_table(folder / "trees.parquet", columns=measures, filters=near)
    named = pc.field("tree_id").isin(trees["tree_id"].combine_chunks())
    crowns = pq.read_table(
        folder / "crowns.parquet", columns=["tree_id", "geometry"], filters=named
    )
    table = trees.to_pandas().merge(crowns.to_pandas(), on="tree_id")
    table["crown"] = shapely.from_wkb(table.pop("geometry").to_numpy())
    return Slice(section, read_relief(flight.work / "rasters", section.bounds_m), table)
