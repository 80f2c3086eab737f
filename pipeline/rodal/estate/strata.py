"""The strata of a flight, as the field stages and the plan all see them."""

import pandas as pd
import shapely

from rodal.config.flight import Flight
from rodal.field.estate import Estate, strata_of
from rodal.results import Results


def estate_of(results: Results, flight: Flight) -> Estate:
    parcels = pd.DataFrame(results["_parcels"]).set_index("parcel").sort_index()
    young = flight.plantation.stands if flight.plantation else ()
    parcels = parcels.assign(stratum=strata_of(parcels, young))
    flown = shapely.union_all(results["_flown"].geometry.to_numpy())
    return Estate(parcels[["stand_id", "stratum", "species", "flown_ha", "geometry"]], flown)
