"""Beech scenarios through the years, and against their baseline."""

import pandas as pd
from matplotlib.figure import Figure

from rodal.glossary.terms import load_glossary
from rodal.notices import Language

# Okabe and Ito's colours, which people with any colour vision tell apart.
_COLOURS = ("#555555", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9")
_PANELS = ("volume_m3_ha", "total_co2_t_ha", "forest_gain_co2_t_ha", "total_gain_co2_t_ha")


def beech_chart(yearly: pd.DataFrame, language: Language = "en") -> Figure:
    """From one stand's yearly table, whose first scenario is the baseline if there is one."""
    glossary = load_glossary(language)
    columns = [column for column in _PANELS if column in yearly]
    compared = len(columns) > 2
    figure = Figure(figsize=(9, 6.2 if compared else 3.8), layout="constrained")
    grid = figure.subplots(1 + compared, 2, sharex=True, squeeze=False)
    lines, labels = [], []
    for n, (name, rows) in enumerate(yearly.groupby("scenario", sort=False)):
        colour = _COLOURS[n % len(_COLOURS)]
        dashes = "-" if n < len(_COLOURS) else "--"
        for axes, column in zip(grid.flat, columns, strict=True):
            (line,) = axes.plot(rows["year"], rows[column], dashes, color=colour, linewidth=1.3)
            if "gain" in column and n:
                axes.axhline(rows[column].mean(), color=colour, linewidth=1, linestyle=":")
        label = glossary.phrases.get(f"beech_chart_regime_{name}", name)
        lines.append(line)
        is_baseline = compared and n == 0
        labels.append(glossary.say("beech_chart_baseline", name=label) if is_baseline else label)
    for axes, column in zip(grid.flat, columns, strict=True):
        axes.set_title(glossary.say(f"beech_chart_{column}"), loc="left", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e5e5e5")
        axes.margins(x=0)
        if "gain" not in column:
            axes.set_ylim(bottom=0)
    if compared:
        grid[1, 1].sharey(grid[1, 0])
        grid[1, 0].autoscale(axis="y")
    for axes in grid[-1]:
        axes.set_xlabel(glossary.say("beech_chart_years"))
    legend = figure.legend(lines, labels, loc="outside upper center", ncols=4, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)  # users name their own itineraries
    foot = [glossary.say("beech_chart_stand_ins")]
    if compared:
        foot.append(glossary.say("beech_chart_means"))
    figure.supxlabel(" ".join(foot), fontsize=8, color="#555555")
    return figure
