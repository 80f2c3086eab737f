"""Look at a sample of the decoded points, decide how to treat the flight, and lay out its tiles."""

import json
from dataclasses import asdict
from itertools import product

import numpy as np

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.inputs.clouds.files import Clouds
from rodal.lidar import layout, recipe
from rodal.lidar import notices as lidar_notices
from rodal.lidar.arrays import Integers
from rodal.lidar.columns import Window
from rodal.lidar.packing import BLOCK_M
from rodal.lidar.recipe import Recipe, Sample
from rodal.notices import Notice
from rodal.work.flight_files import count_jobs, load_clouds, nothing_flown, refusal
from rodal.work.scratch import Scratch

WIDEST_KM = 150
MOST_CELLS = 20_000_000_000


def run(flight: Flight) -> None:
    clouds = load_clouds(flight)
    jobs = count_jobs(clouds)
    scratch = Scratch.of_parts(flight.work / "points", jobs)
    blocks, points = _without_strays(*scratch.blocks())
    if len(blocks) == 0:
        raise nothing_flown(clouds)
    chosen, notices = _decide(flight, clouds, _samples(scratch, blocks))
    (south, west), (north, east) = blocks.min(axis=0) * BLOCK_M, (blocks.max(axis=0) + 1) * BLOCK_M
    if max(east - west, north - south) > WIDEST_KM * 1000:
        cause = f"spans x {west} to {east}, y {south} to {north}: more than {WIDEST_KM} km"
        raise refusal(clouds, cause, "Run distant blocks as separate flights, or crop strays.")
    if len(blocks) * (BLOCK_M / chosen.cell_m) ** 2 > MOST_CELLS:
        cause = f"would need more than {MOST_CELLS:,} cells of {chosen.cell_m} m"
        raise refusal(clouds, cause, "Split the flight, or set a larger `rasters: {cell_m: }`.")

    size_m = None if flight.tiles.size_m == "auto" else flight.tiles.size_m
    tiles = layout.plan_tiles(blocks, points, chosen.cell_m, chosen.buffer_blocks, size_m)
    job = layout.share_out([load for _, load in tiles], jobs)
    with replacing(flight.work / "points" / "plan.npz") as draft:
        np.savez(draft, index=scratch.index, tiles=[window for window, _ in tiles], job=job)
    survey = {
        "crs_wkt": clouds.crs_wkt,
        "n_points": clouds.n_points,
        "n_files": len(clouds.files),
        "pulses_m2": chosen.pulses_m2,
        "cell_m": chosen.cell_m,
        "ground_method": chosen.ground_method,
        "bounds_m": [int(edge) for edge in (west, south, east, north)],
        "simulated": clouds.simulated,
        "recipe": asdict(chosen),
        "notices": [asdict(notice) for notice in (*clouds.notices, *notices)],
    }
    with replacing(flight.work / "survey.json") as draft:
        draft.write_text(json.dumps(survey, indent=1), encoding="utf-8")


def _without_strays(blocks: Integers, points: Integers) -> tuple[Integers, Integers]:
    """Two points alone in nine blocks are noise, and must not stretch the flight."""
    key = blocks[:, 0] * 2**32 + blocks[:, 1]
    nearby = np.zeros(len(key), np.int64)
    for row, column in product((-1, 0, 1), repeat=2):
        beside = key + row * 2**32 + column
        at = np.minimum(np.searchsorted(key, beside), len(key) - 1)
        nearby += points[at] * (key[at] == beside)
    return blocks[nearby > 2], points[nearby > 2]


def _samples(scratch: Scratch, blocks: Integers) -> list[Sample]:
    """Blocks spread over the flight, chosen by place alone so that no file split changes them."""
    spread = np.argsort(np.arange(len(blocks)) * (np.sqrt(5) - 1) / 2 % 1)
    samples: list[Sample] = []
    for row, column in blocks[spread[:128]].tolist():
        ((_, keys),) = scratch.within(Window(row, column, 1, 1)).read()
        samples.append(recipe.sample_block(keys))
        if len(samples) >= 16 and sum(sample.points for sample in samples) > 2_000_000:
            break
    return samples


def _decide(flight: Flight, clouds: Clouds, samples: list[Sample]) -> tuple[Recipe, list[Notice]]:
    pulses_m2 = recipe.pulse_density_m2(samples)
    if pulses_m2 < recipe.FEWEST_PULSES_M2:
        cause = f"has about {pulses_m2:g} pulses per m², too few for terrain or canopy"
        raise refusal(clouds, cause, "Use the full cloud, and check its units.")
    method, classified = flight.ground.method, recipe.classified_share(samples)
    tall = recipe.ground_class_is_tall(samples)
    if method == "auto":
        found = recipe.looks_normalised(samples)
        usable = classified >= 0.5 and not tall
        method = "normalised" if found else "existing" if usable else "filter"
    elif method == "existing" and classified == 0:
        cause = "has no ground class (2), which `ground: {method: existing}` needs"
        raise refusal(clouds, cause, "Set `ground: {method: auto}`.")
    elif method == "normalised" and not recipe.could_be_normalised(samples):
        cause = "holds elevations, not the heights that `ground: {method: normalised}` needs"
        raise refusal(clouds, cause, "Set `ground: {method: auto}`.")
    notices = [lidar_notices.ground_source(method)]
    trusted = (share := recipe.line_share(samples)) <= recipe.MOST_LINE_SHARE
    if not trusted:
        notices.append(lidar_notices.line_classes_doubted(100 * share))
    if tall and method != "normalised" and flight.ground.method in ("auto", "existing"):
        notices.append(lidar_notices.ground_class_doubted(used=method == "existing"))
    usual_m = recipe.cell_for(pulses_m2)
    cell_m = usual_m if flight.rasters.cell_m == "auto" else flight.rasters.cell_m
    if cell_m > max(usual_m, 0.5):
        notices.append(lidar_notices.coarse_cell(cell_m, usual_m))
    return Recipe(pulses_m2, cell_m, method, trusted), notices
