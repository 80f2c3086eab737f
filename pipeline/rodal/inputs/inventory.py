"""Read, once, the sheets and models that the inventory needs besides the canopy."""

import shapely

from rodal.allometry.stocks import Allometry
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting
from rodal.estate.equations import choose_allometry, choose_diameters, province_of
from rodal.estate.handovers import Canopy
from rodal.estate.sources import Sources


def read_sources(flight: Flight, canopy: Canopy) -> Sources:
    campaign = saved_models = None
    if flight.field and flight.field.models:
        from rodal.inputs.field.saved_models import read_models

        saved_models = read_models(flight.field.models)
    if flight.field and flight.field.plots:
        from rodal.inputs.field.sheets import read_campaign

        area = shapely.union_all(canopy.parcels.geometry.intersection(canopy.flown))
        campaign = read_campaign(
            flight.field, canopy.parcels.crs.to_wkt(), area, flight.species_labels
        )
    return Sources(load_allometry(flight), choose_diameters(flight), campaign, saved_models)


def load_allometry(flight: Flight) -> Allometry:
    """The flight's equations, with the tariffs of the user's own sheet if there is one."""
    province, tariffs = None, {}
    problems: list[Problem] = []
    with collecting(problems):
        province = province_of(flight)
    if flight.volume.tariffs:
        from rodal.inputs.sheets.tariffs import read_tariffs

        with collecting(problems):
            tariffs = read_tariffs(flight.volume.tariffs, province, flight.species_labels)
    if problems:
        raise InputError(*problems)
    return choose_allometry(flight, tariffs)
