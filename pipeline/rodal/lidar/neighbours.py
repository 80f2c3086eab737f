"""Test a cell's lowest return against the plane of the ground returns around it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, Mask
from rodal.lidar.columns import Spots

REACH_CELLS = 2
STEEPEST = 1.0  # rise over run to a neighbour that is still on the same surface


@dataclass(frozen=True)
class Neighbourhood:
    """Points, at most one to a cell."""

    spots: Spots
    cell_m: float
    place: Integers  # of each point in `number`
    number: Integers  # a padded, flattened grid of the points' indices, -1 where there is none
    steps: Integers

    @classmethod
    def of(cls, spots: Spots, shape: tuple[int, int], cell_m: float) -> "Neighbourhood":
        rows, width = (side + 2 * REACH_CELLS for side in shape)
        place = spots.cells(cell_m, width) + REACH_CELLS * (width + 1)
        number = np.full(rows * width, -1, np.int32)
        number[place] = np.arange(len(place))
        near = range(-REACH_CELLS, REACH_CELLS + 1)
        steps = [r * width + c for r, c in product(near, near) if r or c]
        return cls(spots, cell_m, place, number, np.array(steps)[:, None])

    def around(self, which: Integers) -> Integers:
        return self.number.take(self.place[which] + self.steps)

    def offset_m(self, which: Integers, ground: Mask) -> tuple[Floats, Floats]:
        """Height of these points over their neighbours' plane, and the neighbours' mean distance.

        A neighbour far above or below is left out, so that the top of a bank is judged by the top
        alone. NaN with fewer than three left.
        """
        others = self.around(which)
        dx, dy, dz = ((v[others] - v[which]).astype(np.float32) for v in self.spots)
        squared = dx * dx + dy * dy
        used = (others >= 0) & ground[others] & (dz * dz < STEEPEST**2 * squared + 0.09)
        weight = used / (squared + np.float32(0.25 * self.cell_m**2))
        weight /= np.maximum(weight.sum(axis=0), 1e-9)
        mean_x, mean_y, mean_z = ((weight * d).sum(axis=0) for d in (dx, dy, dz))
        dx -= mean_x
        dy -= mean_y
        wx, wy, ridge = weight * dx, weight * dy, (0.1 * self.cell_m) ** 2
        xx, yy, xy = (wx * dx).sum(0) + ridge, (wy * dy).sum(0) + ridge, (wx * dy).sum(0)
        xz, yz = (wx * dz).sum(axis=0), (wy * dz).sum(axis=0)
        determinant = xx * yy - xy * xy
        east, north = (xz * yy - yz * xy) / determinant, (yz * xx - xz * xy) / determinant
        offset = np.where(used.sum(axis=0) >= 3, east * mean_x + north * mean_y - mean_z, np.nan)
        return offset, np.sqrt((weight * squared).sum(axis=0))
