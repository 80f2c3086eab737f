"""Join the tiles' pieces into the terrain, surface and canopy models."""

from concurrent.futures import ThreadPoolExecutor

from rodal.config.flight import Flight
from rodal.files.cog import Piece, write_cog
from rodal.work.flight_files import count_jobs, load_clouds, nothing_flown, read_survey
from rodal.work.tile_files import load_pieces

MODELS = {"dtm": "Terrain (MDT)", "dsm": "Surface (MDS)", "chm": "Canopy height (MDV)"}


def run(flight: Flight) -> None:
    survey, clouds = read_survey(flight), load_clouds(flight)
    prefix = "Simulated data. " if survey.simulated else ""

    def write(layer: int, name: str) -> None:
        stored = load_pieces(flight.work / "pieces", count_jobs(clouds), layer)
        pieces = [Piece(*piece) for piece in stored]
        if not pieces:
            raise nothing_flown(clouds)
        target = flight.work / "rasters" / f"{name}.tif"
        write_cog(target, pieces, survey.recipe.cell_m, survey.crs_wkt, prefix + MODELS[name], "m")

    with ThreadPoolExecutor(len(MODELS)) as pool:
        list(pool.map(write, range(len(MODELS)), MODELS))
