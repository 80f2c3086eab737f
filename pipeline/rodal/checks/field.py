"""Read the field sheets and saved models before any heavy work."""

from typing import TYPE_CHECKING

from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting

if TYPE_CHECKING:
    import geopandas as gpd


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
            _check_sheets(flight, parcels)
    if problems:
        raise InputError(*problems)


def _check_sheets(flight: Flight, parcels: "gpd.GeoDataFrame | None") -> None:
    import shapely

    from rodal.inputs.clouds.inspection import inspect_clouds
    from rodal.inputs.field.sheets import read_campaign, read_sheets

    assert flight.field is not None
    if parcels is not None:
        read_campaign(flight.field, parcels.crs.to_wkt(), shapely.union_all(parcels.geometry))
        return
    try:
        clouds = inspect_clouds(flight)
    except InputError:  # reported by the clouds' own check
        read_sheets(flight.field)
    else:
        read_campaign(flight.field, clouds.crs_wkt, shapely.box(*clouds.bounds_m))
