"""One tree's returns from two sides and from above, with what was measured on them."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from rodal.array_types import Floats
from rodal.errors import InputError, problem
from rodal.files.atomic import replacing
from rodal.glossary.terms import Glossary
from rodal.lidar.arrays import Mask
from rodal.outputs.relief import Relief

SOFTWARE = "rodal explain"
"""In a picture's metadata. No file without it is replaced."""

_TERRAIN, _MEASURED, _OTHERS, _LEFT_OUT = "#6b4423", "#111111", "#c4c9c7", "#e3001b"
_LEAST_MARGIN_M, _MARGIN_PER_HEIGHT = 1.5, 0.15
_SHOWN_BEYOND_M = 10  # returns further above the apex or under the ground are off the picture
_MOST_DRAWN = 150_000


@dataclass(frozen=True)
class TreeView:
    tree: Mapping[str, Any]  # its row of the layer `trees`
    crown: shapely.Geometry
    xyz_m: Floats  # three rows
    left_out: Mask
    relief: Relief | None
    footnote: str


def picture_bounds_m(
    tree: Mapping[str, Any], crown: shapely.Geometry
) -> tuple[float, float, float, float]:
    """A square round the apex that holds the crown, and some of its neighbours."""
    x_m, y_m = tree["x"], tree["y"]
    half_m = float(np.abs(np.subtract(crown.bounds, [x_m, y_m, x_m, y_m])).max())
    half_m += max(_LEAST_MARGIN_M, _MARGIN_PER_HEIGHT * tree["height_m"])
    return x_m - half_m, y_m - half_m, x_m + half_m, y_m + half_m


def require_replaceable(path: Path) -> None:
    if path.suffix.lower() != ".png":
        raise InputError(problem("picture_not_png", path))
    if not (path.exists() or path.is_symlink()):
        return
    try:
        with Image.open(path, formats=["PNG"]) as image:
            software = image.info.get("Software")
    except (OSError, ValueError, Image.DecompressionBombError):
        software = None
    if software != SOFTWARE:
        raise InputError(problem("picture_would_replace", path))


def save_picture(figure: Figure, path: Path) -> None:
    require_replaceable(path)
    try:
        with replacing(path) as draft:
            figure.savefig(draft, format="png", dpi=130, metadata={"Software": SOFTWARE})
    except OSError as error:
        raise InputError(problem("picture_not_written", path, reason=error.strerror)) from error


def tree_picture(view: TreeView, glossary: Glossary) -> Figure:
    """Distances are from the apex, and heights from the ground under it."""
    tree = view.tree
    figure = Figure(figsize=(13, 5.8), layout="constrained")
    title = glossary.say(
        "picture_title",
        tree=tree["tree_id"],
        stand=tree["stand_id"],
        height=glossary.number(tree["height_m"], 1),
        crown=glossary.number(tree["crown_diameter_m"], 1),
    )
    place = f"X {glossary.number(tree['x'], 1)} · Y {glossary.number(tree['y'], 1)}"
    place += f" · Z {glossary.number(tree['ground_m'], 1)}"
    # A stand's name is not to be read as a formula.
    figure.suptitle(textwrap.shorten(title, 120) + f"\n{place} · {view.footnote}", parse_math=False)
    panels = figure.subplots(1, 3)
    for along, axes in enumerate(panels[:2]):
        _from_the_side(axes, view, along, glossary)
    dots = _from_above(panels[2], view, glossary)
    bar = figure.colorbar(dots, ax=panels, shrink=0.8, aspect=30, pad=0.01)
    bar.set_label(glossary.say("picture_own_height"))
    marks = FuncFormatter(lambda value, _: glossary.number(value, 0 if value % 1 == 0 else 1))
    for axis in (bar.ax.yaxis, *(axis for axes in panels for axis in (axes.xaxis, axes.yaxis))):
        axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axis.set_major_formatter(marks)
    keys = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _from_the_side(axes: Axes, view: TreeView, along: int, glossary: Glossary) -> None:
    """`along` is 0 to look north, with x across the page, and 1 to look west."""
    tree, across = view.tree, 1 - along
    apex_m, height_m = np.array([tree["x"], tree["y"]]), tree["height_m"]
    low_m, high_m = np.reshape(view.crown.bounds, (2, 2))
    # What stands before or behind the crown would hide it.
    in_depth = (view.xyz_m[across] >= low_m[across]) & (view.xyz_m[across] <= high_m[across])
    _draw_returns(axes, view, in_depth, (along, 2), glossary)

    half_m = picture_bounds_m(tree, view.crown)[2] - tree["x"]
    profile_m = np.linspace(-half_m, half_m, 100)
    ground_m = np.zeros(len(profile_m))
    if view.relief:
        places = apex_m[:, None] + np.eye(2)[:, [along]] * profile_m
        ground_m = view.relief.terrain_at(*places) - tree["ground_m"]
    terrain = glossary.say("section_terrain" if view.relief else "picture_ground_level")
    axes.plot(profile_m, ground_m, color=_TERRAIN, lw=1.8, label=terrain)
    axes.plot([0, 0], [0, height_m], color=_MEASURED, lw=1, label=glossary.say("picture_height"))
    axes.plot(0, height_m, "v", color=_MEASURED, mfc="w", ms=8, label=glossary.say("picture_apex"))
    axes.annotate(
        f"{glossary.number(height_m, 1)} m",
        (0, height_m),
        (0, 9),
        textcoords="offset points",
        ha="center",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8},
    )
    edges_m = np.array([low_m[along], high_m[along]]) - apex_m[along]
    axes.vlines(edges_m, 0, height_m, color=_MEASURED, lw=0.8, ls="--")
    axes.update_datalim([(-half_m, 0), (half_m, 1.08 * height_m)])
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(glossary.say(("picture_from_south", "picture_from_east")[along]))
    axes.set_xlabel(glossary.say(("picture_east", "picture_north")[along]))
    axes.set_ylabel(glossary.say("picture_up"))


def _from_above(axes: Axes, view: TreeView, glossary: Glossary) -> PathCollection:
    dots = _draw_returns(axes, view, np.ones(len(view.left_out), bool), (0, 1), glossary)
    for ring in shapely.get_rings(shapely.get_parts(view.crown)):
        outline_m = shapely.get_coordinates(ring) - [view.tree["x"], view.tree["y"]]
        axes.plot(
            *outline_m.T, color=_MEASURED, lw=1.2, ls="--", label=glossary.say("picture_crown")
        )
    axes.plot(0, 0, "v", color=_MEASURED, mfc="w", ms=8)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_title(glossary.say("picture_from_above"))
    axes.set_xlabel(glossary.say("picture_east"))
    axes.set_ylabel(glossary.say("picture_north"))
    return dots


def _draw_returns(
    axes: Axes, view: TreeView, chosen: Mask, seen: tuple[int, int], glossary: Glossary
) -> PathCollection:
    """`seen` names the two of x, y and z that lie on the page. Gives the dots of the tree's own."""
    tree = view.tree
    xyz_m = view.xyz_m - np.array([[tree["x"]], [tree["y"]], [tree["ground_m"]]])
    far = (xyz_m[2] < -_SHOWN_BEYOND_M) | (xyz_m[2] > tree["height_m"] + _SHOWN_BEYOND_M)
    if view.relief:  # which tells false returns from a slope or a taller neighbour
        far &= view.left_out
    shown = np.flatnonzero(chosen & ~far)
    shown = shown[np.argsort(-xyz_m[2, shown], kind="stable")]
    shown = shown[:: len(shown) // _MOST_DRAWN + 1][::-1]  # the highest last, and never thinned out
    false = view.left_out[shown]
    in_crown = shapely.intersects_xy(view.crown, *view.xyz_m[:2, shown])
    own, others = shown[in_crown & ~false], shown[~in_crown & ~false]
    size = float(np.clip(9000 / max(len(own), 1), 1, 16))
    right_m, up_m = xyz_m[list(seen)]
    # Darker with height, so that the neighbours' crowns show from above.
    greys = 0.88 - 0.3 * np.clip(xyz_m[2, others] / tree["height_m"], 0, 1.2)
    axes.scatter(
        right_m[others], up_m[others], s=size, c=np.repeat(greys[:, None], 3, axis=1), lw=0
    )
    axes.plot([], [], "o", color=_OTHERS, ms=5, label=glossary.say("picture_others"))
    dots = axes.scatter(
        right_m[own], up_m[own], s=size, c=xyz_m[2, own], norm=Normalize(0, tree["height_m"]), lw=0
    )
    if false.any():
        label = glossary.say("section_left_out")
        axes.plot(
            right_m[shown[false]], up_m[shown[false]], "x", color=_LEFT_OUT, ms=4, label=label
        )
    return dots
