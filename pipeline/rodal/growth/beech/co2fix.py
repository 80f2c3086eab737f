"""The tables to type into CO2FIX 3.1 for each scenario. No `.co2` file is written."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rodal.growth.beech.equations import PARTS
from rodal.growth.beech.ledger import yield_table
from rodal.growth.beech.year import Year

_STEP_YEARS = 5
_UNUSED_HARVEST_COLUMNS = [f"unused_{n}" for n in range(1, 7)]  # the study leaves them at zero


def co2fix_tables(scenarios: Mapping[str, list[Year]]) -> dict[str, pd.DataFrame]:
    """Each table with the rows of every scenario, by age, over one rotation.

    That is the first whole rotation, or as much as was simulated. CO2FIX reads the ratios of
    foliage, branches and roots as relative growth, while these are relative stocks, so it will
    hold less in them.
    """
    tables = {name: _tables(_one_rotation(years)) for name, years in scenarios.items()}
    return {
        kind: pd.concat(
            {name: kinds[kind] for name, kinds in tables.items()}, names=["scenario", None]
        )
        .reset_index(0)
        .reset_index(drop=True)
        for kind in next(iter(tables.values()))
    }


def _tables(years: list[Year]) -> dict[str, pd.DataFrame]:
    table = yield_table(years)
    age = table["age_years"]
    sampled = (age % _STEP_YEARS == 0) | age.isin([age.iloc[0], age.iloc[-1]])

    def by_age(column: str, values: pd.Series) -> pd.DataFrame:
        return pd.DataFrame({"age_years": age, column: values})[sampled]

    increment = table["increment_m3_ha_yr"].rolling(_STEP_YEARS, center=True, min_periods=1)
    carbon = np.array([year.before.carbon for year in years])
    removed = table["removed_m3_ha"] / table["volume_m3_ha"]
    died = table["event"] == "mortality"
    cuts = table[~died & (table["removed_m3_ha"] > 0)]
    harvest = {
        "age_years": cuts["age_years"],
        "fraction_removed": removed[cuts.index],
        "stem_logs": cuts["logs_m3_ha"] / cuts["removed_m3_ha"],
        "stem_pulp": cuts["small_wood_m3_ha"] / cuts["removed_m3_ha"],
    }
    return {
        "stems": by_age("increment_m3_ha_yr", increment.median()),
        **{
            part: by_age("ratio_to_stem", pd.Series(carbon[:, i] / carbon[:, 0]))
            for i, part in enumerate(PARTS)
            if part != "stem"
        },
        "mortality": by_age("dead_fraction", removed.where(died, 0.0)),
        "thinning_and_harvest": pd.DataFrame(harvest | dict.fromkeys(_UNUSED_HARVEST_COLUMNS, 0)),
    }


def _one_rotation(years: list[Year]) -> list[Year]:
    ends = [i + 1 for i, year in enumerate(years) if year.event == "final"]
    if years[0].age_years > 1 and len(ends) > 1:
        return years[ends[0] : ends[1]]
    return years[: ends[0]] if ends else years
