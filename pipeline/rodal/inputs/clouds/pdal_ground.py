"""Let PDAL classify the ground of a tile."""

from typing import Any

from rodal.lidar.arrays import Mask
from rodal.lidar.columns import Spots, Window
from rodal.lidar.packing import BLOCK_M


def classify(stages: Any, window: Window, spots: Spots) -> Mask:
    """In the flight's own coordinates, which the user's stages may refer to."""
    from rodal.inputs.clouds.pdal_bridge import classify_ground

    x, y = spots.x + window.west * BLOCK_M, spots.y + window.south * BLOCK_M
    return classify_ground(x, y, spots.z, stages)
