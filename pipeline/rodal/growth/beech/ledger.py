"""A scenario's yearly table, with its carbon in living trees, dead wood and soil, and products."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rodal.array_types import Floats
from rodal.carbon.products import wood_products
from rodal.carbon.soil import Yasso
from rodal.carbon.units import CO2_PER_CARBON
from rodal.config.beech import Product
from rodal.growth.beech.equations import TURNOVER
from rodal.growth.beech.year import Year


@dataclass(frozen=True)
class Fates:
    """Where carbon goes when it leaves the trees, and the soil that every scenario starts from."""

    soil: Yasso
    soil_pools: Floats
    logs_to: Mapping[Product, float]
    small_wood_to: Mapping[Product, float]


def litter(years: Sequence[Year]) -> Floats:
    """Non-woody, fine woody and coarse woody litter (t C/ha), one row a year."""
    stem, branches, foliage, roots = np.array(
        [year.removed.carbon + TURNOVER * year.after.carbon for year in years]
    ).T
    return np.column_stack([foliage, branches + roots, stem - _harvested_carbon(years)])


def yield_table(years: Sequence[Year]) -> pd.DataFrame:
    """The stand as it is before each year's event, and what the event removes."""
    table = pd.DataFrame([_row(number, year) for number, year in enumerate(years, 1)])
    gained = table["volume_m3_ha"] - _opening(table["volume_after_m3_ha"], years[0].age_years)
    table.insert(8, "increment_m3_ha_yr", gained - table["adjustment_m3_ha"])
    return table


def carbon_table(years: Sequence[Year], fates: Fates) -> pd.DataFrame:
    """Stocks at the end of each year. Each year, total changes by growth + adjustment − emitted."""
    harvest = _harvested_carbon(years)
    logs = harvest * np.array([year.log_carbon_share for year in years])
    products, from_products = wood_products(
        (logs, fates.logs_to), (harvest - logs, fates.small_wood_to)
    )
    soil, from_soil = fates.soil.run(fates.soil_pools, litter(years))
    parts = np.array([year.after.carbon for year in years])
    living = pd.Series(parts.sum(axis=1))
    standing = np.array([year.before.carbon.sum() for year in years])
    adjustment = np.array([year.adjustment.carbon.sum() for year in years])
    gained = standing - _opening(living, years[0].age_years)
    return pd.DataFrame(
        {
            "living_c_t_ha": living,
            "dead_and_soil_c_t_ha": soil,
            "products_c_t_ha": products,
            "total_c_t_ha": living + soil + products,
            "growth_c_t_ha_yr": gained - adjustment + parts @ TURNOVER,
            "adjustment_c_t_ha": adjustment,
            "emitted_c_t_ha_yr": from_soil + from_products,
            "forest_co2_t_ha": (living + soil) * CO2_PER_CARBON,
            "total_co2_t_ha": (living + soil + products) * CO2_PER_CARBON,
        }
    )


def _opening(closing: pd.Series, first_age: int) -> pd.Series:
    """Last year's stock: nothing before a stand's first year, and unknown before a later start."""
    return closing.shift(fill_value=0.0 if first_age == 1 else np.nan)


def _harvested_carbon(years: Sequence[Year]) -> Floats:
    return np.array([year.removed.carbon[0] * year.harvested for year in years])


def _row(number: int, year: Year) -> dict[str, object]:
    removed = year.removed
    harvest = removed.volume_m3_ha * year.harvested
    return {
        "year": number,
        "age_years": year.age_years,
        "dominant_height_m": year.dominant_height_m,
        "stems_ha": float(year.before.stems_ha),
        "dg_cm": year.before.dg_cm,
        "basal_area_m2_ha": year.before.basal_area_m2_ha,
        "volume_m3_ha": year.before.volume_m3_ha,
        "volume_alternative_m3_ha": year.alternative_m3_ha,
        "event": year.event,
        "stems_after_ha": float(year.after.stems_ha),
        "basal_area_after_m2_ha": year.after.basal_area_m2_ha,
        "volume_after_m3_ha": year.after.volume_m3_ha,
        "removed_m3_ha": removed.volume_m3_ha,
        "removed_dg_cm": removed.dg_cm,
        "logs_m3_ha": harvest * year.log_share,
        "small_wood_m3_ha": harvest * (1 - year.log_share),
        "dead_m3_ha": removed.volume_m3_ha - harvest,
        "adjustment_m3_ha": year.adjustment.volume_m3_ha,
        "flags": ";".join(year.flags),
    }
