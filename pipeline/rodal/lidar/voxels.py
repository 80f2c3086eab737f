"""How the tops of the columns crowd together in space."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from rodal.array_types import Floats
from rodal.lidar.arrays import Integers, Mask, swept
from rodal.lidar.columns import Columns

_LAYERS, _SEA_LAYER = 2**15, 2**12


@dataclass(frozen=True)
class Voxels:
    """The cubes that hold any column's top, in order of cell and then of elevation."""

    size_m: float
    shape: tuple[int, int]
    keys: Integers
    counts: Integers

    @classmethod
    def of(cls, columns: Columns, size_m: float) -> "Voxels":
        layer = np.floor(columns.top_m / size_m).astype(np.int64) + _SEA_LAYER
        keys = columns.cells(size_m) * np.int64(_LAYERS) + layer
        return cls(size_m, columns.window.shape(size_m), *np.unique(keys, return_counts=True))

    def cells(self) -> Integers:
        """Each cube's cell in the flattened grid."""
        return self.keys // _LAYERS

    def ceiling_m(self, most: float | Integers, layers_below: int = 1) -> Floats:
        """A grid: the top of the highest cube nearby that has more than `most` tops round it.

        Round it are the eight cubes beside it, the layer above them and `layers_below` below.
        `most` is one number, or one for each cube.
        """
        cell, layer = np.divmod(self.keys, _LAYERS)

        def highest(solid: Mask) -> Floats:
            grid = np.full(self.shape, -np.inf, np.float32)
            np.maximum.at(grid.ravel(), cell[solid], layer[solid].astype(np.float32))
            return swept(grid, 1, np.maximum)

        total = np.append(0, np.cumsum(self.counts))
        solid = self.counts > most
        doubtful = np.flatnonzero(layer > highest(solid).ravel()[cell])
        support = np.zeros(len(doubtful), np.int64)
        enough = np.broadcast_to(most, solid.shape)
        # The cube's own cell is asked first, since it settles most.
        for row, column in product((0, -1, 1), repeat=2):
            beside = self.keys[doubtful] + (row * self.shape[1] + column) * _LAYERS
            support += total[np.searchsorted(self.keys, beside + 2)]
            support -= total[np.searchsorted(self.keys, beside - layers_below)]
            settled = support > enough[doubtful]
            solid[doubtful[settled]] = True
            doubtful, support = doubtful[~settled], support[~settled]
        return (highest(solid) + 1 - _SEA_LAYER) * np.float32(self.size_m)
