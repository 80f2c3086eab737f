"""A thinning, as typed in a configuration or on the command line."""

import re
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from rodal.config.base import Number, Section, SettingError

_AMOUNTS = {"": "stems_ha", "m2": "basal_area_m2_ha", "%": "stems_pct", "%g": "basal_area_pct"}
_NUMBER = r"\d+(?:[.,]\d+)?"
_SHORT = re.compile(rf"({_NUMBER}):({_NUMBER})(m2|%g|%|)(?:@({_NUMBER}))?")


class Thinning(Section):
    """One cut. In short: `30:900` (stems left), `30:25m2`, `30:20%`, `30:20%G`, `30:900@0.8`."""

    age_years: Number = Field(gt=0, le=500)
    """The stand's age at the cut."""
    stems_ha: Number | None = Field(default=None, ge=5)
    """Stems left."""
    basal_area_m2_ha: Number | None = Field(default=None, gt=0)
    """Basal area left."""
    stems_pct: Number | None = Field(default=None, gt=0, lt=100)
    """Weight of the cut, as the share of the stems removed."""
    basal_area_pct: Number | None = Field(default=None, gt=0, lt=100)
    """Weight of the cut, as the share of the basal area removed."""
    diameter_ratio: Number | None = Field(default=None, ge=0.3, le=1.5)
    """Diameter of the removed trees over the stand's: below 1 from below, 1 systematic."""

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: object) -> object:
        if isinstance(value, int | float):  # YAML reads 90:50 as a number in base 60
            raise SettingError("thinning_unquoted")
        if isinstance(value, dict) and len(value) == 1 and str(*value)[:1].isdigit():
            value = ":".join(map(str, *value.items()))
        if not isinstance(value, str):
            return value
        match = _SHORT.fullmatch(value.strip().lower().replace("²", "2"))
        if not match:
            raise SettingError("thinning_not_understood", typed=value)
        age, amount, unit, ratio = match.groups()
        if not unit and re.fullmatch(r"\d{1,3}\.\d{3}", amount):
            raise SettingError("thinning_thousands_mark", typed=value)
        return {"age_years": age, _AMOUNTS[unit]: amount, "diameter_ratio": ratio}

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if sum(getattr(self, name) is not None for name in _AMOUNTS.values()) != 1:
            raise SettingError("thinning_not_one_amount", names=list(_AMOUNTS.values()))
        return self

    def __str__(self) -> str:
        unit, name = next((u, n) for u, n in _AMOUNTS.items() if getattr(self, n) is not None)
        ratio = "" if self.diameter_ratio is None else f"@{self.diameter_ratio:g}"
        return f"{self.age_years:g}:{getattr(self, name):g}{unit.replace('g', 'G')}{ratio}"


def _as_cuts(value: object) -> object:
    if isinstance(value, str):
        # A comma parts two cuts only where an age and a colon follow it; else it marks decimals.
        text = re.sub(r"\s*:\s*", ":", value).strip()
        cuts = re.split(r"[\s;]+|,\s+|,(?=\d+:)", text)
        return [] if text.lower() == "none" else [cut for cut in cuts if cut]
    if isinstance(value, dict):
        return [value] if "age_years" in value else [{age: cut} for age, cut in value.items()]
    return [value] if isinstance(value, int | float) else value


def _by_age(cuts: tuple[Thinning, ...]) -> tuple[Thinning, ...]:
    ordered = tuple(sorted(cuts, key=lambda cut: cut.age_years))
    for first, second in pairwise(ordered):
        if first.age_years == second.age_years:
            raise SettingError("thinnings_same_age", age_years=first.age_years)
    return ordered


Schedule = Annotated[tuple[Thinning, ...], BeforeValidator(_as_cuts), AfterValidator(_by_age)]
"""Thinnings in order of age, from a list or from one line such as `30:900 60:400` or `none`."""
