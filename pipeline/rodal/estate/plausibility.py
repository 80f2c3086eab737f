"""A last line of defence: trees and stands that their species does not reach, whatever the cause.

`benchmarks/stand_limits.py` derives the table from the Inventario Forestal Nacional (MITECO).
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from rodal.allometry.flags import add_flag
from rodal.allometry.species import species_called
from rodal.estate.doubtful_trees import with_flag
from rodal.estate.handovers import Inventory
from rodal.glossary.terms import phrase
from rodal.natural_order import natural_order
from rodal.notices import Notice, notice, notices_about
from rodal.package_tables import table_frame

ANY_OTHER = "any other"  # also the row of trees with no species
SMALLEST_HA = 0.2  # the inventory's plot: a smaller patch may be extreme by chance

# Each code is a flag and a notice, and has the column that it judges.
_OF_TREES = {"tree_too_tall": "height_m", "tree_too_thick": "dbh_cm"}
_OF_STANDS = {
    "height_implausible": "dominant_height_m",
    "density_implausible": "stems_ha",
    "basal_area_implausible": "basal_area_m2_ha",
    "stand_volume_implausible": "vcc_m3_ha",
    "stock_implausible": "co2_t_ha",
}
_CORRECTED_TOTALS = {
    "stems_ha": "n_trees_est",
    "basal_area_m2_ha": "basal_area_est_m2",
    "vcc_m3_ha": "vcc_est_m3",
    "co2_t_ha": "co2_est_t",
}


def crowding(stems_ha: pd.Series, dominant_height_m: pd.Series) -> pd.Series:
    """Stems on a square as wide as the stand is tall: the Hart-Becking spacing, to the power -2."""
    return stems_ha * dominant_height_m**2 / 10_000


def with_implausible_flagged(inventory: Inventory) -> Inventory:
    """Flag what is past its limit. The warnings go before all others."""
    trees, notices = _judged_trees(inventory["trees"])
    tables = {name: inventory[name].copy() for name in ("stands", "stand_species", "estate")}
    figures = _stand_figures(inventory)
    limits = _stand_limits(inventory.parcels, figures["dominant_height_m"])
    is_past = figures > limits[figures.columns]
    # Too large a basal area takes volume and CO₂ with it, and its warning says so.
    is_past.loc[is_past["basal_area_m2_ha"], ["vcc_m3_ha", "co2_t_ha"]] = False
    for code, column in _OF_STANDS.items():
        doubted = figures.index[is_past[column]]
        named = [
            phrase(
                "stand_past_limit",
                stand_id=stand_id,
                value=figures[column][stand_id],
                limit=limits[column][stand_id],
            )
            for stand_id in doubted
        ]
        notices += notices_about(code, named)
        for table in tables.values() if named else ():
            where = table["stand_id"].isin(doubted) if "stand_id" in table else [True]
            table["flags"] = pd.array(add_flag(table["flags"], where, code), dtype="str")
    inventory = replace(inventory, notices=(*notices, *inventory.notices))
    return inventory.adding(trees=trees, **tables)


@cache
def _table() -> pd.DataFrame:
    table = table_frame("stand_limits", __file__).drop(columns="source")
    table["species"] = table["species"].str.split(";")
    return table.explode("species").set_index("species")


def _limits(species: Iterable[object]) -> pd.DataFrame:
    """A row for each of these names, any of which may be missing."""

    def row_name(name: object) -> str:
        found = species_called(name) if isinstance(name, str) else []
        return (found[0].closest(_table().index) if found else None) or ANY_OTHER

    return _table().loc[[row_name(name) for name in species]]


def _judged_trees(trees: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    which, species = pd.factorize(trees["species"], use_na_sentinel=False)
    limits, notices = _limits(species), []
    for code, column in _OF_TREES.items():
        values, allowed = trees[column].to_numpy(float), limits[column].to_numpy()[which]
        doubted = values > allowed
        if not doubted.any():
            continue
        worst = np.flatnonzero(doubted & (values == values[doubted].max()))
        notices.append(
            notice(
                code,
                count=int(doubted.sum()),
                value=values[worst].max(),
                limit=allowed[worst].min(),
                names=sorted(set(trees["stand_id"][doubted]), key=natural_order),
            )
        )
        trees = with_flag(trees, doubted, code)
    return trees, notices


def _stand_figures(inventory: Inventory) -> pd.DataFrame:
    """By stand, corrected by any plots. A tiny stand's totals are spread over SMALLEST_HA."""
    stands = inventory["stands"].set_index("stand_id")
    flown_ha = stands["flown_ha"]
    figures = pd.DataFrame(
        {"dominant_height_m": stands["dominant_height_m"].where(flown_ha >= SMALLEST_HA)}
    )
    by_stand = inventory.parcels.groupby("stand_id")
    for column, corrected in _CORRECTED_TOTALS.items():
        totals = stands[column] * flown_ha
        if corrected in inventory.parcels:
            totals = by_stand[corrected].sum(min_count=1).reindex(stands.index).fillna(totals)
        figures[column] = totals / flown_ha.clip(lower=SMALLEST_HA)
    return figures


def _stand_limits(parcels: pd.DataFrame, dominant_height_m: pd.Series) -> pd.DataFrame:
    """A mixed stand has the highest limits of its species."""
    limits = _limits(parcels["species"]).set_axis(parcels["stand_id"].to_numpy())
    limits = limits.groupby(level=0).max().reindex(dominant_height_m.index)
    return limits.assign(stems_ha=limits["crowding"] * 10_000 / dominant_height_m**2)
