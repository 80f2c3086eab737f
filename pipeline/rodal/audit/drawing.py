"""Draw one tree of a folder of results."""

from pathlib import Path

from rodal.audit.tree_points import read_tree_points
from rodal.audit.tree_record import TreeRecord, read_crown
from rodal.errors import InputError, problem
from rodal.glossary.terms import load_glossary
from rodal.outputs.relief import read_relief
from rodal.outputs.tree_picture import (
    TreeView,
    picture_bounds_m,
    require_replaceable,
    save_picture,
    tree_picture,
)


def draw_tree(record: TreeRecord, target: Path) -> None:
    require_replaceable(target)  # before the wait for the points
    save_picture(tree_picture(tree_view(record), load_glossary(record.language)), target)


def tree_view(record: TreeRecord) -> TreeView:
    """Without the rasters, the ground is drawn level and only classed noise is marked."""
    folder, glossary = record.path.parent, load_glossary(record.language)
    crown = read_crown(record)
    bounds_m = picture_bounds_m(record.tree, crown)
    points = read_tree_points(record, bounds_m)
    left_out, relief = points.noise, None
    if (folder / "dtm.tif").is_file() and (folder / "dsm.tif").is_file():
        try:
            relief = read_relief(folder, bounds_m)
        except OSError as error:
            raise InputError(problem("picture_rasters_unread", folder, reason=error)) from error
        left_out = left_out | relief.left_out(*points.xyz_m)
    footnote = glossary.say("picture_exported" if points.exported else "picture_inputs")
    if record.simulated:
        footnote += f" · {glossary.say('simulated')}"
    return TreeView(record.tree, crown, points.xyz_m, left_out, relief, footnote)
