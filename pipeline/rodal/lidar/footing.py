"""Where the terrain does not rest on ground that was seen.

The ground filter takes the lowest returns, whatever they are. At the rim of a swath, under a closed
canopy, or when the ground has been removed from the file, they are branches, and the trees there
come out too short. But pulses go on past branches, which also make no thin sheet.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rodal.array_types import Floats
from rodal.lidar import packing
from rodal.lidar.arrays import Integers, Mask, box_sums, pooled, swept
from rodal.lidar.coverage import CELL_M, GROUND_LAYER_M, SINGLE_TREE_PULSES_M2
from rodal.lidar.recipe import Recipe

if TYPE_CHECKING:
    from rodal.lidar.models import Models

# All tuned, on the clean clouds of docs/accuracy.md and on four of them with ground taken away.
RADIUS_CELLS = 2  # the terrain is judged over this radius; twice it in a thin cloud
FAR_CELLS = 3  # with no ground return this near it is a guess; likewise twice
# So many of the terrain's returns, and this share, are not the last of their pulse.
FEWEST_PASSED = 2
PASSED_SHARE = 0.06
# Or it is rough or steep, and has less than a share of the lowest returns up to each height.
ROUGH_M = 0.11  # its mean distance from the level of its nine square metres
THIN_CLOUD_ROUGH_M = 0.3
STEEP = 0.5  # rise over run
PATCH_CELLS = 6  # of the 25 round it must be so too
THIN_SHARES = ((1.2, 0.7), (3.0, 0.45))
FEWEST_ON_TERRAIN = 4
# But what stops so many pulses in 100 m², lets none on and is no rougher, is overgrown ground.
FIRM_RETURNS = 25
FIRM_ROUGH_M = 0.25
SPREAD_CELLS = 3  # how far a doubt spreads on weaker signs
SURROUNDED_CELLS = 7  # a place is doubted with most of what is this near it
SURROUNDED_SHARE = 0.5
WIDELY_PASSED_SHARE = 0.005  # over that radius, fewer pulses that went on are a doubt too
FEWEST_WIDELY = 3
CLOSED_CELLS = 3  # gaps of twice this between doubted places are doubted too
# Where every pulse has one return, trees this near such a patch are doubted too.
UNNUMBERED_CELLS = 6
# Such a cloud shows a surface alone if under this share of its columns are this deep.
DEEP_COLUMN_M = 3.0
DEEP_COLUMN_SHARE = 0.01


class Footing(NamedTuple):
    """Grids of the coverage's cell."""

    on_plants: Mask  # the terrain seems to rest on branches
    unseen: Mask  # that, or it is far from any ground return


def judge_footing(models: "Models", recipe: Recipe) -> Footing:
    columns = models.columns
    shape = columns.window.shape(CELL_M)
    if recipe.ground_method == "normalised":  # the ground was seen, or not, by someone else
        return Footing(np.zeros(shape, bool), np.zeros(shape, bool))
    scale = 1 if recipe.pulses_m2 >= SINGLE_TREE_PULSES_M2 else 2
    height_m = columns.bottom_m - models.ground_m
    on_terrain = np.flatnonzero(height_m < GROUND_LAYER_M)
    cells = columns.cells(CELL_M)

    def total(which: Mask | Integers | slice) -> Floats:
        sums = np.bincount(cells[which], minlength=shape[0] * shape[1])
        return sums.reshape(shape).astype(np.float64)

    def nearby(grid: Floats) -> Floats:
        return box_sums(grid, scale * RADIUS_CELLS)

    in_cell = total(on_terrain)
    count = nearby(in_cell)
    keys = columns.keys[columns.start[on_terrain]]
    went_on = packing.return_numbers(keys) < packing.numbers_of_returns(keys)
    passed_in_cell = total(on_terrain[went_on])
    passed = nearby(passed_in_cell)
    on_plants = passed >= np.maximum(PASSED_SHARE * count, FEWEST_PASSED)

    thick = count >= FEWEST_ON_TERRAIN
    for up_to_m, share in THIN_SHARES:
        thick &= count < share * nearby(total(height_m < up_to_m))
    roughness_m, slope = _relief(models)
    total_roughness_m = nearby(in_cell * roughness_m)
    rough = total_roughness_m > (ROUGH_M if scale == 1 else THIN_CLOUD_ROUGH_M) * count
    steep = nearby(in_cell * slope) > STEEP * count
    broken = thick & (rough | steep)
    unnumbered, widely_passed = np.zeros((2, *shape), bool)
    if scale == 1:  # a thin cloud's terrain takes in some low plants anyway
        enough = (WIDELY_PASSED_SHARE * box_sums(in_cell, SURROUNDED_CELLS)).clip(FEWEST_WIDELY)
        widely_passed = box_sums(passed_in_cell, SURROUNDED_CELLS) >= enough
        multiple = packing.numbers_of_returns(columns.keys[columns.start]) > 1
        unnumbered = ~swept(total(multiple) > 0, UNNUMBERED_CELLS, np.logical_or)
        firm = (count >= FIRM_RETURNS) & (total_roughness_m < FIRM_ROUGH_M * count)
        broken &= ~firm | unnumbered | widely_passed
    if (unnumbered & rough & steep).any():
        # The terrain may follow a closed surface all the way, and then nothing stands on it.
        deep = nearby(total(columns.top_m - columns.bottom_m > DEEP_COLUMN_M))
        surface_alone = unnumbered & (deep < DEEP_COLUMN_SHARE * nearby(total(slice(None))))
        broken |= surface_alone & rough & steep
    if recipe.ground_method == "existing":  # a supplier's ground may be rough, and still be ground
        broken &= models.filtered
    broken &= box_sums(1 * broken, RADIUS_CELLS) >= PATCH_CELLS
    on_plants |= broken
    # Beside a place in doubt, either sign is enough.
    suspect = thick | (passed > 0)
    on_plants |= suspect & widely_passed
    # Judged before the doubt spreads, so that nothing beyond a tile's margin has a say.
    flown = pooled(models.flown, round(CELL_M / models.cell_m), np.logical_or)
    doubted = box_sums(1 * (on_plants & flown), SURROUNDED_CELLS)
    surrounded = doubted > SURROUNDED_SHARE * box_sums(1 * flown, SURROUNDED_CELLS)
    for _ in range(SPREAD_CELLS):
        on_plants |= suspect & swept(on_plants, 1, np.logical_or)

    # What is beyond the flight is in doubt too, so that no rim is left between it and the doubted.
    near = swept(on_plants, CLOSED_CELLS, np.logical_or)
    on_plants = swept(near | ~flown, CLOSED_CELLS - 1, np.logical_and) & near | surrounded
    far = ~swept(in_cell > 0, scale * FAR_CELLS, np.logical_or)
    beside_broken = unnumbered & swept(broken, UNNUMBERED_CELLS, np.logical_or)
    return Footing(on_plants, on_plants | far | beside_broken)


def _relief(models: "Models") -> tuple[Floats, Floats]:
    """Each cell's mean distance from the level of the three metres round it, and its slope."""
    factor = max(round(1 / models.cell_m), 1)
    terrain_m = pooled(models.terrain_m.astype(np.float64), factor) / factor**2
    distance_m = np.abs(9 * terrain_m - box_sums(terrain_m, 1)) / 9
    factor = round(CELL_M / (factor * models.cell_m))
    distance_m, terrain_m = (pooled(grid, factor) / factor**2 for grid in (distance_m, terrain_m))
    north, east = np.gradient(terrain_m, CELL_M)
    return distance_m, np.sqrt(north**2 + east**2)
