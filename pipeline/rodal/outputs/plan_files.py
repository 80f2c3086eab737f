"""A planned campaign for the office, the GNSS receiver and the crew."""

import re
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd

from rodal.coordinates import transformation
from rodal.errors import InputError, problem
from rodal.files.atomic import replacing
from rodal.files.csv_file import write_csv
from rodal.files.pyogrio_paths import uncut
from rodal.notices import Language

FILES = ("plan.gpkg", "plan.gpx", "plots.csv", "trees.csv")
_TREE_HEADERS = {
    "en": (
        "plot_id", "tree_no", "species", "azimuth", "distance_m", "dbh1_cm", "dbh2_cm", "height_m",
        "dead", "remarks",
    ),
    "es": (
        "Parcela", "Nº pie", "Especie", "Rumbo", "Distancia (m)", "DN1 (cm)", "DN2 (cm)",
        "Altura (m)", "Muerto", "Observaciones",
    ),
}  # fmt: skip
_TALLY_HEADERS = {
    "en": ("plot_id", "species", "dbh_cm", "height_m", "dead", "remarks"),
    "es": ("Parcela", "Especie", "DN (cm)", "Altura (m)", "Muerto", "Observaciones"),
}


def write_plan(
    plots: gpd.GeoDataFrame, folder: Path, language: Language, tally: bool = False
) -> None:
    """Never replaces a file: the sheets may hold a crew's work by now."""
    if taken := [name for name in FILES if (folder / name).exists()]:
        raise InputError(problem("plan_folder_taken", folder, names=taken))
    with replacing(folder / "plan.gpkg") as draft:
        outlines = plots.set_geometry(plots.buffer(plots["radius_m"]))
        outlines.to_file(
            uncut(draft), layer="plots", driver="GPKG", dataset_options={"VERSION": "1.2"}
        )
        plots.to_file(uncut(draft), layer="centres", driver="GPKG")
    with replacing(folder / "plan.gpx") as draft:
        _waypoints(plots).write(draft, encoding="utf-8", xml_declaration=True)
    write_csv(pd.DataFrame(plots.drop(columns="geometry")), folder / "plots.csv", for_excel=True)
    headers = (_TALLY_HEADERS if tally else _TREE_HEADERS)[language]
    write_csv(pd.DataFrame(columns=headers), folder / "trees.csv", for_excel=True)


def _waypoints(plots: gpd.GeoDataFrame) -> ElementTree.ElementTree:
    root = ElementTree.Element(
        "gpx", version="1.1", creator="rodal", xmlns="http://www.topografix.com/GPX/1/1"
    )
    to_degrees = transformation(plots.crs, "EPSG:4326")
    longitudes, latitudes = to_degrees(plots.geometry.x, plots.geometry.y)
    for plot, longitude, latitude in zip(plots.itertuples(), longitudes, latitudes, strict=True):
        place = {"lat": f"{latitude:.7f}", "lon": f"{longitude:.7f}"}
        waypoint = ElementTree.SubElement(root, "wpt", place)
        ElementTree.SubElement(waypoint, "name").text = plot.plot_id
        description = f"{plot.stand_id}; {plot.stratum}; r = {plot.radius_m:g} m"
        # XML cannot hold control characters, even escaped.
        ElementTree.SubElement(waypoint, "desc").text = re.sub(r"[\x00-\x1f]", " ", description)
    ElementTree.indent(root)
    return ElementTree.ElementTree(root)
