"""`rodal deadwood`: stocks of dead wood, and what a change of land use does to them."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rodal.cli._numbers import number, refuse, require
from rodal.cli._tables import CsvOption, JsonOption, answer
from rodal.glossary.terms import phrase

if TYPE_CHECKING:
    from rodal.carbon.dead_wood import DeadWood

_USES = "forest, cropland, grassland, wetland, settlement or other"


def command(
    province: Annotated[str | None, typer.Option(help="Name or INE code; else Spain.")] = None,
    volumes: Annotated[
        Path | None, typer.Option(help="Sheet of decay_class, volume_m3_ha and density_t_m3.")
    ] = None,
    density: Annotated[
        float | None, number("--density", "Basic density (t/m3) for rows with none.", 0.1, 1.3)
    ] = None,
    area_ha: Annotated[float | None, number("--area-ha", "Area; 1 for a stock.", 0, 1e8)] = None,
    from_: Annotated[str | None, typer.Option("--from", help=f"Former use: {_USES}.")] = None,
    to: Annotated[str | None, typer.Option(help="Present land use.")] = None,
    area_uncertainty: Annotated[
        float | None, number("--area-uncertainty", "In %; else a stand-in.", 0, 1000)
    ] = None,
    stock_uncertainty: Annotated[
        float | None, number("--stock-uncertainty", "In %; else a stand-in.", 0, 1000)
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the published stocks.")] = False,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Dead-wood stock, or the CO2 of a change of land use (--from, --to, --area-ha)."""
    import pandas as pd

    from rodal.allometry.provinces import find_province
    from rodal.carbon import dead_wood
    from rodal.inputs.sheets.dead_wood import read_dead_wood
    from rodal.inputs.sheets.unread import check_unread

    if list_:
        stocks = dead_wood.published_stocks().reset_index()
        return answer(stocks, csv, as_json, printed=list(stocks.columns[:4]))
    more, notices = {}, []
    if volumes is None:
        refuse(phrase("when_no_volumes"), density=density)
        stock = dead_wood.published_stock(None if province is None else find_province(province))
        notices.append(dead_wood.PUBLISHED_NOTICE)
    else:
        refuse(phrase("when_volumes"), province=province)
        sheet = read_dead_wood(volumes, density)
        notices += check_unread(sheet)
        measured = sheet.table[list(dead_wood.FIELD_COLUMNS)]
        stock = dead_wood.measured_stock(measured)
        more["decay_classes"] = dead_wood.by_decay_class(measured)

    errors = {"area_uncertainty": area_uncertainty, "stock_uncertainty": stock_uncertainty}
    if from_ is None and to is None:
        refuse(phrase("when_no_land_uses"), **errors)
        result = _stock(stock, 1.0 if area_ha is None else area_ha)
    else:
        require(phrase("when_land_use_changes"), from_=from_, to=to, area_ha=area_ha)
        assert from_ is not None and to is not None and area_ha is not None
        change = dead_wood.transition(from_, to, area_ha, stock, *errors.values())
        uses = {"from_use": dead_wood.land_use(from_), "to_use": dead_wood.land_use(to)}
        result = {**uses, "area_ha": area_ha, **asdict(stock), **asdict(change)}
        notices += dead_wood.transition_caveats(change, None in errors.values())
    table = pd.DataFrame([result])
    summary = result if as_json else None
    answer(table, csv, as_json, summary=summary, more=more, notices=notices)


def _stock(stock: "DeadWood", area_ha: float) -> dict[str, object]:
    return {
        **asdict(stock),
        "co2_t_ha": stock.co2_t_ha,
        "area_ha": area_ha,
        "carbon_t": stock.carbon_t_ha * area_ha,
        "co2_t": stock.co2_t_ha * area_ha,
    }
