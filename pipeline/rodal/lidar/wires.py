"""Power lines in a cloud that has no class for them: long, thin, and clear of all below."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from rodal.array_types import Floats
from rodal.lidar import packing
from rodal.lidar.arrays import Mask, repeated, swept
from rodal.lidar.columns import Columns, Spots
from rodal.lidar.packing import COLUMN_M
from rodal.lidar.voxels import Voxels

# All tuned. The cell is 1 m from the first density, 2 m from the second, and else 4 m.
FINE_PULSES_M2 = 8
MEDIUM_PULSES_M2 = 1
THIN_SHARE = 0.3  # of the tops that a closed surface would have over the same nine cells
CLEARANCE_M = 5.0
FLANK_CELLS = 2  # the steep flank of a tall crown is as thin as a wire, and is spared
ABOVE_CEILING_M = 1
PYLON_HEAD_CELLS = 2  # what is this near a wire is cut with it
LINK_M = 1.5  # points this far apart, and a cell more, are of one chain
RISE_WEIGHT = 4  # in a link, a metre of rise counts as so many across
SHORTEST_M = 10.0
SHORTEST_CELLS = 4  # added to the above


def without_wires(columns: Columns, pulses_m2: float) -> tuple[Columns, Floats]:
    """The columns, and a 1 m grid of the lowest elevation cut from them (inf where none was)."""
    cell_m = 1.0 if pulses_m2 >= FINE_PULSES_M2 else 2.0 if pulses_m2 >= MEDIUM_PULSES_M2 else 4.0
    tops = (1 - np.exp(-pulses_m2 * COLUMN_M**2)) * (cell_m / COLUMN_M) ** 2  # in a cell
    voxels = Voxels.of(columns, cell_m)
    ceiling_m = voxels.ceiling_m(THIN_SHARE * 9 * tops, round(CLEARANCE_M / cell_m))
    ceiling_m = swept(ceiling_m, FLANK_CELLS, np.maximum)
    # With nothing solid below, it is the thin edge of the flight and not a wire.
    ceiling_m[np.isinf(ceiling_m)] = np.inf
    over = columns.top_m > columns.read(ceiling_m, cell_m) + ABOVE_CEILING_M
    which = np.flatnonzero(over)
    spots = columns.spots(which, columns.stop[which] - 1)
    strung = np.zeros(ceiling_m.shape, bool)
    strung.ravel()[columns.cells(cell_m)[which[_strung(spots, cell_m)]]] = True
    over &= columns.read(swept(strung, PYLON_HEAD_CELLS, np.logical_or), cell_m)
    if not over.any():
        return columns, np.full(columns.window.shape(1.0), np.inf, np.float32)
    cut_m, which = np.where(over, columns.read(ceiling_m, cell_m), np.inf), np.flatnonzero(over)
    lowest_m = np.full(len(columns), np.inf, np.float32)
    lowest_m[which] = packing.elevation_m(columns.keys[columns.first_at(which, cut_m[which])])
    return columns.below(cut_m), repeated(columns.grid(lowest_m, cell_m, np.minimum), round(cell_m))


def _strung(spots: Spots, cell_m: float) -> Mask:
    """Points in long, nearly level chains. The tips of slender trees are at scattered heights."""
    count = len(spots.z)
    if count == 0:
        return np.zeros(0, bool)
    places = np.column_stack([spots.x, spots.y, RISE_WEIGHT * spots.z])
    pairs = KDTree(places).query_pairs(LINK_M + cell_m, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    chains, chain = connected_components(graph, directed=False)
    low, high = np.full((chains, 2), np.inf), np.full((chains, 2), -np.inf)
    np.minimum.at(low, chain, places[:, :2])
    np.maximum.at(high, chain, places[:, :2])
    length_m = np.hypot(*(high - low).T)
    return np.asarray((length_m >= SHORTEST_M + SHORTEST_CELLS * cell_m)[chain])
