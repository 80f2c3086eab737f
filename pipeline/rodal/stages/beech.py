"""Compare beech itineraries from the state in which the flight found each stand."""

from rodal.config.beech import BeechSettings
from rodal.config.flight import Flight
from rodal.estate.beech import simulate_stands
from rodal.files.atomic import replacing
from rodal.files.csv_file import write_csv
from rodal.inputs.sheets.beech import read_schedules, unread_columns
from rodal.stage_list import BEECH_FILES
from rodal.work.store import load_inventory, save_results


def run(flight: Flight) -> None:
    settings = flight.beech or BeechSettings()
    inventory = load_inventory(flight.work / "inventory")
    results, co2fix = simulate_stands(inventory, settings, read_schedules(settings.schedule))
    save_results(results.adding(unread_columns(settings.schedule)), flight.work / "beech")
    with replacing(flight.work / BEECH_FILES) as draft:
        draft.mkdir()
        for name, table in co2fix.items():
            write_csv(table, draft / "co2fix" / f"{name}.csv")
