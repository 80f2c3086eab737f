"""Read the field sheets and saved models before any heavy work."""

from typing import TYPE_CHECKING

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting

if TYPE_CHECKING:
    import geopandas as gpd

    from rodal.field.campaign import Campaign


def check(flight: Flight, parcels: "gpd.GeoDataFrame | None") -> None:
    if flight.field is None:
        return
    problems: list[Problem] = []
    if flight.field.models:
        from rodal.inputs.field.saved_models import read_models

        with collecting(problems):
            read_models(flight.field.models)
    if flight.field.plots:
        with collecting(problems):
            checked_campaign(flight, parcels)
    if problems:
        raise InputError(*problems)


def checked_campaign(flight: Flight, parcels: "gpd.GeoDataFrame | None") -> "Campaign | None":
    """None where neither a map nor a readable cloud says where the flight is."""
    import shapely

    from rodal.inputs.clouds.inspection import inspect_clouds
    from rodal.inputs.field.sheets import read_campaign, read_sheets

    assert flight.field is not None
    if parcels is not None:
        crs_wkt, area = parcels.crs.to_wkt(), shapely.union_all(parcels.geometry)
    else:
        try:
            clouds = inspect_clouds(flight)
        except InputError:  # reported by the clouds' own check
            read_sheets(flight.field)
            return None
        crs_wkt, area = clouds.crs_wkt, shapely.box(*clouds.bounds_m)
    return read_campaign(flight.field, crs_wkt, area, flight.species_labels)
