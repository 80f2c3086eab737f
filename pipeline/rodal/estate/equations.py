"""Turn a flight's settings into its choice of equations, refusing those that cannot be right."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from rodal.allometry.diameter_choice import DiameterChoice, OwnModel
from rodal.allometry.formula import Limit, Method, Step, evaluate, variables
from rodal.allometry.provinces import Province, find_province
from rodal.allometry.regions import region_at, region_of
from rodal.allometry.species import find_species
from rodal.allometry.stocks import Allometry
from rodal.allometry.tariffs import Tariff, built_in_tariffs, default_stem_form
from rodal.config.allometry import DiameterModel
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting, problem
from rodal.glossary.terms import phrase
from rodal.lidar.statistics import STATISTICS
from rodal.notices import Notice, notice

if TYPE_CHECKING:
    import geopandas as gpd

PREDICTORS = ("height_m", "crown_area_m2", "crown_diameter_m", *STATISTICS)
_POSSIBLE_CM_PER_M = (0.3, 10.0)
_TRIAL_HEIGHT_M = 12.0


def province_of(flight: Flight) -> Province | None:
    return find_province(flight.province) if flight.province else None


def choose_allometry(flight: Flight, own_tariffs: Mapping[str, dict[int, Tariff]]) -> Allometry:
    """The equations that take this flight's trees from diameter and height to CO₂.

    `own_tariffs`, by species and stem form, replace the province's built-in ones.
    """
    province = province_of(flight)
    available = {**(built_in_tariffs(province) if province else {}), **own_tariffs}
    problems: list[Problem] = []
    forms: dict[str, int] = {}
    for text, form in flight.volume.stem_forms.items():
        with collecting(problems):
            name = find_species(text, "volume.stem_forms", flight.species_labels).name
            if forms.setdefault(name, form) != form:
                raise InputError(problem("stem_form_twice", "volume.stem_forms", species=name))
    tariffs = []
    for name in sorted(available.keys() | forms.keys()):
        with collecting(problems):
            tariffs.append(_choose_form(name, available.get(name, {}), forms.get(name)))
    if problems:
        raise InputError(*problems)
    return Allometry(tuple(tariffs), flight.biomass.equations, flight.biomass.roots == "auto")


def _choose_form(name: str, forms: dict[int, Tariff], asked: int | None) -> Tariff:
    """The form asked for; else the usual one, or the nearest poorer one that has a tariff."""
    if asked is None:
        usual = default_stem_form(find_species(name))
        faults: tuple[Problem, ...] = ()
        for form in sorted(forms, key=lambda form: (form < usual, abs(form - usual))):
            faults += forms[form].faults
            if forms[form].steps:
                return Tariff(name, forms[form].steps, faults)
        return Tariff(name, (), faults)
    if asked not in forms:
        code = "stem_form_without_tariff" if forms else "species_without_tariff"
        raise InputError(
            problem(code, "volume.stem_forms", species=name, form=asked, forms=sorted(forms))
        )
    if not forms[asked].steps:
        raise InputError(*forms[asked].faults)
    return forms[asked]


def tariff_caveats(allometry: Allometry, species: Iterable[str]) -> list[Notice]:
    """What a published table lacks for these species."""
    names = {wider for name in species for wider in (name, name.split(" subsp.")[0])}
    return [
        notice("tariff_passed_over", species=tariff.species, place=fault.source, cause=fault.cause)
        for tariff in allometry.tariffs
        if tariff.species in names
        for fault in tariff.faults
    ]


def choose_diameters(flight: Flight) -> DiameterChoice:
    settings = flight.diameter
    problems: list[Problem] = []
    models: list[OwnModel] = []
    for number, model in enumerate(settings.models, 1):
        source = phrase("source_diameter_model", number=number)
        with collecting(problems):
            species = None
            if model.species:
                species = find_species(model.species, source, flight.species_labels).name
            if any((other.species, other.stratum) == (species, model.stratum) for other in models):
                raise InputError(problem("diameter_model_twice", source))
            models.append(OwnModel(species, model.stratum, _own_method(model, source)))
    if problems:
        raise InputError(*problems)
    biome = None if settings.biome == "auto" else settings.biome
    province = province_of(flight)
    region = region_of(province) if province else None
    return DiameterChoice(tuple(models), settings.fallback, biome, region)


def located(choice: DiameterChoice, parcels: "gpd.GeoDataFrame") -> DiameterChoice:
    """Where no province is given, `auto` takes its region from the middle of the stand map."""
    if choice.region or choice.fallback != "auto":
        return choice
    west, south, east, north = parcels.total_bounds
    return replace(choice, region=region_at((west + east) / 2, (south + north) / 2, parcels.crs))


def _own_method(model: DiameterModel, source: str) -> Method:
    try:
        names = variables(model.dbh_cm)
        formula = f"max({' '.join(model.dbh_cm.split())}, 0)"
        variables(formula)
    except ValueError:
        typed = model.dbh_cm[:80]
        raise InputError(problem("diameter_formula_unreadable", source, formula=typed)) from None
    if unknown := [name for name in names if name not in PREDICTORS]:
        raise InputError(
            problem("diameter_predictor_unknown", source, unknown=unknown, known=PREDICTORS)
        )
    _try_on_a_tree(model, names, source)
    limits = (
        Limit(
            "diameter_extrapolated", "height_m", model.min_height_m, model.max_height_m or math.inf
        ),
        Limit("diameter_extrapolated", "dbh_cm", low=1e-9),
        # The trial cannot reach every formula. Saplings are rightly thinner than this.
        Limit("diameter_too_thin", f"dbh_cm - {_POSSIBLE_CM_PER_M[0]} * (height_m - 2)", low=0),
    )
    return Method("user", (Step("dbh_cm", formula, str(source)),), limits)


def _try_on_a_tree(model: DiameterModel, names: tuple[str, ...], source: str) -> None:
    """Catch a model in mm or m, where a typical value is known for each of its predictors."""
    low_m, high_m = model.min_height_m, model.max_height_m
    height_m = (low_m + high_m) / 2 if high_m else max(low_m, _TRIAL_HEIGHT_M)
    tree = dict.fromkeys(("height_m", "max_m", "p99_m"), height_m) | {
        "p95_m": 0.95 * height_m,
        "p90_m": 0.9 * height_m,
        "crown_diameter_m": height_m / 3,
        "crown_area_m2": math.pi / 4 * (height_m / 3) ** 2,
    }
    if set(names) <= tree.keys():
        dbh_cm = float(evaluate(model.dbh_cm, tree))
        if not _POSSIBLE_CM_PER_M[0] <= dbh_cm / height_m <= _POSSIBLE_CM_PER_M[1]:
            raise InputError(
                problem("diameter_formula_implausible", source, dbh_cm=dbh_cm, height_m=height_m)
            )
