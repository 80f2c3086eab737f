"""Even-aged itineraries: the cuts of one rotation."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import pandas as pd

from rodal.config.beech import ThinningMode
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


def faults(cuts: tuple[Cut, ...]) -> list[tuple[int, str, str]]:
    """What makes a list of cuts unusable: the position of the cut, the cause and the remedy."""
    found = []
    for i, cut in enumerate(cuts):
        last = i == len(cuts) - 1
        if cut.age_years <= (cuts[i - 1].age_years if i else 1):
            cause = f"age {cut.age_years} does not follow the one before"
            found.append((i, cause, "List one cut an age, youngest first, from 2 years on."))
        if (cut.action == "final") != last:
            cause = "the last cut is not final" if last else "cuts follow this final one"
            found.append((i, cause, "End each itinerary with its only `final` row."))
        if cut.action == "final":
            continue
        if cut.basis == "stems_left":
            if not cut.value >= 1:
                found.append((i, f"{cut.value:g} stems are left", "Give stems per hectare."))
        elif cut.action == "clean":
            found.append((i, "a cleaning is given as a fraction", "Use the basis `stems_left`."))
        elif not 0 < cut.value < 1:
            cause = f"the fraction removed is {cut.value:g}"
            found.append((i, cause, "Give a fraction between 0 and 1, such as 0.2 for 20 %."))
        if not 0 <= cut.share_from_below <= 1:
            cause = f"share_from_below is {cut.share_from_below:g}"
            found.append((i, cause, "Give a fraction from 0 to 1."))
    return found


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
