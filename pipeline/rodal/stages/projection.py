"""Project each inventoried stand under its base and an extended rotation."""

from rodal.config.flight import Flight
from rodal.estate.equations import province_of
from rodal.estate.rotations.parts import differs_in_age
from rodal.estate.rotations.plans import in_latin
from rodal.estate.rotations.projection import project_estate
from rodal.work.store import load_inventory, save_results


def run(flight: Flight) -> None:
    inventory = load_inventory(flight.work / "inventory", trees=False)
    if differs_in_age(inventory.parcels):
        inventory = load_inventory(flight.work / "inventory")
    settings = in_latin(flight.rotation, flight.species_labels)
    results = project_estate(inventory, settings, province_of(flight))
    save_results(results, flight.work / "projection")
