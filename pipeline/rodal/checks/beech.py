"""Check the beech scenarios before any heavy work."""

import pandas as pd

from rodal.config.flight import Flight
from rodal.errors import InputError, collecting, problem


def check(flight: Flight, parcels: pd.DataFrame | None) -> None:
    if (settings := flight.beech) is None:
        return
    from rodal.carbon.soil import Yasso
    from rodal.estate.named_stands import species_by_stand, unknown_stands
    from rodal.growth.beech.equations import SPECIES
    from rodal.growth.beech.scenarios import find_scenarios
    from rodal.inputs.sheets.beech import read_schedules

    species = species_by_stand(flight, parcels)
    problems = unknown_stands(settings.stands, species, "beech.stands")
    others = [stand_id for stand_id, names in species.items() if SPECIES not in names]
    problems += [
        problem("stand_without_beech", "beech.stands", stand_id=stand_id)
        for stand_id in settings.stands
        if stand_id in others
    ]
    if not settings.stands and len(others) == len(species):
        problems.append(problem("estate_without_beech", "beech"))
    with collecting(problems):
        find_scenarios(settings, read_schedules(settings.schedule))
    with collecting(problems):
        Yasso.under(settings.degree_days, settings.drought_mm)
    if problems:
        raise InputError(*problems)
