"""Check the settings of young plantations before any heavy work."""

import pandas as pd

from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.estate.named_stands import species_by_stand, unknown_stands


def check(flight: Flight, parcels: pd.DataFrame | None) -> None:
    if flight.plantation is None:
        return
    known = species_by_stand(flight, parcels)
    if problems := unknown_stands(flight.plantation.stands, known, "plantation.stands"):
        raise InputError(*problems)
