"""The stock less its baseline, with the planting, promises and dead wood that a scheme asks for."""

from rodal.config.flight import Flight
from rodal.estate.accounts.net import keep_accounts
from rodal.inputs.accounts import read_measured_dead_wood, unread_dead_wood_columns
from rodal.work.store import load_inventory, save_results


def run(flight: Flight) -> None:
    inventory = load_inventory(flight.work / "inventory", trees=False)
    dead_wood = read_measured_dead_wood(flight, inventory["stands"]["stand_id"])
    accounts = keep_accounts(inventory, flight, dead_wood)
    save_results(accounts.adding(unread_dead_wood_columns(flight)), flight.work / "accounts")
