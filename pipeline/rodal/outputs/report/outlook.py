"""The sections that look ahead: rotations and beech itineraries."""

from collections.abc import Iterator, Sequence

import pandas as pd
from numpy.typing import ArrayLike

from rodal.glossary.terms import Glossary
from rodal.growth.weighing import INVENTORY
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
_PART = ("stand_id", "species", "age_years")
_GAINS = (
    *("co2_period_gain_t", "co2_period_gain_low_t", "co2_period_gain_high_t"),
    *("co2_gain_t", "co2_gain_low_t", "co2_gain_high_t"),
)
_SPLIT = ("co2_mean_base_t", "co2_mean_extended_t", "co2_gain_felling_t", "co2_gain_thinnings_t")
_THINNINGS = ("thinnings_base", "thinnings_extended")
_UNTHINNED = {"none": "unthinned"}  # a code, which has words in each language
_SCHEDULE = ("gain_basis", "base_years", "extended_years", *_THINNINGS)
_BASIS = (*_PART, "outcome", "model", "model_status", "growth_factor", "co2_scale")
_TODAY = "#1d2b27"
_GUIDE = "#666666"


def rotations(delivery: Delivery) -> Iterator[Block]:
    glossary, table = delivery.glossary, delivery.results["rotation"]
    projected = table[table["co2_gain_t"].notna()]
    if projected.empty:
        yield Paragraph(glossary.say("no_rotation"))
        basis = table.dropna(axis="columns", how="all")
        yield table_of("rotation", basis, _BASIS, glossary, caption=glossary.say("basis_caption"))
        return
    estate = delivery.results["rotation_estate"].drop(columns="flags")
    total, stock = estate.iloc[0], delivery.results["estate_stock_by_year"]
    scenario = total["gain_basis"] == "scenario"
    yield from _findings(total, delivery)

    def shown(columns: Sequence[str], caption: str, totals: pd.DataFrame | None) -> Block:
        """The flags are told once, beside the models."""
        rows = projected.drop(columns="flags").replace(dict.fromkeys(_THINNINGS, _UNTHINNED))
        several_ages = projected.duplicated(["stand_id", "species"]).any()
        named = (*(_PART if several_ages else _PART[:2]), *columns)
        return table_of("rotation", rows, named, glossary, totals, glossary.say(caption))

    yield shown(
        _GAINS, "rotation_scenario_caption" if scenario else "rotation_gains_caption", estate
    )
    yield _extra_stock(stock, total, glossary)
    yield shown(_SPLIT, "rotation_split_caption", estate)
    variants = _variants(delivery.results["rotation_alternatives"])
    caption = glossary.say("rotation_variants_caption")
    yield table_of("rotation_alternatives", variants, list(variants), glossary, caption=caption)
    yield Paragraph(glossary.say("rotation_variants_note"), "small")
    yield shown(_SCHEDULE, "rotation_schedule_caption", None)
    yield table_of("rotation", table, _BASIS, glossary, caption=glossary.say("basis_caption"))
    yield from _curves(delivery.results["yield_tables"], projected, glossary)
    yield _estate_stock(stock, glossary)


def _findings(total: pd.Series, delivery: Delivery) -> Iterator[Paragraph]:
    """The gains, and beside them what a verifier must know before using them."""
    glossary = delivery.glossary
    tonnes = (*_GAINS, *_SPLIT)
    decimals = 0 if max(abs(total["co2_gain_low_t"]), abs(total["co2_gain_high_t"])) >= 10 else 1
    figures = {column: figure(column, total[column], glossary, decimals) for column in tonnes}
    figures |= {c: figure(c, total[c], glossary) for c in ("projected_ha", "period_years")}
    scenario = total["gain_basis"] == "scenario"
    yield Paragraph(glossary.say("rotation_is_scenario" if scenario else "rotation_is_schedule"))
    yield Paragraph(glossary.say("rotation_period", **figures))
    yield Paragraph(glossary.say("rotation_long_term", **figures))
    styles = {"rotation_leaves_out": "", "growth_corrected": "small", "growth_unchecked": "small"}
    for code, style in styles.items():
        for found in delivery.notices:
            if found.code == code:
                yield Paragraph(found.text(glossary.language), style)


def _variants(alternatives: pd.DataFrame) -> pd.DataFrame:
    """The estate's gains under each variant. A part that lacks one counts as planned."""
    gains = ["co2_period_gain_t", "co2_gain_t"]
    tried = alternatives.dropna(subset=gains).set_index(list(_PART))
    planned = tried.loc[tried["variant"] == "as_planned", gains]
    changes = tried[gains] - planned.reindex(tried.index).to_numpy()
    other_model = tried["variant"] == "other_model"
    models = tried["model"].where(
        tried["method"] == INVENTORY, tried["model"] + " " + tried["method"]
    )
    changes = changes.assign(variant=tried["variant"], model=models.where(other_model, ""))
    changes = changes.groupby(["variant", "model"], sort=False)[gains].sum()
    table = (changes + planned.sum()).reset_index()
    return table.sort_values("model", key=lambda names: names != "", kind="stable")


def _by_date(stock: pd.DataFrame, values: ArrayLike, glossary: Glossary) -> tuple[Chart, pd.Series]:
    """Empty axes for these tonnes, and each row's calendar year or years after the flight."""
    dated = stock["year"].notna().all()
    when = "year" if dated else "years_ahead"
    x = (glossary.column("estate_stock_by_year", when).alias, stock[when])
    chart = new_chart("", x, ("t CO₂", values), glossary, size=(680, 220), x_is_year=dated)
    return chart, stock[when]


def _extra_stock(stock: pd.DataFrame, total: pd.Series, glossary: Glossary) -> Charts:
    chart, dates = _by_date(stock, [*stock["co2_extra_t"], total["co2_gain_t"]], glossary)
    first, last = dates.iloc[0], dates.iloc[-1]
    chart.line([first, last], [total["co2_gain_t"]] * 2, _GUIDE, "guide")
    chart.line(dates, stock["co2_extra_t"], PALETTE[1])
    chart.line(dates, stock["co2_period_gain_t"], PALETTE[2])
    chart.dots([first + total["period_years"]], [total["co2_period_gain_t"]], _TODAY, "today")
    legend = [
        Key(glossary.say("rotation_extra_key"), PALETTE[1], "line"),
        Key(glossary.say("rotation_so_far_key"), PALETTE[2], "line"),
        Key(glossary.say("rotation_period_key"), _TODAY, "today"),
        Key(glossary.say("rotation_long_term_key"), _GUIDE, "guide"),
    ]
    return Charts(glossary.say("rotation_extra_caption"), [chart], legend)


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
        Key(glossary.say("mean_key"), _GUIDE, "guide"),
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
        chart.line([0, *curve["age_years"]], [0, *curve["co2_t_ha"]], colour)
        mean_t_ha = part[f"co2_mean_{name}_t"] / part.flown_ha
        chart.line([0, part[f"{name}_years"]], [mean_t_ha] * 2, colour, "guide")
    chart.dots([part.age_years], [part.co2_today_t / part.flown_ha], _TODAY, "today")
    return chart


def _estate_stock(stock: pd.DataFrame, glossary: Glossary) -> Charts:
    stocks_t = stock[[f"co2_{name}_t" for name in _ROTATIONS]].to_numpy().ravel()
    chart, dates = _by_date(stock, stocks_t, glossary)
    for name, colour in _ROTATIONS.items():
        chart.line(dates, stock[f"co2_{name}_t"], colour)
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
