"""The sections that look ahead: rotations and beech itineraries."""

from collections.abc import Iterator

import pandas as pd

from rodal.glossary.terms import Glossary
from rodal.outputs.delivery import Delivery
from rodal.outputs.report.blocks import MOST_CHARTS, Block, Paragraph, charts_left_out
from rodal.outputs.report.charts import (
    PALETTE,
    Chart,
    Charts,
    Key,
    chart_size,
    colours_for,
    new_chart,
)
from rodal.outputs.report.tables import figure, table_of

_ROTATIONS = {"extended": PALETTE[1], "base": PALETTE[0]}  # the base is drawn on top
_GAINS = (
    "co2_mean_base_t",
    "co2_mean_extended_t",
    "co2_gain_t",
    "co2_gain_low_t",
    "co2_gain_high_t",
)
_BASIS = ("stand_id", "species", "age_years", "outcome", "model", "model_status", "co2_scale")
_TODAY = "#1d2b27"


def rotations(delivery: Delivery) -> Iterator[Block]:
    glossary, table = delivery.glossary, delivery.results["rotation"]
    projected = table[table["co2_gain_t"].notna()]
    if projected.empty:
        yield Paragraph(glossary.say("no_rotation"))
        basis = table.dropna(axis="columns", how="all")
        yield table_of("rotation", basis, _BASIS, glossary, caption=glossary.say("basis_caption"))
        return
    estate = delivery.results["rotation_estate"]
    figures = {c: figure(c, estate[c].iloc[0], glossary) for c in ("projected_ha", "co2_gain_t")}
    yield Paragraph(glossary.say("rotation_intro", **figures))
    columns = ("stand_id", "species", "base_years", "extended_years", *_GAINS)
    yield table_of("rotation", projected, columns, glossary, estate, caption="")
    basis = table.assign(flags=table["flags"].where(table["co2_gain_t"].isna(), ""))
    yield table_of("rotation", basis, _BASIS, glossary, caption=glossary.say("basis_caption"))
    yield from _curves(delivery.results["yield_tables"], projected, glossary)
    if delivery.has("estate_stock_by_year"):
        yield _estate_stock(delivery.results["estate_stock_by_year"], glossary)


def _rotation_keys(glossary: Glossary) -> list[Key]:
    return [Key(glossary.say(f"{name}_key"), c, "line") for name, c in reversed(_ROTATIONS.items())]


def _curves(tables: pd.DataFrame, projected: pd.DataFrame, glossary: Glossary) -> Iterator[Block]:
    parts = tables.groupby(["stand_id", "species", "age_today_years"])
    size = chart_size(len(projected), 0.72)
    charts = [
        _curve(part, parts.get_group((part.stand_id, part.species, part.age_years)), size, glossary)
        for _, part in projected[:MOST_CHARTS].iterrows()
    ]
    legend = [
        *_rotation_keys(glossary),
        Key(glossary.say("mean_key"), "#666666", "guide"),
        Key(glossary.say("today_key"), _TODAY, "today"),
    ]
    yield Charts(glossary.say("curves_caption"), charts, legend)
    yield from charts_left_out(len(projected), glossary)


def _curve(part: pd.Series, rows: pd.DataFrame, size: tuple[int, int], glossary: Glossary) -> Chart:
    x, y = (glossary.say("age_axis"), rows["age_years"]), ("t CO₂/ha", rows["co2_t_ha"])
    chart = new_chart(part.stand_id, x, y, glossary, size)
    chart.note = part.species
    for name, colour in _ROTATIONS.items():
        curve = rows[rows["rotation"] == name]
        chart.line(curve["age_years"], curve["co2_t_ha"], colour)
        mean_t_ha = part[f"co2_mean_{name}_t"] / part.flown_ha
        chart.line([0, part[f"{name}_years"]], [mean_t_ha] * 2, colour, "guide")
    chart.dots([part.age_years], [part.co2_today_t / part.flown_ha], _TODAY, "today")
    return chart


def _estate_stock(stock: pd.DataFrame, glossary: Glossary) -> Charts:
    dated = stock["year"].notna().all()
    when = "year" if dated else "years_ahead"
    x = (glossary.column("estate_stock_by_year", when).alias, stock[when])
    y = ("t CO₂", stock[[f"co2_{name}_t" for name in _ROTATIONS]].to_numpy().ravel())
    chart = new_chart("", x, y, glossary, size=(680, 220), x_is_year=dated)
    for name, colour in _ROTATIONS.items():
        chart.line(stock[when], stock[f"co2_{name}_t"], colour)
    return Charts(glossary.say("stock_caption"), [chart], _rotation_keys(glossary))


def beech_curves(yearly: pd.DataFrame, glossary: Glossary) -> Iterator[Block]:
    colours = colours_for(yearly["scenario"])
    stands, charts = list(yearly.groupby("stand_id", sort=False)), []
    for stand_id, rows in stands[:MOST_CHARTS]:
        for column in rows.filter(["total_co2_t_ha", "total_gain_co2_t_ha"]):
            x, y = (glossary.say("years_axis"), rows["year"]), ("t CO₂/ha", rows[column])
            chart = new_chart(stand_id, x, y, glossary, size=(330, 200))
            chart.note = glossary.say("against_baseline") if "gain" in column else ""
            for scenario, curve in rows.groupby("scenario", sort=False):
                chart.line(curve["year"], curve[column], colours[scenario])
            charts.append(chart)
    legend = [Key(glossary.code(name), colour, "line") for name, colour in colours.items()]
    yield Charts(glossary.say("beech_caption"), charts, legend)
    yield from charts_left_out(len(stands), glossary)
