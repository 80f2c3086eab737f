"""Look at a sample of the decoded points, decide how to treat the flight, and lay out its tiles."""

from rodal.config.flight import Flight
from rodal.lidar.layout import plan_tiles, share_out
from rodal.lidar.survey import checked_bounds_m, choose_recipe, sample_blocks, without_strays
from rodal.work.aligning import aligned
from rodal.work.flight_files import (
    Survey,
    count_jobs,
    flight_source,
    load_clouds,
    nothing_flown,
    save_survey,
)
from rodal.work.scratch import Scratch


def run(flight: Flight) -> None:
    clouds = load_clouds(flight)
    jobs = count_jobs(clouds)
    scratch = aligned(Scratch.of_parts(flight.work / "points", jobs), clouds, flight)
    blocks, points = without_strays(*scratch.blocks())
    if len(blocks) == 0:
        raise nothing_flown(clouds)

    source = flight_source(clouds)
    samples = sample_blocks(blocks, scratch.block)
    recipe, notices = choose_recipe(samples, flight.ground.method, flight.rasters.cell_m, source)
    survey = Survey(
        crs_wkt=clouds.crs_wkt,
        n_points=clouds.n_points,
        n_files=len(clouds.files),
        bounds_m=checked_bounds_m(blocks, recipe.cell_m, source),
        simulated=clouds.simulated,
        recipe=recipe,
        notices=(*clouds.notices, *notices),
    )
    size_m = None if flight.tiles.size_m == "auto" else flight.tiles.size_m
    tiles = plan_tiles(blocks, points, recipe.cell_m, recipe.buffer_blocks, size_m)

    scratch.save_plan([core for core, _ in tiles], share_out([load for _, load in tiles], jobs))
    save_survey(flight, survey)
