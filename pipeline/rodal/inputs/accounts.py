"""Read the sheet that the accounts need besides the inventory."""

from collections.abc import Iterable

from rodal.carbon.dead_wood import DeadWood, measured_stock
from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.estate.named_stands import unknown_stands
from rodal.inputs.sheets.dead_wood import read_dead_wood
from rodal.inputs.sheets.unread import check_unread
from rodal.notices import Notice


def read_measured_dead_wood(flight: Flight, stand_ids: Iterable[str]) -> dict[str, DeadWood]:
    """The stock of each stand whose dead wood was measured in the field."""
    settings = flight.accounts.dead_wood if flight.accounts else None
    if settings is None or settings.volumes is None:
        return {}
    sheet = read_dead_wood(settings.volumes, settings.density_t_m3, by_stand=True)
    stocks = {name: measured_stock(rows) for name, rows in sheet.table.groupby("stand_id")}
    if problems := unknown_stands(stocks, stand_ids, sheet.source):
        raise InputError(*problems)
    return stocks


def unread_dead_wood_columns(flight: Flight) -> list[Notice]:
    settings = flight.accounts.dead_wood if flight.accounts else None
    if settings is None or settings.volumes is None:
        return []
    return check_unread(read_dead_wood(settings.volumes, settings.density_t_m3, by_stand=True))
