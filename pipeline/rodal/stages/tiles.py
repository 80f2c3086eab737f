"""One job's tiles: from scratch points to pieces of the rasters, and trees with their crowns."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import features

from rodal.array_types import Floats
from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.inputs.clouds import pdal_ground
from rodal.inputs.maps import young_stands
from rodal.lidar import surfaces
from rodal.lidar.arrays import pooled, repeated, swept
from rodal.lidar.columns import Window
from rodal.lidar.coverage import coverage
from rodal.lidar.models import Classifier, Models, build_models
from rodal.lidar.outlines import grid_transform, outlines
from rodal.lidar.recipe import Recipe
from rodal.lidar.trees import find_trees
from rodal.work.flight_files import load_recipe, load_survey
from rodal.work.scratch import Scratch
from rodal.work.tile_files import save_piece, save_tile


def run(flight: Flight, job: int) -> None:
    recipe = load_recipe(flight)
    with np.load(flight.work / "points" / "plan.npz") as plan:
        scratch = Scratch(flight.work / "points", plan["index"])
        cores = [Window(*tile) for tile in plan["tiles"][plan["job"] == job].tolist()]
    young = young_stands.outlines(flight, load_survey(flight)["crs_wkt"])
    with (
        replacing(flight.work / "pieces" / f"job-{job}") as pieces,
        replacing(flight.work / "crowns" / f"job-{job}") as crowns,
    ):
        pieces.mkdir()
        crowns.mkdir()
        for core in cores:
            _process(flight, recipe, scratch, core, young, pieces, crowns)


def _process(
    flight: Flight,
    recipe: Recipe,
    scratch: Scratch,
    core: Window,
    young: list[shapely.Geometry],
    pieces: Path,
    crowns: Path,
) -> None:
    window = core.grown(recipe.buffer_blocks)
    points = scratch.within(window)
    classifier: Classifier | None = None
    if recipe.ground_method == "pdal":
        classifier = partial(pdal_ground.classify, flight.ground.pdal, window)
    models = build_models(window, points.read(), points.n_points, recipe, classifier)
    if models is None or not models.flown[core.within(window, recipe.cell_m)].any():
        return

    cell_m = recipe.crown_cell_m
    factor = round(cell_m / recipe.cell_m)
    min_height_m = np.full(window.shape(cell_m), flight.trees.min_height_m, np.float32)
    if young and flight.plantation:
        burn = [(outline, flight.plantation.min_height_m) for outline in young]
        features.rasterize(burn, out=min_height_m, transform=grid_transform(window, cell_m))
    found, obstacles, n_obstacles = find_trees(
        models, core, recipe, min_height_m, flight.trees.window_scale
    )
    models = models.with_structures(repeated(obstacles, factor))
    save_piece(pieces, core, recipe.cell_m, _rasters(models, core))
    trees: dict[str, NDArray[Any]] = {
        name: np.concatenate([table[name] for table, _ in found]) for name in found[0][0]
    }
    polygons = np.concatenate([outlines(labels, window, cell_m) for _, labels in found])
    flown = pooled(models.flown, factor, np.logical_or)[core.within(window, cell_m)]
    grids = coverage(models, core, repeated(min_height_m, factor))
    save_tile(crowns, core, trees, polygons, outlines(flown, core, cell_m), grids, n_obstacles)


def _rasters(models: Models, core: Window) -> Floats:
    """Terrain, surface and canopy. The terrain reaches one cell further, to be read bilinearly."""
    flown = models.flown
    reached = swept(flown, 1, np.logical_or) & surfaces.in_blocks(flown, models.cell_m)
    canopy_m = np.rint(models.canopy_m * 128) / 128  # 8 mm steps halve the files
    surface_m = np.maximum(models.terrain_m + canopy_m, models.roofs_m)
    part = core.within(models.columns.window, models.cell_m)
    layers = (models.terrain_m, reached), (surface_m, flown), (canopy_m, flown)
    return np.stack([np.where(valid[part], grid[part], np.nan) for grid, valid in layers])
