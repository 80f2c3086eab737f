"""When two names mean one plot, or one tree."""

import re

import pandas as pd

from rodal.natural_order import natural_key


def plot_keys(names: pd.Series) -> pd.Series:
    """One key for 7, 07 and 7.0, or for P7 and p07; it also sorts 7 before 10."""

    def key(text: str) -> str:
        whole = re.sub(r"^(\d+)[.,]0$", r"\1", text.casefold().lstrip("'"))
        return natural_key(whole)

    return names.map({name: key(name) for name in names.unique()}).astype("str")


def filled_down(plot_ids: pd.Series) -> pd.Series:
    """A sheet that names each plot only once names it on the first of its rows."""
    named = plot_ids[plot_ids != ""]
    return plot_ids.mask(plot_ids == "").ffill().fillna("") if named.is_unique else plot_ids
