"""The tables for spreadsheets."""

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.outputs.workbook import write_workbook
from rodal.work.delivered import load_delivery


def run(flight: Flight) -> None:
    with replacing(flight.work / "staged" / "inventory.xlsx") as draft:
        write_workbook(draft, load_delivery(flight))
