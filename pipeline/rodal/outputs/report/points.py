"""The flight itself in pictures: maps of its density, and cross-sections of its points."""

import base64
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
import shapely
from PIL import Image, ImageColor

from rodal.array_types import Floats
from rodal.glossary.terms import Glossary
from rodal.lidar.arrays import Integers
from rodal.lidar.density import Density
from rodal.lidar.sections import LENGTH_M, Section
from rodal.outputs.relief import Relief
from rodal.outputs.report.charts import Axis, Chart, Charts, Key, Mark
from rodal.outputs.report.maps import Frame, Maps, Panel
from rodal.outputs.shading import round_steps, step_decimals

# Warm colours are too few: pulses for single trees, or ground returns for a sure terrain.
_DENSITY_COLOURS = ("#b2182b", "#f4a582", "#d3e6f3", "#abcfe7", "#7fb7da", "#4f97c6", "#2a73b0")
_STEPS_M2 = {
    "pulses_m2": (2, 4, 10, 15, 25, 50, 100, 200, 400, 800, 1600),
    "ground_returns_m2": (0.05, 0.25, 0.5, 1, 2, 5, 10, 25, 50, 100, 200),
}
_PIXELS_PER_UNIT = 2
_STRIP_COLOURS = ("#0072b2", "#e69f00", "#7b3294", "#00a087", "#56b4e9", "#cc79a7", "#5b5b5b")
_TERRAIN, _CROWN, _APEX, _LEFT_OUT = "#6b4423", "#d3e8cf", "#1f4d3a", "#e3001b"
_LETTERS = "ABC"
# A section's frame on the page.
_WIDTH, _LEFT, _RIGHT, _TOP, _FOOT, _TALLEST = 680, 52, 666, 8, 34, 340
_LENGTH_PER_HEIGHT, _SHORTEST_M = 5, 30
# How far under and over the forest false returns may widen the frame.
_REACH_M, _NOISE_REACH_M = (3, 5), (20, 80)
_PROFILE_STEP_M = 0.25


@dataclass(frozen=True)
class Slice:
    """A section, with the models and the delivered trees round it."""

    section: Section
    relief: Relief
    trees: pd.DataFrame  # `x`, `y`, `ground_m`, `height_m` and `crown`


@dataclass(frozen=True)
class Extract:
    density: Density
    slices: Sequence[Slice]


class Trace(NamedTuple):
    """A section's line on a map."""

    letter: str
    path: str
    label_at: tuple[float, float]


@dataclass(frozen=True)
class DensityMap:
    title: str
    png: str
    legend: list[Key]


@dataclass(frozen=True)
class DensityMaps:
    """Of one block of the estate."""

    kind: ClassVar[str] = "density_maps"
    panel: Panel
    number: int | None
    maps: list[DensityMap]
    traces: list[Trace]


def density_maps(extract: Extract, maps: Maps, glossary: Glossary) -> Iterator[DensityMaps]:
    """In the frames of the estate's maps."""
    for number, panel in enumerate(maps.panels, 1):
        cell = _cell_of_pixel(extract.density, panel.frame)
        drawn = [_density_map(extract.density, name, cell, glossary) for name in _STEPS_M2]
        traces = [
            _trace(letter, piece, panel.frame)
            for letter, piece in zip(_LETTERS, extract.slices, strict=False)
        ]
        yield DensityMaps(panel, number if len(maps.panels) > 1 else None, drawn, traces)


def _cell_of_pixel(density: Density, frame: Frame) -> Integers:
    """-1 where nothing was flown."""
    pixel_m = frame.metres_per_unit / _PIXELS_PER_UNIT
    x_m = frame.west + (np.arange(frame.width * _PIXELS_PER_UNIT) + 0.5) * pixel_m
    y_m = frame.north - (np.arange(frame.height * _PIXELS_PER_UNIT) + 0.5) * pixel_m
    rows, row_of = np.unique((y_m // density.cell_m).astype(np.int64), return_inverse=True)
    columns, column_of = np.unique((x_m // density.cell_m).astype(np.int64), return_inverse=True)
    cells = pd.Index(density.row * 2**32 + density.column)
    found = cells.get_indexer((rows[:, None] * 2**32 + columns).ravel())
    return np.asarray(found.reshape(len(rows), -1)[row_of][:, column_of])


def _density_map(density: Density, name: str, cell: Integers, glossary: Glossary) -> DensityMap:
    warm, cool = _STEPS_M2[name][:2], _STEPS_M2[name][2:]
    # The four cool steps that lie round the flight's usual density.
    usual_m2 = np.median(getattr(density, name)) if len(density.row) else 0
    first = int(np.clip(np.searchsorted(cool, usual_m2) - 2, 0, len(cool) - 4))
    steps = (*warm, *cool[first : first + 4])
    shade = np.append(np.digitize(getattr(density, name), steps), len(_DENSITY_COLOURS))[cell]
    image = Image.fromarray(shade.astype(np.uint8))
    image.putpalette(
        [v for colour in (*_DENSITY_COLOURS, "#fff") for v in ImageColor.getrgb(colour)]
    )
    png = io.BytesIO()
    image.save(png, "PNG")
    texts = [glossary.number(step, 2 if step < 1 else 0) for step in steps]
    between = (f"{low}–{high}" for low, high in pairwise(texts))
    labels = [f"< {texts[0]}", *between, f"≥ {texts[-1]}"]
    return DensityMap(
        glossary.say(f"density_of_{name}"),
        base64.b64encode(png.getvalue()).decode(),
        [Key(label, colour) for label, colour in zip(labels, _DENSITY_COLOURS, strict=True)],
    )


def _trace(letter: str, piece: Slice, frame: Frame) -> Trace:
    ends = frame.place(np.column_stack(_on_axis(piece.section, np.array(_span_m(piece)))))
    (x0, y0), (x1, y1) = ends.tolist()
    label_at = round((x0 + x1) / 2 + 7, 1), round((y0 + y1) / 2 - 4, 1)
    return Trace(letter, f"M{x0:g} {y0:g}L{x1:g} {y1:g}", label_at)


def cross_sections(
    extract: Extract, strip_ids: Sequence[int], glossary: Glossary
) -> Iterator[Charts]:
    """A strip has the same colour in all of them, while there are colours enough."""
    present = sorted({int(strip) for piece in extract.slices for strip in piece.section.strip})
    for letter, piece in zip(_LETTERS, extract.slices, strict=False):
        section = piece.section
        strips = (
            present if len(present) <= len(_STRIP_COLOURS) else np.unique(section.strip).tolist()
        )
        keys = {
            strip: Key(
                glossary.say("section_strip", strip=strip_ids[strip])
                if len(strip_ids) > 1
                else glossary.say("section_returns"),
                _STRIP_COLOURS[n % len(_STRIP_COLOURS)],
                "today",
            )
            for n, strip in enumerate(strips)
        }
        caption = glossary.say(
            f"section_{section.subject}",
            letter=letter,
            height=glossary.number(section.place.rank, 1),
        )
        yield Charts(caption, *_drawn(piece, keys, glossary))


def _on_axis(section: Section, along_m: Floats) -> tuple[Floats, Floats]:
    """The x and y at these distances from the middle."""
    _, x_m, y_m, northward = section.place
    level = np.zeros(len(along_m))
    return (x_m + level, y_m + along_m) if northward else (x_m + along_m, y_m + level)


def _along_m(section: Section, x_m: Floats, y_m: Floats) -> Floats:
    return y_m - section.place.y_m if section.place.northward else x_m - section.place.x_m


def _span_m(piece: Slice) -> tuple[float, float]:
    """The stretch that is drawn: no more than was flown, and short where the trees are low."""
    along_m = _along_m(piece.section, *piece.section.xyz_m[:2])
    places = _on_axis(piece.section, np.arange(-LENGTH_M / 2, LENGTH_M / 2, _PROFILE_STEP_M))
    heights_m = piece.relief.surface_at(*places) - piece.relief.terrain_at(*places)
    half_m = max(_LENGTH_PER_HEIGHT * np.nan_to_num(heights_m).max(), _SHORTEST_M) / 2
    first_m, last_m = along_m.min(initial=-1), along_m.max(initial=1)
    return math.floor(max(first_m, -half_m)), math.ceil(min(last_m, half_m))


def _drawn(piece: Slice, keys: dict[int, Key], glossary: Glossary) -> tuple[list[Chart], list[Key]]:
    section, relief = piece.section, piece.relief
    start_m, stop_m = _span_m(piece)
    along_m = _along_m(section, *section.xyz_m[:2])
    shown = (along_m >= start_m) & (along_m <= stop_m)
    along_m, z_m, strip = along_m[shown], section.xyz_m[2, shown], section.strip[shown]
    false = relief.left_out(*section.xyz_m[:, shown])
    profile_m = np.arange(start_m, stop_m + _PROFILE_STEP_M, _PROFILE_STEP_M)
    terrain_m = relief.terrain_at(*_on_axis(section, profile_m))

    forest_m = np.concatenate([z_m[~false], terrain_m[np.isfinite(terrain_m)]])
    forest_m = forest_m if len(forest_m) else np.append(z_m, 0)
    below_m, above_m = _NOISE_REACH_M if section.subject == "noise" else _REACH_M
    near = (z_m > forest_m.min() - below_m) & (z_m < forest_m.max() + above_m)
    chart = _frame(section, (start_m, stop_m), np.append(z_m[near], forest_m), glossary)
    framed = (z_m >= chart.y.low) & (z_m <= chart.y.high)
    n_crowns = _draw_crowns(chart, piece, profile_m, terrain_m)
    # In several rounds, or the last strip would hide the others.
    for turn in np.array_split(np.flatnonzero(~false), 4):
        for number in np.unique(strip[turn]).tolist():
            some = turn[strip[turn] == number]
            chart.dots(along_m[some], z_m[some], keys[number].colour, "returns")
    for flown in np.split(np.arange(len(terrain_m)), np.flatnonzero(np.isnan(terrain_m))):
        chart.line(profile_m[flown], terrain_m[flown], _TERRAIN, "line terrain")
    _draw_signs(chart, along_m[false & framed], z_m[false & framed], _LEFT_OUT, "crosses")
    n_apexes = _draw_apexes(chart, piece, (start_m, stop_m))

    legend = [keys[number] for number in np.unique(strip[~false]).tolist()]
    legend.append(Key(glossary.say("section_terrain"), _TERRAIN, "line"))
    if n_crowns:
        legend.append(Key(glossary.say("section_crowns"), _CROWN))
    if n_apexes:
        legend.append(Key(glossary.say("section_apexes"), _APEX, "apexes"))
    if false.any():
        phrase = "section_left_out" if framed.all() else "section_left_out_beyond"
        legend.append(Key(glossary.say(phrase), _LEFT_OUT, "crosses"))
    return [chart], legend


def _frame(section: Section, span_m: tuple[float, float], z_m: Floats, glossary: Glossary) -> Chart:
    """At the same scale both ways, unless that would make it too tall."""
    along = round_steps(*span_m, most=14)
    up = round_steps(z_m.min() - 0.5, z_m.max() + 1.5, most=11)
    true_height = round((up[-1] - up[0]) * (_RIGHT - _LEFT) / (along[-1] - along[0]))
    height = min(true_height, _TALLEST)
    place = section.place
    along_label = glossary.say(
        "section_northward" if place.northward else "section_eastward",
        x=glossary.number(place.x_m),
        y=glossary.number(place.y_m),
        width=glossary.number(section.width_m),
    )
    up_label = glossary.say("section_elevation" if height == true_height else "section_squeezed")

    def axis(label: str, steps: Sequence[float], first: int, last: int) -> Axis:
        texts = [glossary.number(step, step_decimals(steps[1] - steps[0])) for step in steps]
        places = np.linspace(first, last, len(steps)).round(1).tolist()
        return Axis(label, list(zip(places, texts, strict=True)), steps[0], steps[-1])

    x, y = axis(along_label, along, _LEFT, _RIGHT), axis(up_label, up, _TOP + height, _TOP)
    return Chart("", x, y, _WIDTH, _TOP + height + _FOOT)


def _draw_crowns(chart: Chart, piece: Slice, profile_m: Floats, terrain_m: Floats) -> int:
    """Each crown where it is the highest across the slice, from the surface down to the terrain."""
    section, n_drawn = piece.section, 0
    aside_m = np.linspace(-0.45, 0.45, 9)[:, None] * section.width_m
    x_m, y_m = _on_axis(section, profile_m)
    lines_m = np.broadcast_arrays(
        *((x_m + aside_m, y_m) if section.place.northward else (x_m, y_m + aside_m))
    )
    surfaces_m = piece.relief.surface_at(*lines_m)
    highest = np.nan_to_num(surfaces_m, nan=-np.inf).argmax(axis=0), np.arange(len(profile_m))
    places, surface_m = [line_m[highest] for line_m in lines_m], surfaces_m[highest]
    for crown in piece.trees["crown"]:
        inside = shapely.intersects_xy(crown, *places) & np.isfinite(surface_m + terrain_m)
        for part in np.split(np.arange(len(inside)), np.flatnonzero(~inside)):
            if len(part := part[inside[part]]) > 1:
                along_m = np.append(profile_m[part], profile_m[part][::-1])
                chart.line(
                    along_m, np.append(surface_m[part], terrain_m[part][::-1]), _CROWN, "crown"
                )
                n_drawn += 1
    return n_drawn


def _draw_apexes(chart: Chart, piece: Slice, span_m: tuple[float, float]) -> int:
    trees, place = piece.trees, piece.section.place
    along_m = _along_m(piece.section, trees["x"].to_numpy(), trees["y"].to_numpy())
    aside_m = trees["x"] - place.x_m if place.northward else trees["y"] - place.y_m
    inside = (aside_m.abs() <= piece.section.width_m / 2).to_numpy()
    inside = inside & (along_m >= span_m[0]) & (along_m <= span_m[1])
    top_m = (trees["ground_m"] + trees["height_m"]).to_numpy()
    _draw_signs(chart, along_m[inside], top_m[inside], _APEX, "apexes")
    return int(inside.sum())


def _draw_signs(chart: Chart, along_m: Floats, z_m: Floats, colour: str, style: str) -> None:
    sign = {"crosses": "m-1.5-1.5l3 3m0-3l-3 3", "apexes": "m0-1l-3-5h6z"}[style]
    places = zip(chart.x.place(along_m), chart.y.place(z_m), strict=True)
    if path := "".join(f"M{x:g} {y:g}{sign}" for x, y in places):
        chart.marks.append(Mark(style, colour, path))
