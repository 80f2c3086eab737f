"""A simulated laser scanner flown over a scene."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rodal.array_types import Floats
from rodal.simulate.scene import Scene, foliage, steelwork

STRIP_PULSES = 1_000_000
HIT_CHANCE = 0.85  # that a pulse within a crown's outline meets a leaf
PENETRATION_M = 0.25  # mean depth of that leaf below the outline


@dataclass(frozen=True)
class Sensor:
    pulses_m2: float = 100.0
    range_error_m: float = 0.02
    ground_share: float = 0.25  # of the pulses that meet leaves and still return from the ground
    noise_share: float = 0.0  # stray returns per pulse, above and below the ground
    low_clusters_ha: float = 0.0  # clumps of false returns under the ground


class Returns(NamedTuple):
    xyz_m: Floats
    return_number: NDArray[np.uint8]
    number_of_returns: NDArray[np.uint8]
    true_class: NDArray[np.uint8]  # ASPRS: 2 ground, 5 plants, 6 roof, 7 noise, 14 line


def fly(scene: Scene, sensor: Sensor, seed: int = 0) -> Iterator[Returns]:
    """The returns, a strip at a time and in scan order, so that any size of flight fits."""
    rng = np.random.default_rng(seed)
    leaves = foliage(scene, rng)
    west, south, east, north = scene.bounds_m
    step_m = sensor.pulses_m2**-0.5
    across = np.arange(west + step_m / 2, east, step_m)
    along = np.arange(south + step_m / 2, north, step_m)
    for lines in np.array_split(along, -(-len(along) * len(across) // STRIP_PULSES)):
        yield _scan(scene, sensor, leaves, across, lines, rng)
    yield _single(steelwork(scene, sensor.pulses_m2, rng), 14)
    yield _single(_noise(scene, sensor, rng), 7)


def _scan(
    scene: Scene,
    sensor: Sensor,
    leaves: Floats,
    across: Floats,
    lines: Floats,
    rng: np.random.Generator,
) -> Returns:
    wander_m = sensor.pulses_m2**-0.5
    shape = (len(lines), len(across))
    x = across + rng.uniform(-wander_m, wander_m, shape)
    y = lines[:, None] + rng.uniform(-wander_m, wander_m, shape)
    floor, floor_class = _floor(scene, x, y)

    upper, lower = np.full(shape, -np.inf), np.full(shape, -np.inf)
    reach = leaves[:, 3] + wander_m
    near = (leaves[:, 1] + reach > lines[0]) & (leaves[:, 1] - reach < lines[-1])
    for x0, y0, top, radius, length, p, q in leaves[near]:
        span = np.array([-1, 1]) * (radius + wander_m)
        box = slice(*np.searchsorted(lines, y0 + span)), slice(*np.searchsorted(across, x0 + span))
        r = np.hypot(x[box] - x0, y[box] - y0) / radius
        z = top - length * (1 - (1 - np.minimum(r, 1) ** p) ** q)
        z -= rng.exponential(min(PENETRATION_M, 0.1 * length), r.shape)
        z[(r > 1) | (rng.random(r.shape) > HIT_CHANCE ** (sensor.ground_share * 4))] = -np.inf
        lower[box] = np.maximum(lower[box], np.minimum(upper[box], z))
        upper[box] = np.maximum(upper[box], z)

    inner = np.maximum(lower, upper - 0.6 - rng.exponential(1.5, shape))
    in_leaves = upper > floor + 0.05
    z = np.stack([upper, inner, floor], axis=-1) + rng.normal(0, sensor.range_error_m, (*shape, 3))
    seen = np.stack(
        [
            in_leaves,
            (inner > floor + 0.6) & (upper > inner + 0.6) & (rng.random(shape) < 0.45),
            ~in_leaves | (rng.random(shape) < sensor.ground_share),
        ],
        axis=-1,
    )
    west, south, east, north = scene.bounds_m
    seen[(x < west) | (x >= east) | (y < south) | (y >= north)] = False
    for x0, y0, radius in scene.lakes:
        seen[np.hypot(x - x0, y - y0) < radius, 2] = False
    row, column, layer = np.nonzero(seen)
    number = np.cumsum(seen, axis=-1, dtype=np.uint8)
    return Returns(
        np.column_stack([x[row, column], y[row, column], z[seen]]),
        number[seen],
        number[row, column, 2],
        np.where(layer == 2, floor_class[row, column], 5).astype(np.uint8),
    )


def _floor(scene: Scene, x: Floats, y: Floats) -> tuple[Floats, NDArray[np.uint8]]:
    """The surface that stops every pulse: the ground, or a roof."""
    floor = scene.terrain(x, y)
    classes = np.full(x.shape, 2, np.uint8)
    for building in scene.buildings:
        west, south, east, north = building.bounds_m
        under = (x > west) & (x < east) & (y > south) & (y < north)
        base = scene.terrain(np.array([west, west, east, east]), np.array([south, north] * 2)).max()
        from_eaves = np.minimum(y[under] - south, north - y[under])
        floor[under] = base + building.eaves_m + building.pitch * from_eaves
        classes[under] = 6
    return floor, classes


def _noise(scene: Scene, sensor: Sensor, rng: np.random.Generator) -> Floats:
    west, south, east, north = scene.bounds_m
    area_m2 = (east - west) * (north - south)
    strays = round(sensor.noise_share * sensor.pulses_m2 * area_m2)
    clusters = round(sensor.low_clusters_ha * area_m2 / 1e4)
    xy = rng.uniform([west, south], [east, north], (strays + clusters, 2))
    above_m = np.where(
        rng.random(len(xy)) < 0.5, rng.uniform(35, 120, len(xy)), -rng.uniform(1.5, 25, len(xy))
    )
    above_m[strays:] = -rng.uniform(2, 8, clusters)
    points = np.column_stack([xy, scene.terrain(xy[:, 0], xy[:, 1]) + above_m])
    clumps = np.repeat(points[strays:], 30, axis=0)
    return np.vstack([points[:strays], clumps + rng.normal(0, [0.5, 0.5, 0.15], clumps.shape)])


def _single(xyz_m: Floats, true_class: int) -> Returns:
    one = np.ones(len(xyz_m), np.uint8)
    return Returns(xyz_m, one, one, one * np.uint8(true_class))
