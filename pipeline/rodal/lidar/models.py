"""From the points of one window to its terrain, surface and canopy models."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rodal.array_types import Floats
from rodal.lidar import coverage, ground, noise, packing, surfaces
from rodal.lidar.arrays import Integers, Keys, Mask, swept
from rodal.lidar.columns import Columns, Spots, Window, stack
from rodal.lidar.ground import Classifier
from rodal.lidar.packing import Kind
from rodal.lidar.recipe import Recipe
from rodal.lidar.terrain import terrain_model

Block = tuple[tuple[int, int], Keys]

TALLEST_M = 110.0  # a judgement: hardly a tree on Earth is taller
# Rounding the terrain to a binary fraction makes all that follows exact, whatever the tile.
STEPS_PER_M = 1024
# Judgements. A point is on a classified roof when this near it, across and above.
ROOF_REACH_M = 1.0
ROOF_REACH_SPACINGS = 1.5  # of the pulses, where that is further
ABOVE_ROOF_M = 1.5
# A judgement: the filter takes over 24 m from the supplier's ground, and stops a cell short of it.
FAR_FROM_GROUND_CELLS = 12  # of the coverage grid
# A judgement, which keeps the filter's widest opening within the tile's margin.
OPENING_RADIUS_M = 8
OPENING_RADIUS_M_PER_BLOCK = 8


@dataclass(frozen=True)
class Models:
    """Grids of `cell_m`. Their values mean nothing where `flown` is false."""

    cell_m: float
    columns: Columns  # the ground and the plants
    ground_m: Floats  # under each column
    flown: Mask
    terrain_m: Floats
    canopy_m: Floats  # heights of plants, without pits
    top_m: Floats  # elevation of the highest return from a plant or the ground, or -inf
    roofs_m: Floats  # the same from classified buildings and bridges
    wires_m: Floats  # on a 1 m grid, the lowest return taken for a wire, or inf
    mist_m: Floats  # on the grid of `mist`, the level above which some may be left, or inf
    filtered: Mask  # where the supplier's ground class ran out and the filter took over
    false_returns: Integers  # two grids of blocks: those dropped from the air, and from underground

    def with_structures(self, cells: Mask) -> "Models":
        """These cells stay in the surface model, but are no longer canopy."""
        roofs_m = np.where(
            cells, np.maximum(self.roofs_m, self.terrain_m + self.canopy_m), self.roofs_m
        )
        return replace(self, canopy_m=self.canopy_m * ~cells, roofs_m=roofs_m)


def build_models(
    window: Window,
    blocks: Iterable[Block],
    room: int,
    recipe: Recipe,
    classifier: Classifier | None = None,
) -> Models | None:
    """None if the window holds only noise. `classifier` stands in for the ground filter."""
    cell_m = recipe.cell_m
    built: list[Block] = []
    columns = stack(window, _natural(blocks, built, recipe.trust_line_classes), room)
    structures = stack(window, built, sum(len(keys) for _, keys in built))
    roofs_m = structures.grid(structures.top_m, cell_m, np.maximum)
    columns, wires_m, mist_m, above, below = noise.clean(columns, recipe)
    found, filtered = _find_ground(columns, recipe, classifier)
    if recipe.ground_method == "normalised":
        terrain_m = np.zeros(window.shape(cell_m), np.float32)
    elif len(found.z) == 0:
        return None
    else:
        terrain_m = terrain_model(found, window, cell_m)
        terrain_m = (np.rint(terrain_m * STEPS_PER_M) / STEPS_PER_M).astype(np.float32)

    n_at_any_height = columns.returns_by_block()
    columns = columns.below(columns.read(terrain_m, cell_m) + TALLEST_M)
    above += n_at_any_height - columns.returns_by_block()
    false_returns = np.stack([above, below])
    occupied = np.isfinite(roofs_m)
    occupied.ravel()[columns.cells(cell_m)] = True
    flown = surfaces.flown_cells(occupied, cell_m, recipe.pulses_m2)
    top_m = columns.grid(columns.top_m, cell_m, np.maximum)
    ground_m = surfaces.ground_under(columns, terrain_m, cell_m)
    highest_m = columns.grid(columns.top_m - ground_m, cell_m, np.maximum)
    highest_m[_on_roofs(top_m, roofs_m, recipe)] = 0
    canopy_m = surfaces.pit_free(highest_m, flown)
    return Models(
        cell_m,
        columns,
        ground_m,
        flown,
        terrain_m,
        canopy_m,
        top_m,
        roofs_m,
        wires_m,
        mist_m,
        filtered,
        false_returns,
    )


def _natural(blocks: Iterable[Block], built: list[Block], trust_lines: bool) -> Iterator[Block]:
    """The blocks without their structures; those with a surface are put in `built`."""
    for place, keys in blocks:
        kind = packing.kinds(keys)
        if len(keys) and kind.max() >= Kind.BUILDING.value:
            solid = kind == Kind.BUILDING.value
            if trust_lines:
                solid |= kind == Kind.BRIDGE.value
            built.append((place, keys[solid]))
            keys = keys[kind < Kind.BUILDING.value if trust_lines else ~solid]
        yield place, keys


def _on_roofs(top_m: Floats, roofs_m: Floats, recipe: Recipe) -> Mask:
    """Overlap points and unclassified chimneys are on the roof too; a crown above it is not."""
    if not np.isfinite(roofs_m).any():
        return np.zeros(top_m.shape, bool)
    reach_m = max(ROOF_REACH_M, ROOF_REACH_SPACINGS / np.sqrt(recipe.pulses_m2))
    beside_m = swept(roofs_m, max(1, round(reach_m / recipe.cell_m)), np.maximum)
    return np.asarray((top_m < beside_m + ABOVE_ROOF_M) & np.isfinite(beside_m))


def _find_ground(
    columns: Columns, recipe: Recipe, classifier: Classifier | None
) -> tuple[Spots, Mask]:
    cell_m, window = recipe.ground_cell_m, columns.window
    filtered = np.zeros(window.shape(coverage.CELL_M), bool)
    if recipe.ground_method == "normalised" or len(columns) == 0:
        return Spots(*np.empty((3, 0))), filtered
    if classifier is not None:
        return ground.classified_by(columns, classifier), filtered

    def by_filter() -> Spots:
        occupied = columns.total(columns.stop > 0, cell_m) > 0
        flown = surfaces.flown_cells(occupied, cell_m, recipe.pulses_m2)
        reach_m = OPENING_RADIUS_M + OPENING_RADIUS_M_PER_BLOCK * recipe.buffer_blocks
        return ground.filter_ground(columns, flown, cell_m, reach_m)

    if recipe.ground_method == "filter":
        return by_filter(), filtered
    supplied = ground.supplied_ground(columns)
    near = np.zeros(filtered.shape, bool)
    near.ravel()[supplied.cells(coverage.CELL_M, near.shape[1])] = True
    far = ~swept(near, FAR_FROM_GROUND_CELLS, np.logical_or)
    # Where the supplier classed the plants, no ground means that there was none to be seen.
    which = np.flatnonzero(columns.read(far, coverage.CELL_M))
    kind = packing.kinds(columns.keys[columns.start[which]])
    which = which[~np.isin(kind, [Kind.SCRUB, Kind.PLANT])]
    if len(which) == 0:
        return supplied, filtered
    filtered.ravel()[columns.cells(coverage.CELL_M)[which]] = True
    filtered = swept(filtered, FAR_FROM_GROUND_CELLS - 1, np.logical_or)
    found = by_filter()
    found = found.take(filtered.ravel()[found.cells(coverage.CELL_M, far.shape[1])])
    return Spots(*map(np.append, supplied, found)), filtered
