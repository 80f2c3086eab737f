"""The report's maps: one pair for each block of the estate, however far apart the blocks lie."""

import base64
import io
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import rasterio
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from PIL import Image
from rasterio.enums import Resampling
from rasterio.windows import Window, from_bounds, intersect

from rodal.outputs.delivery import Delivery
from rodal.outputs.report.charts import Key
from rodal.outputs.shading import (
    CANOPY_RAMP,
    UNKNOWN,
    Shade,
    blend,
    canopy_top_m,
    co2_shades,
    round_steps,
    shaded_column,
)

_MOST_BLOCKS = 6
_LABEL_ROOM = 60
_PIXELS_PER_UNIT = 2.2  # about 200 dots an inch on A4
_FOOT = 22  # room for the scale bar


@dataclass(frozen=True)
class Frame:
    """A rectangle of ground, and its size on the page."""

    west: float
    north: float
    metres_per_unit: float
    width: int
    height: int

    def place(self, xy: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.round((xy - (self.west, self.north)) * (1, -1) / self.metres_per_unit, 1)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        east = self.west + self.width * self.metres_per_unit
        return self.west, self.north - self.height * self.metres_per_unit, east, self.north


@dataclass(frozen=True)
class Patch:
    name: str
    path: str
    colour: str
    label_at: tuple[float, float]
    value: str

    @property
    def lines(self) -> list[str]:
        return textwrap.wrap(self.name, 14, max_lines=3, placeholder="…")

    @property
    def is_dark(self) -> bool:
        return bool(np.dot(list(bytes.fromhex(self.colour[1:])), (0.3, 0.59, 0.11)) < 130)


@dataclass(frozen=True)
class Picture:
    jpeg: str
    box: tuple[float, float, float, float]
    """Left, top, width and height."""


@dataclass(frozen=True)
class Panel:
    frame: Frame
    canopy: Picture | None
    stands: list[Patch]
    plots: str
    scale_bar: tuple[float, str]
    centre: str


@dataclass(frozen=True)
class Maps:
    kind: ClassVar[str] = "maps"
    title: str
    panels: list[Panel]
    legend: list[Key]
    canopy_ramp: tuple[str, ...]
    canopy_top_m: float


def estate_maps(delivery: Delivery, chm: Path) -> Maps:
    glossary, stands = delivery.glossary, delivery.results["stands"]
    estimated = "n_plots" in stands and stands["n_plots"].any()
    stands = stands.assign(co2_t_ha=stands[shaded_column(stands)])
    shades, top_m = co2_shades(stands["co2_t_ha"]), canopy_top_m(stands["dominant_height_m"])
    parts = stands[["stand_id", "co2_t_ha", stands.geometry.name]].explode(ignore_index=True)
    parts = parts[parts.area > 0]
    panels = [_panel(block, delivery, chm, shades, top_m) for block in _blocks(parts)]
    legend = [Key(shade.label(glossary), shade.colour) for shade in shades]
    if stands["co2_t_ha"].isna().any():
        legend.append(Key(glossary.say("no_figure"), UNKNOWN))
    title = glossary.say("co2_map_estimate" if estimated else "co2_map")
    return Maps(title, panels, legend, CANOPY_RAMP, top_m)


def _blocks(parts: GeoDataFrame) -> list[GeoDataFrame]:
    """Groups of polygons with wide empty land between them."""
    gap_m = max(250.0, float(np.sqrt(parts.area.sum())) / 2)
    while True:
        reach = shapely.buffer(parts.envelope.to_numpy(), gap_m, join_style="mitre")
        groups = shapely.get_parts(shapely.union_all(reach))
        if len(groups) <= _MOST_BLOCKS:
            blocks = [parts[parts.intersects(group)] for group in groups]
            return sorted(blocks, key=lambda block: block.index[0])
        gap_m *= 2


def _frame(block: GeoDataFrame) -> Frame:
    """Half the page wide if the stands' labels fit in that, else the whole page."""
    west, south, east, north = block.total_bounds
    stand_side_m = np.sqrt(block.area.groupby(block["stand_id"]).sum().median())
    for width, tallest in ((330, 480), (680, 640)):
        metres_per_unit = 1.06 * max((east - west) / width, (north - south) / tallest)
        if stand_side_m / metres_per_unit >= _LABEL_ROOM and east - west < 2 * (north - south):
            break
    margin = 0.03 * width
    height = round((north - south) / metres_per_unit + 2 * margin) + _FOOT
    left = (west + east - width * metres_per_unit) / 2
    return Frame(left, north + margin * metres_per_unit, metres_per_unit, width, height)


def _panel(
    block: GeoDataFrame, delivery: Delivery, chm: Path, shades: list[Shade], top_m: float
) -> Panel:
    glossary, frame = delivery.glossary, _frame(block)
    patches = []
    for name, parts in block.groupby("stand_id", sort=False):
        co2_t_ha = parts["co2_t_ha"].iloc[0]
        outlines = parts.simplify(frame.metres_per_unit / 3)
        largest = outlines.iloc[outlines.area.argmax()]
        x, y = frame.place(_heart(largest, frame))
        colour = next((shade.colour for shade in shades if co2_t_ha <= shade.high), UNKNOWN)
        value = "" if colour == UNKNOWN else glossary.number(co2_t_ha)
        patches.append(Patch(name, _path(outlines.to_numpy(), frame), colour, (x, y), value))
    plots = ""
    if "plots" in delivery.results:
        shapes = delivery.results["plots"].geometry.clip(frame.bounds, sort=True)
        plots = _path(shapes.simplify(frame.metres_per_unit / 8).explode().to_numpy(), frame)
    bar_m = round_steps(0, frame.width * frame.metres_per_unit, most=10)[1]
    x, y = shapely.box(*block.total_bounds).centroid.coords[0]
    return Panel(
        frame,
        _canopy(chm, frame, top_m),
        patches,
        plots,
        (round(bar_m / frame.metres_per_unit, 1), f"{glossary.number(bar_m)} m"),
        f"X {glossary.number(x)} · Y {glossary.number(y)}",
    )


def _heart(outline: shapely.Polygon, frame: Frame) -> NDArray[np.float64]:
    """Where a label has room: the centroid if that will do, else the point furthest inside."""
    radius = shapely.maximum_inscribed_circle(outline, frame.metres_per_unit)
    roomy = outline.contains(outline.centroid.buffer(0.8 * radius.length))
    return np.array((outline.centroid if roomy else radius).coords[0])


def _path(polygons: NDArray[np.object_], frame: Frame) -> str:
    rings = (frame.place(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygons))
    return "".join("M" + "L".join(f"{x:g} {y:g}" for x, y in ring) + "z" for ring in rings)


def _canopy(chm: Path, frame: Frame, top_m: float) -> Picture | None:
    """The shaded canopy, read from the overview that suits the page."""
    with rasterio.open(chm) as raster:
        whole = Window(0, 0, raster.width, raster.height)
        wanted = from_bounds(*frame.bounds, raster.transform).round_offsets().round_lengths()
        if not intersect(wanted, whole):
            return None
        window = wanted.intersection(whole)
        pixel_m = max(raster.res[0], frame.metres_per_unit / _PIXELS_PER_UNIT)
        shape = [max(2, round(n * raster.res[0] / pixel_m)) for n in (window.height, window.width)]
        cells = raster.read(
            1, window=window, out_shape=tuple(shape), resampling=Resampling.average, masked=True
        )
        west, south, east, north = raster.window_bounds(window)
    heights_m = cells.filled(0)
    southward, eastward = np.gradient(heights_m, pixel_m)
    light = 1 + 0.22 * np.tanh((southward + eastward) / 3)  # from the north-west
    colours = blend(CANOPY_RAMP, heights_m / top_m) * light[..., None]
    colours[np.ma.getmaskarray(cells)] = 255
    jpeg = io.BytesIO()
    Image.fromarray(colours.clip(0, 255).astype(np.uint8)).save(jpeg, "JPEG", quality=80)
    (left, top), (right, bottom) = frame.place(np.array([[west, north], [east, south]]))
    box = (left, top, round(right - left, 1), round(bottom - top, 1))
    return Picture(base64.b64encode(jpeg.getvalue()).decode(), box)
