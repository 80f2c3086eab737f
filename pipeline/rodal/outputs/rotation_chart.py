"""One stand's CO₂ under both rotations, with the averages whose difference is the gain."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from rodal.glossary.terms import load_glossary
from rodal.growth.rotations import time_mean
from rodal.notices import Language

_COLOURS = {"base": "#d55e00", "extended": "#0072b2"}  # told apart with any colour vision
_OUTSIDE = ("age_below_fit", "age_beyond_fit", "density_outside_fit")


def rotation_chart(rows: pd.DataFrame, language: Language = "en", title: str = "") -> Figure:
    """From the yield tables of one stand and species."""
    glossary = load_glossary(language)
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    means, keys = {}, []
    for name, colour in _COLOURS.items():
        table = rows[rows["rotation"] == name]
        means[name] = time_mean(table["age_years"].to_numpy(), table["co2_t_ha"].to_numpy())
        _draw_cycle(axes, table, means[name], colour, on_top=name == "base")
        label = glossary.say(
            f"rotation_chart_{name}", years=table["age_years"].max(), mean=means[name]
        )
        keys.append(Line2D([], [], color=colour, label=label))
    flags = dict.fromkeys(flag for cell in rows["flags"] for flag in cell.split(";") if flag)
    if flags.keys() & _OUTSIDE:
        keys.append(
            Line2D(
                [],
                [],
                color="0.3",
                marker="o",
                ls="",
                mfc="w",
                label=glossary.say("rotation_chart_outside"),
            )
        )
    if len(today := rows[rows["row_type"] == "today"].head(1)):
        point = (today["age_years"], today["co2_t_ha"])
        keys += axes.plot(*point, "kD", zorder=5, label=glossary.say("rotation_chart_today"))

    gain = glossary.say("rotation_chart_gain", gain=means["extended"] - means["base"])
    gain = gain.replace(".", ",") if language == "es" else gain
    axes.set_title(f"{title}: {gain}" if title else gain, loc="left", size=11, parse_math=False)
    axes.set(
        xlabel=glossary.say("rotation_chart_age"),
        ylabel=glossary.say("rotation_chart_stock"),
        xlim=(0, None),
        ylim=(0, None),
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#ececec")
    figure.legend(handles=keys, loc="outside upper center", ncols=2, frameon=False)
    said = [glossary.code(flag) for flag in flags if flag not in _OUTSIDE]
    if said:
        figure.supxlabel(textwrap.fill(". ".join(said) + ".", 130), size=8, color="#555555")
    return figure


def _draw_cycle(axes: Axes, table: pd.DataFrame, mean: float, colour: str, on_top: bool) -> None:
    ages, stocks = table["age_years"].to_numpy(), table["co2_t_ha"].to_numpy()
    style: dict[str, Any] = {"color": colour, "zorder": 3 + on_top}
    axes.plot(np.r_[0, ages, ages[-1]], np.r_[0, stocks, 0], linewidth=1.5, **style)
    axes.plot([0, ages[-1]], [mean, mean], linewidth=1, linestyle="--", **style)
    outside = table["flags"].str.contains("|".join(_OUTSIDE)).to_numpy()
    axes.plot(ages[outside], stocks[outside], "o", markersize=4, mfc="w", **style)
