"""Dead wood in a flight's stands, as a pool of its own."""

import pandas as pd

from rodal.allometry.flags import flags_from
from rodal.allometry.provinces import find_province
from rodal.carbon import dead_wood
from rodal.carbon.dead_wood import DeadWood
from rodal.carbon.units import CO2_PER_CARBON
from rodal.checks.named_stands import stand_notices, unknown_stands
from rodal.config.accounts import DeadWoodSettings
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem
from rodal.inputs.sheets.dead_wood import read_dead_wood
from rodal.results import Results


def stocks_by_stand(
    settings: DeadWoodSettings, province: str | None, stand_ids: list[str]
) -> dict[str, DeadWood]:
    """From a stand's own field volumes, or else the published stock."""
    stocks = {}
    if settings.volumes:
        sheet = read_dead_wood(settings.volumes, settings.density_t_m3, by_stand=True)
        stocks = {
            id_: dead_wood.measured_stock(own) for id_, own in sheet.table.groupby("stand_id")
        }
        if problems := unknown_stands(stocks, stand_ids, sheet.source):
            raise InputError(*problems)
    if len(stocks) == len(stand_ids):
        return stocks
    if settings.stock == "national":
        return dict.fromkeys(stand_ids, dead_wood.published_stock()) | stocks
    if province is None:
        cause = "the provincial stock needs a province"
        raise InputError(
            Problem("accounts.dead_wood", cause, "Set `province`, or `stock: national`.")
        )
    return dict.fromkeys(stand_ids, dead_wood.published_stock(find_province(province))) | stocks


def dead_wood_pool(stands: pd.DataFrame, settings: DeadWoodSettings, flight: Flight) -> Results:
    """The published stock is that of established forest: open land has none, new forest a part."""
    ids = stands["stand_id"]
    stocks = stocks_by_stand(settings, flight.province, ids.tolist())
    origin = ids.map(lambda stand_id: stocks[stand_id].origin)
    published = origin != dead_wood.MEASURED
    planted = flight.plantation.stands if flight.plantation else {}
    age_years = stands["age_years"].fillna(0)
    young = published & ids.isin(planted) & (age_years < dead_wood.GAIN_YEARS)
    open_land = published & (stands["cover_pct"] < dead_wood.MIN_COVER_PCT)
    share = (age_years / dead_wood.GAIN_YEARS).where(young, 1.0).mask(open_land, 0.0)
    carbon_t_ha = share * ids.map(lambda stand_id: stocks[stand_id].carbon_t_ha)
    flags = {"dead_wood_young": young & ~open_land, "dead_wood_open": open_land}
    table = pd.DataFrame(
        {
            "stand_id": ids,
            "origin": origin,
            "flown_ha": stands["flown_ha"],
            "dead_wood_c_t_ha": carbon_t_ha,
            "dead_wood_co2_t": carbon_t_ha * CO2_PER_CARBON * stands["flown_ha"],
            "flags": flags_from(flags, len(ids)),
        }
    )
    return Results().adding(
        [dead_wood.PUBLISHED_NOTICE] * int(published.any()) + stand_notices(table),
        map(dead_wood.dead_wood_equation, stocks.values()),
        dead_wood=table,
    )
