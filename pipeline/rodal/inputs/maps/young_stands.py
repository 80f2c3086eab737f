"""Where plants are looked for down to a lower height."""

import shapely

from rodal.config.flight import Flight


def outlines(flight: Flight, crs_wkt: str) -> list[shapely.Geometry]:
    """A little wider than the stands, so that plants on their edge keep their whole crown."""
    if flight.plantation is None:
        return []
    from rodal.inputs.maps.stands import read_stands  # slow to import, and seldom needed

    parcels, _ = read_stands(flight, crs_wkt)
    if parcels is None:
        return [shapely.box(-3e7, -3e7, 3e7, 3e7)]
    return list(parcels.geometry[parcels["stand_id"].isin(flight.plantation.stands)].buffer(1.0))
