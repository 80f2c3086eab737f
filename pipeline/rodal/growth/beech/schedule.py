"""Even-aged itineraries: the cuts of one rotation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import pandas as pd

from rodal.config.beech import ThinningMode
from rodal.errors import Problem, problem
from rodal.package_tables import table_frame

Action = Literal["clean", "thin", "final"]
CutBasis = Literal["V", "G", "N", "stems_left"]
_HALF_SITE_CLASS_M = 1.5


@dataclass(frozen=True)
class Cut:
    """`value` is the fraction of V, G or N removed, or the stems per hectare left."""

    age_years: int
    action: Action
    basis: CutBasis = "N"
    value: float = 1.0
    share_from_below: float = 0.0


@dataclass(frozen=True)
class Schedule:
    """Cuts in order of age, the last being final. With no cuts the stand is left alone."""

    name: str
    cuts: tuple[Cut, ...] = ()
    mode: ThinningMode = "diagram"
    site_index_m: float | None = None
    initial_stems_ha: float | None = None
    status: str = ""

    @property
    def rotation_years(self) -> int | None:
        return self.cuts[-1].age_years if self.cuts else None

    def suits(self, site_index_m: float) -> bool:
        """Whether it was written for this site class, or for none in particular."""
        return abs((self.site_index_m or site_index_m) - site_index_m) <= _HALF_SITE_CLASS_M

    def with_first_cut_at(self, age_years: int) -> "Schedule":
        return replace(self, cuts=(replace(self.cuts[0], age_years=age_years), *self.cuts[1:]))


def cut_problems(cuts: tuple[Cut, ...]) -> list[tuple[int, Problem]]:
    """What makes these cuts unusable, each with its cut's position. The caller sets `source`."""
    ages_before = [1, *(cut.age_years for cut in cuts)]
    return [
        (position, found)
        for position, cut in enumerate(cuts)
        for found in _problems(cut, ages_before[position], last=position == len(cuts) - 1)
    ]


def _problems(cut: Cut, age_before: int, last: bool) -> Iterator[Problem]:
    if cut.age_years <= age_before:
        yield problem("beech_cut_out_of_order", "", age_years=cut.age_years)
    if (cut.action == "final") != last:
        yield problem("beech_last_cut_not_final" if last else "beech_cuts_after_final", "")
    if cut.action == "final":
        return
    if cut.basis == "stems_left":
        if not cut.value >= 1:
            yield problem("beech_cut_leaves_no_stems", "", stems_ha=cut.value)
    elif cut.action == "clean":
        yield problem("beech_cleaning_as_fraction", "")
    elif not 0 < cut.value < 1:
        yield problem("beech_cut_fraction", "", fraction=cut.value)
    if not 0 <= cut.share_from_below <= 1:
        yield problem("beech_cut_share_from_below", "", share=cut.share_from_below)


def schedule_of(name: str, rows: pd.DataFrame) -> Schedule:
    """From the rows of one itinerary, laid out as in `tables/itineraries.csv`."""
    cuts = tuple(
        Cut(int(row.age_years), "final")
        if row.action == "final"
        else Cut(int(row.age_years), row.action, row.basis, row.value, row.share_from_below)
        for row in rows.fillna({"share_from_below": 0.0}).itertuples()
    )
    stated = {
        column: rows[column].dropna().tolist()[0]
        for column in ("mode", "site_index_m", "initial_stems_ha", "status")
        if column in rows and rows[column].notna().any()
    }
    return Schedule(name, cuts, **stated)


@cache
def itineraries() -> dict[str, Schedule]:
    """Those of the GestForest CO2 study that could be recovered."""
    table = table_frame("itineraries", __file__)
    return {name: schedule_of(name, rows) for name, rows in table.groupby("itinerary", sort=False)}
