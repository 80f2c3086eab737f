"""One job's tiles: from scratch points to pieces of the rasters, and trees with their crowns."""

from functools import partial

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.inputs.clouds.pdal_bridge import classify_ground
from rodal.inputs.maps import young_stands
from rodal.lidar.sections import Place, Subject, noisiest_place, overlap_place, tallest_place
from rodal.lidar.tile import TreeSearch, process_tile
from rodal.work.extract import keep_sections
from rodal.work.flight_files import read_survey
from rodal.work.scratch import Scratch
from rodal.work.strips import load_strips
from rodal.work.tile_files import save_piece, save_tile


def run(flight: Flight, job: int) -> None:
    survey = read_survey(flight)
    recipe = survey.recipe
    scratch, cores = Scratch.of_plan(flight.work / "points", job)
    search = TreeSearch(
        min_height_m=flight.trees.min_height_m,
        window_scale=flight.trees.window_scale,
        young_stands=young_stands.outlines(flight, survey.crs_wkt),
        young_min_height_m=(flight.plantation or flight.trees).min_height_m,
    )
    classifier = None
    if recipe.ground_method == "pdal":
        classifier = partial(classify_ground, stages=flight.ground.pdal)
    strips = load_strips(flight)
    places: list[tuple[Subject, Place | None]] = []
    if job == 0:
        places.append(("overlap", overlap_place(scratch.sightings(), scratch.decoded, strips)))
    with (
        replacing(flight.work / "pieces" / f"job-{job}") as pieces,
        replacing(flight.work / "crowns" / f"job-{job}") as crowns,
    ):
        pieces.mkdir()
        crowns.mkdir()
        for core in cores:
            points = scratch.within(core.grown(recipe.buffer_blocks))
            tile = process_tile(core, points.read(), points.n_points, recipe, search, classifier)
            if tile is None:
                continue
            save_piece(pieces, core, recipe.cell_m, tile.rasters_m)
            save_tile(
                crowns,
                core,
                tile.trees,
                tile.crowns,
                tile.flown,
                tile.coverage,
                tile.n_obstacles,
                tile.false_returns,
            )
            noisiest = noisiest_place(core, tile.false_by_block, tile.rasters_m, scratch.block)
            places += [("tallest", tallest_place(tile.trees)), ("noise", noisiest)]
            del tile  # or it would stay in memory while the next is made
        keep_sections(crowns, places, scratch, strips, recipe.pulses_m2)
