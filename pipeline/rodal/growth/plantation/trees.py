"""The mass of young planted trees from whatever was measured on them in the field."""

import numpy as np
import pandas as pd

from rodal.allometry.biomass import carbon_fraction
from rodal.allometry.coefficients import SPECIES_GROUP, STAND_IN, by_taxon, listed
from rodal.allometry.diameters import BREAST_HEIGHT_M as BREAST_HEIGHT_M
from rodal.allometry.flags import flags_from
from rodal.allometry.formula import Step
from rodal.allometry.roots import root_ratio
from rodal.allometry.species import Species
from rodal.allometry.young import young_steps
from rodal.array_types import Floats
from rodal.carbon.units import CO2_PER_CARBON

MEASURES = ("height_m", "rcd_cm", "dbh_cm", "crown_area_m2")
TALL_M = 10.0  # no range is published for the young-tree models; this limit is the project's own

_D2H = "(dbh_cm^2 * height_m)"
_SPECIAL_FORMS = {
    "populus": f"{{}} * {_D2H}^{{}} / (1 - {{}} * {_D2H}^{{}})",
    "sum_of_four": " + ".join(["exp({} + {} * ln(dbh_cm))"] * 4),
    "larix": "{} * dbh_cm^{} * height_m^{} * dbh_cm^({} * ln(height_m)) * exp({})"
    " / (1 + {} * dbh_cm^{} * height_m^{} * dbh_cm^({} * ln(height_m)) * exp({}))",
    "larix_small": "{} * rcd_cm^2 * height_m + {}",
    "cryptomeria": "{} * dbh_cm^{} * height_m^{} / 1000",
}
_POPLAR_MIN_D2H = 1.2  # its fraction has a pole at 0.43, and falls with size up to here
_CROWN_MODELS = ("3", "5")
_FOR_SMALL_TREES = ("1", "2", "3", "4", "5", "7")  # the others take DBH
# Most informative first. The crown models and that of small larches are too doubtful to choose.
_PREFERRED = ("populus", "sum_of_four", "larix", "cryptomeria", "8", "6", "4", "1", "2", "7")


def models_of(species: Species) -> dict[str, Step]:
    """Models 1 to 8 by number, and those of poplar, larch, Douglas fir and Cryptomeria by form."""
    models = {str(number): step for number, step in young_steps(species).items()}
    for row in species.rows_in(by_taxon("special_forms", __file__)):
        formula = _SPECIAL_FORMS[row["form"]].format(*map(float, listed(row["parameters"])))
        models[row["form"]] = Step("biomass_above_kg", formula, row["source"], row["status"])
    return models


def root_collar_cm(species: Species, dbh_cm: Floats) -> Floats:
    """From the diameter at 1.30 m (ICIFOR-INIA, Table S2); NaN for a species that is not listed."""
    for row in species.rows_in(by_taxon("root_collar", __file__)):
        return float(row["intercept_cm"]) + float(row["slope"]) * dbh_cm
    return np.full_like(dbh_cm, np.nan)


def weigh(
    species: Species, trees: pd.DataFrame, model: str = "auto", age_years: float | None = None
) -> pd.DataFrame:
    """Add mass, the `model` used and flags to trees with any of the `MEASURES`.

    The mass is NaN where a tree lacks what the model needs.
    """
    values = {c: trees.reindex(columns=MEASURES)[c].to_numpy(float, copy=True) for c in MEASURES}
    dbh_cm = np.where(values["dbh_cm"] > 0, values["dbh_cm"], np.nan)
    derived = np.isnan(values["rcd_cm"])
    values["rcd_cm"][derived] = root_collar_cm(species, dbh_cm)[derived]

    models = models_of(species)
    above_kg, used = np.full(len(trees), np.nan), np.full(len(trees), "", object)
    for name in _in_order(models, model):
        kg = _where_valid(name, models[name], values, model)
        taken = np.isnan(above_kg) & (kg > 0)
        above_kg[taken], used[taken] = kg[taken], name

    from_collar = [name for name, step in models.items() if "rcd_cm" in step.formula]
    flags = {
        "rcd_from_dbh": derived & np.isin(used, from_collar),
        "young_general": np.isin(used, [name for name in models if _general(models[name])]),
        "crown_model_doubt": np.isin(used, _CROWN_MODELS),
        "plantation_tall": (values["height_m"] > TALL_M) & np.isin(used, _FOR_SMALL_TREES),
        "small_larch": used == "larix_small",
    }
    ratio = root_ratio(species, age_years or np.nan)
    flags["young_roots"] = np.full(len(trees), ratio > 1)
    carbon_kg = above_kg * (1 + ratio) * carbon_fraction(species)
    return trees.assign(
        **values,
        model=used,
        biomass_above_kg=above_kg,
        biomass_root_kg=above_kg * ratio,
        carbon_kg=carbon_kg,
        co2_kg=carbon_kg * CO2_PER_CARBON,
        flags=flags_from(flags, len(trees)),
    )


def _general(step: Step) -> bool:
    return SPECIES_GROUP in step.status or STAND_IN in step.status


def _in_order(models: dict[str, Step], asked: str) -> list[str]:
    if asked == "auto":
        usable = [name for name in _PREFERRED if name in models]
        return sorted(usable, key=lambda name: SPECIES_GROUP in models[name].status)
    wanted = {"special": list(_SPECIAL_FORMS), "6": ["6", "7"], "8": ["8", "7"]}.get(asked, [asked])
    return [name for name in wanted if name in models and (name != "7" or asked in models)]


def _where_valid(name: str, step: Step, values: dict[str, Floats], asked: str) -> Floats:
    kg, short = step(**values), values["height_m"] < BREAST_HEIGHT_M
    if name == "larix_small" or (name == "7" and asked in ("6", "8")):
        return np.where(short, kg, np.nan)  # the report's rule for trees with no breast height
    if name == "populus":
        return np.where(values["dbh_cm"] ** 2 * values["height_m"] >= _POPLAR_MIN_D2H, kg, np.nan)
    return kg
