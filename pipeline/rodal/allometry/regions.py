"""Where a flight is, as far as the diameter models care."""

from typing import TYPE_CHECKING, Literal

from rodal.allometry.coefficients import read_table
from rodal.allometry.provinces import Province

if TYPE_CHECKING:
    import pyproj

Region = Literal["atlantic_spain", "other_spain", "abroad"]

_ATLANTIC = {"Galicia", "Asturias", "Cantabria", "País Vasco"}


def region_of(province: Province) -> Region:
    return "atlantic_spain" if province.region in _ATLANTIC else "other_spain"


def region_at(x: float, y: float, crs: "pyproj.CRS | None") -> Region:
    """By rough outlines, which may be wrong near a border. A local system counts as abroad."""
    import pyproj  # slow to import, and the checks need only the province
    import shapely

    if crs is None or crs.geodetic_crs is None:
        return "abroad"
    try:
        place = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    except pyproj.exceptions.ProjError:
        return "abroad"
    inside = {
        row["name"]: shapely.intersects_xy(shapely.from_wkt(row["degrees_wkt"]), *place)
        for row in read_table("outlines")
    }
    if not inside["spain"]:
        return "abroad"
    return "atlantic_spain" if inside["atlantic"] else "other_spain"
