"""Another program's ground filter, whichever it is."""

import numpy as np

from rodal.lidar import ground, packing
from rodal.lidar.columns import Window, stack
from rodal.lidar.points import Points


def test_a_classifier_sees_the_coordinates_of_the_flight():
    """By hand: block (row 3, column 2) begins at x 64 m, y 96 m."""
    xyz_mm = np.array([[65_000, 70_000], [98_000, 98_000], [500_000, 510_000]])
    ones = np.ones(2, np.uint8)
    blocks = packing.pack(Points(*xyz_mm, ones, ones, ones, np.zeros(2, bool)))
    columns = stack(Window(3, 2, 1, 1), blocks, 2)
    found = ground.classified_by(columns, lambda x, y, z: (x == 65) & (y == 98) & (z == 500))
    assert np.column_stack(found).tolist() == [[1, 2, 500]]
