"""Crowns that are not trees': roofs, pylons and rock in a cloud with no classes for them."""

import numpy as np
from scipy.spatial import KDTree

from rodal.array_types import Floats
from rodal.lidar import packing
from rodal.lidar.arrays import Integers, Mask, swept
from rodal.lidar.basins import Basins, Saddles
from rodal.lidar.columns import Spots
from rodal.lidar.crowns import Crowns
from rodal.lidar.models import Models
from rodal.lidar.packing import Kind

LOWEST_ROOF_M = 1.8
THICKEST_ROOF_M = 1.3  # within a metre's cell, which a steep pitch fills
TALLEST_SCRUB_M = 3.5  # some suppliers put all vegetation in class 3
NEIGHBOURS = 8
MOST_MISFIT_M = 0.18
MISFIT_PER_M2 = 0.055  # a plane's misfit over its points' squared spread; a crown curves more


def not_trees(
    models: Models, basins: Basins, owner: Integers, crowns: Crowns, pulses_m2: float
) -> Mask:
    """Whether each basin that holds an apex is to be left out."""
    top_m = crowns.ground_m + crowns.height_m
    solid, planar = _solid_and_planar(models, crowns.labels, basins.cell_m, top_m)
    # A thin cloud shows a roof's planes only here and there; a dense one shows them all.
    roof = (solid > 0.5) & (planar > 0.04 + 0.2 * min(pulses_m2 / 8, 1) ** 2)
    roof = _with_annexes(roof, solid > 0.6, basins.saddles.between(owner))
    return (crowns.area_m2 > 0) & (
        roof | _on_a_line(models, crowns, top_m) | _under_the_ground(models, crowns, top_m)
    )


def scrub(models: Models, crowns: Crowns, cell_m: float) -> Mask:
    """Low crowns whose tops the supplier classed as low vegetation, and none as higher."""
    columns, count = models.columns, len(crowns.height_m)
    low = np.append(False, crowns.height_m[1:] < TALLEST_SCRUB_M)
    crown = columns.read(crowns.labels * low[crowns.labels], cell_m)
    which = np.flatnonzero((crown > 0) & (columns.top_m - models.ground_m > 1))
    kind = packing.kinds(columns.keys[columns.stop[which] - 1])
    lower, higher = (np.bincount(crown[which], kind == k, count) for k in (Kind.SCRUB, Kind.PLANT))
    return np.asarray((lower > 0) & (higher == 0))


def _solid_and_planar(
    models: Models, labels: Integers, cell_m: float, top_m: Floats
) -> tuple[Floats, Floats]:
    """The shares of each crown, weighted to its top, that stop every pulse and are also flat."""
    columns = models.columns
    highest = columns.top_m == columns.read(columns.grid(columns.top_m, 1.0, np.maximum), 1.0)
    which = np.flatnonzero(highest & (columns.top_m - models.ground_m > LOWEST_ROOF_M))
    spots, keys = (
        columns.spots(which, columns.stop[which] - 1),
        columns.keys[columns.stop[which] - 1],
    )
    lowest_m = columns.grid(columns.bottom_m, 1.0, np.minimum).ravel()[columns.cells(1.0)[which]]
    solid = (spots.z - lowest_m < THICKEST_ROOF_M) & (packing.numbers_of_returns(keys) <= 1)
    solid &= ~np.isin(packing.kinds(keys), [Kind.SCRUB, Kind.PLANT])
    crown = labels.ravel()[columns.cells(cell_m)[which]]
    weight = np.exp(-np.maximum(top_m[crown] - spots.z, 0) / 5)
    total = np.maximum(np.bincount(crown, weight, len(top_m)), 1e-9)
    solid_share = np.bincount(crown, weight * solid, len(top_m)) / total
    planar = _planar(spots, solid, solid & (solid_share[crown] > 0.5))
    return solid_share, np.bincount(crown, weight * planar, len(top_m)) / total


def _planar(spots: Spots, solid: Mask, asked: Mask) -> Mask:
    planar = np.zeros(len(solid), bool)
    if len(solid) < NEIGHBOURS or not asked.any():
        return planar
    points = np.column_stack(spots)
    near = KDTree(points[:, :2]).query(points[asked, :2], NEIGHBOURS)[1]
    offsets = points[near] - points[near].mean(axis=1, keepdims=True)
    scatter = np.linalg.eigvalsh(np.einsum("nki,nkj->nij", offsets, offsets))
    misfit_m = np.sqrt(np.maximum(scatter[:, 0], 0) / (NEIGHBOURS - 3))
    spread_m2 = np.sqrt(np.abs(scatter[:, 1] * scatter[:, 2])) / NEIGHBOURS
    planar[asked] = solid[near].all(axis=1) & (
        misfit_m < np.minimum(MISFIT_PER_M2 * spread_m2, MOST_MISFIT_M)
    )
    return planar


def _with_annexes(roof: Mask, solid: Mask, saddles: Saddles) -> Mask:
    """Chimneys, stair heads and dormers are too small to show a plane, but touch a roof."""
    roof = roof.copy()
    for _ in range(2):
        beside = np.append(saddles.higher[roof[saddles.lower]], saddles.lower[roof[saddles.higher]])
        roof[beside] |= solid[beside]
    return roof


def _on_a_line(models: Models, crowns: Crowns, top_m: Floats) -> Mask:
    """What reaches up to the wires holds them; so did a stump whose head was cut with them."""
    place = crowns.y_m.astype(int), crowns.x_m.astype(int)
    over_m, beside_m = (swept(models.wires_m, reach, np.minimum)[place] for reach in (4, 7))
    return np.asarray((top_m > over_m - 4.5) | (top_m > beside_m))


def _under_the_ground(models: Models, crowns: Crowns, top_m: Floats) -> Mask:
    """The lip of a cliff stands over the terrain model, but not over the ground right behind it."""
    row, column = ((v / models.cell_m).astype(int) for v in (crowns.y_m, crowns.x_m))
    rock, highest_m = np.zeros(len(top_m), bool), models.terrain_m
    for step_m, height_m in ((1, 2), (1, 4), (2, 8)):
        highest_m = swept(highest_m, max(round(step_m / models.cell_m), 1), np.maximum)
        rock |= (crowns.height_m >= height_m) & (top_m < highest_m[row, column] + 0.3)
    cliff = (highest_m - swept(models.terrain_m, round(4 / models.cell_m), np.minimum))[row, column]
    return np.asarray(rock | ((cliff > 10) & (np.abs(top_m - highest_m[row, column]) < 1)))
