"""A tree of release 0.1.0 can be drawn, although its results know nothing of strips."""

import pytest

import rodal
from rodal.audit.drawing import tree_view
from rodal.audit.tree_record import read_tree


def test_a_released_tree_is_found_among_its_points(results):
    tree = rodal.open_results(results).trees.nlargest(1, "height_m").iloc[0]
    view = tree_view(read_tree(results, tree["tree_id"]))
    assert view.xyz_m[2].max() == pytest.approx(tree["ground_m"] + tree["height_m"], abs=0.5)
