"""Volume tariffs (supertarifas) of the Inventario Forestal Nacional.

The IFN prints them for a diameter `D` in mm and a height in m, giving dm3 (IAVC: dm3 a year).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from rodal.allometry.coefficients import STAND_IN, listed, read_table
from rodal.allometry.formula import MAX_LENGTH, Step, added, evaluate
from rodal.allometry.provinces import Province
from rodal.allometry.species import Species
from rodal.errors import Problem
from rodal.glossary.terms import phrase
from rodal.glossary.words import Words

MIN_DBH_CM = 7.5
MAX_DBH_CM = 80.0  # the IFN states no limit, but many of its polynomials turn over by here
COLUMNS = {"VCC": "vcc_m3", "VSC": "vsc_m3", "IAVC": "iavc_m3_yr", "VLE": "vle_m3"}
COEFFICIENTS = ("a", "b", "c", "d", "p", "q", "r", "dnm_mm")
ORDINARY_STEM_FORM = 2

_OF_VCC = ("{a}", "{b} * {VCC}", "{c} * {VCC}^2")
_POWER = ("{p} * {D}^{q}",)
_POWER_WITH_HEIGHT = ("{p} * {D}^{q} * height_m^{r}",)
MODELS: dict[int, tuple[str, tuple[str, ...]]] = {
    1: ("VCC", ("{a}", "{b} * {D}^2 * height_m")),
    7: ("VSC", _OF_VCC),
    8: ("IAVC", _OF_VCC),
    10: ("VLE", _OF_VCC),
    11: ("VCC", _POWER_WITH_HEIGHT),
    12: ("VLE", _POWER),
    13: ("IAVC", ("{a}", "{b} * ({D} - {dnm_mm})")),
    14: ("IAVC", _POWER),
    16: ("IAVC", ("{a}", "{b} * {D}^2")),
    17: ("IAVC", ("{a}", "{b} * {D}", "{c} * {D}^2")),
    19: ("IAVC", ("{a}", "{b} * {D}", "{c} * {D}^2", "{d} * {D}^3")),
    20: ("IAVC", ("{a}", "{b} * {D}", "{d} * {D}^3")),
    21: ("IAVC", ("{c} * {D}^2", "{d} * {D}^3")),
    25: ("IAVC", _POWER_WITH_HEIGHT),
}
"""By the IFN's model number: what it gives, and the terms that it adds."""

# Trees (cm, m) on which a tariff is tried, and the least and most that it may give each, as a share
# of the cylinder of that size. Many VSC equations break down on small or on large trees.
_TRIALS = {
    "VCC": (((25, 12), (40, 16)), 0.05, 1.0),
    "VSC": (((20, 10),), 0.05, 1.0),
    "IAVC": (((25, 12),), 0.0, 0.3),
    "VLE": (((25, 12),), 0.0, 1.0),
}
_USUAL_FORM_FACTOR = 0.4
CYLINDER_M3 = f"({math.pi / 40_000} * dbh_cm^2 * height_m)"


@dataclass(frozen=True)
class Tariff:
    """The equations chosen for one species, VCC first. None, if it has no usable VCC."""

    species: str
    steps: tuple[Step, ...]
    faults: tuple[Problem, ...] = ()
    """Why equations of a published table were passed over."""


def coefficients_of(model: int) -> list[str]:
    return [name for name in COEFFICIENTS if f"{{{name}}}" in "".join(MODELS[model][1])]


def _dm3(model: int, given: Mapping[str, float]) -> str:
    texts = {n: np.format_float_positional(given[n], trim="-") for n in coefficients_of(model)}
    terms = MODELS[model][1]
    return added(term.format(D="(10 * dbh_cm)", VCC="(1000 * vcc_m3)", **texts) for term in terms)


def tariff_step(model: int, given: Mapping[str, float], source: str, status: str = "") -> Step:
    """One of the IFN's models in cm and m3, held at zero or more (and VSC at VCC or less)."""
    parameter, formula = MODELS[model][0], f"max({_dm3(model, given)}, 0) / 1000"
    if parameter == "VSC":
        formula = f"min({formula}, vcc_m3)"
    return Step(COLUMNS[parameter], formula, f"{source}, model {model}", status)


def why_impossible(model: int, given: Mapping[str, float]) -> Words | None:
    """What no tree could have, if these coefficients give it: a slip in a digit or a unit."""
    return _screened(MODELS[model][0], _dm3(model, given))


@cache  # provinces and stem forms share most of their equations
def _screened(parameter: str, formula: str) -> Words | None:
    if len(formula) > MAX_LENGTH / 2:
        return phrase("tariff_extreme_coefficient")

    def tried(dbh_cm: float, height_m: float) -> tuple[float, float]:
        tree = {"dbh_cm": dbh_cm, "height_m": height_m}
        cylinder_m3 = float(evaluate(CYLINDER_M3, tree))
        dm3 = evaluate(formula, tree | {"vcc_m3": _USUAL_FORM_FACTOR * cylinder_m3})
        return float(dm3), 1000 * cylinder_m3

    trees, low, high = _TRIALS[parameter]
    for dbh_cm, height_m in trees:
        dm3, cylinder_dm3 = tried(dbh_cm, height_m)
        if math.isnan(dm3) or not low <= max(dm3, 0) / cylinder_dm3 <= high:
            amount = (
                phrase("tariff_no_number") if math.isnan(dm3) else phrase("tariff_amount", dm3=dm3)
            )
            return phrase(
                "tariff_beyond_cylinder",
                amount=amount,
                parameter=parameter,
                dbh_cm=dbh_cm,
                height_m=height_m,
                cylinder_dm3=cylinder_dm3,
            )
    if not any(tried(dbh_cm, 12)[0] > 0 for dbh_cm in (10, 25, 40)):
        return phrase("tariff_gives_nothing", parameter=parameter)
    return None


def default_stem_form(species: Species) -> int:
    """The form that the Bosques Biodiversos 2024 methodology uses, else the ordinary stem."""
    forms = {row["species"]: int(row["stem_form"]) for row in read_table("stem_forms")}
    return forms.get(species.name, ORDINARY_STEM_FORM)


def built_in_tariffs(province: Province) -> dict[str, dict[int, Tariff]]:
    """The IFN4 tariffs that ship with the package, by species and stem form.

    They are those of Cáceres, as Bosques Biodiversos 2024 prints them in its Table 1. Badajoz has
    the same IAVC, but a VCC of its own, for which that of Cáceres is a stand-in.
    """
    steps: dict[str, dict[int, list[Step]]] = {}
    for row in read_table("tariffs"):
        borrowed = province.name in listed(row["stand_in_for"])
        if borrowed or province.name in listed(row["provinces"]):
            origin = row["provinces"] if borrowed else province.name
            marks = [STAND_IN] if borrowed else []
            status = ";".join(marks + listed(row["status"]))
            given = {name: float(row[name]) for name in coefficients_of(int(row["model"]))}
            for form in map(int, listed(row["stem_forms"])):
                source = f"IFN4 {origin}: {row['species']}, stem form {form}"
                step = tariff_step(int(row["model"]), given, source, status)
                steps.setdefault(row["species"], {}).setdefault(form, []).append(step)
    return {
        species: {form: Tariff(species, tuple(chosen)) for form, chosen in forms.items()}
        for species, forms in steps.items()
    }
