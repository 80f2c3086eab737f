"""The stand map laid over the flown area."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rodal.config.flight import Flight
from rodal.errors import InputError, problem
from rodal.estate.named_stands import ONLY_STAND_ID
from rodal.glossary.terms import phrase
from rodal.inputs.maps.shapes import polygonal
from rodal.inputs.maps.stands import M2_PER_HA, extent, read_areas, read_stands, stands_miss
from rodal.notices import Notice, notice


def flown_areas_ha(parcels: gpd.GeoDataFrame, flown: shapely.Geometry) -> pd.Series:
    flown_ha = shapely.area(shapely.intersection(parcels.geometry.to_numpy(), flown)) / M2_PER_HA
    return parcels["area_ha"].clip(upper=flown_ha)


def read_flown_stands(
    flight: Flight, crs_wkt: str, flown: shapely.Geometry
) -> tuple[gpd.GeoDataFrame, list[Notice]]:
    """The parcels with their `flown_ha`. Without a map, the flown area is one stand."""
    parcels, notices = read_stands(flight, crs_wkt)
    if parcels is None:
        area = flown.difference(read_areas(flight.exclude, crs_wkt)) if flight.exclude else flown
        row = {"parcel": 0, "stand_id": ONLY_STAND_ID, "species": flight.species, "stratum": None}
        table = pd.DataFrame([row | {"age_years": np.nan, "area_ha": area.area / M2_PER_HA}])
        parcels = gpd.GeoDataFrame(table, geometry=polygonal(np.array([area])), crs=crs_wkt)
        notices = [*notices, notice("no_stand_map")]
    parcels["flown_ha"] = flown_areas_ha(parcels, flown)
    if parcels["flown_ha"].sum() > 0:
        return parcels, notices
    if flight.stands is None:
        raise InputError(problem("exclusion_covers_flight", str(flight.exclude)))
    raise stands_miss(flight.stands, parcels, phrase("map_the_points", extent=extent(flown.bounds)))
