"""Turn a flight's settings into its choice of equations, refusing those that cannot be right."""

import math

from rodal.allometry.diameter_choice import DiameterChoice, OwnModel
from rodal.allometry.formula import Limit, Method, Step, evaluate, variables
from rodal.allometry.provinces import Province, find_province
from rodal.allometry.species import find_species
from rodal.allometry.stocks import Allometry
from rodal.allometry.tariffs import Tariff, built_in_tariffs, default_stem_form
from rodal.config.allometry import DiameterModel
from rodal.config.flight import Flight
from rodal.errors import InputError, Problem, collecting
from rodal.lidar.statistics import STATISTICS

PREDICTORS = ("height_m", "crown_area_m2", "crown_diameter_m", *STATISTICS)
_POSSIBLE_CM_PER_M = (0.3, 10.0)
_TRIAL_HEIGHT_M = 12.0


def _province(flight: Flight) -> Province | None:
    return find_province(flight.province) if flight.province else None


def load_allometry(flight: Flight) -> Allometry:
    """The equations that take this flight's trees from diameter and height to CO2."""
    province, problems = None, list[Problem]()
    with collecting(problems):
        province = _province(flight)
    available = built_in_tariffs(province) if province else {}
    if flight.volume.tariffs:
        from rodal.inputs.sheets.tariffs import read_tariffs

        with collecting(problems):
            available |= read_tariffs(flight.volume.tariffs, province)

    forms: dict[str, int] = {}
    for text, form in flight.volume.stem_forms.items():
        with collecting(problems):
            name = find_species(text, "volume.stem_forms").name
            if forms.setdefault(name, form) != form:
                raise InputError(Problem("volume.stem_forms", f"{name} has two", "Keep one."))
    if problems:
        raise InputError(*problems)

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
        return forms[min(forms, key=lambda form: (form < usual, abs(form - usual)))]
    if asked not in forms:
        others = f"Choose among {', '.join(map(str, sorted(forms)))}, or add" if forms else "Add"
        cause = f"there is no tariff for {name} with stem form {asked}"
        remedy = f"{others} it in the sheet named by `volume.tariffs`."
        raise InputError(Problem("volume.stem_forms", cause, remedy))
    return forms[asked]


def load_diameters(flight: Flight) -> DiameterChoice:
    settings, problems = flight.diameter, list[Problem]()
    own: list[OwnModel] = []
    for number, model in enumerate(settings.models, 1):
        source = f"diameter.models, entry {number}"
        with collecting(problems):
            species = find_species(model.species, source).name if model.species else None
            if any((other.species, other.stratum) == (species, model.stratum) for other in own):
                cause = "an earlier model is for the same species and stratum"
                raise InputError(Problem(source, cause, "Keep one."))
            own.append(OwnModel(species, model.stratum, _own_method(model, source)))
    if problems:
        raise InputError(*problems)
    biome = None if settings.biome == "auto" else settings.biome
    return DiameterChoice(tuple(own), settings.fallback == "published", biome, _province(flight))


def _own_method(model: DiameterModel, source: str) -> Method:
    try:
        names = variables(model.dbh_cm)
        formula = f"max({' '.join(model.dbh_cm.split())}, 0)"
        variables(formula)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition("; ")
        raise InputError(Problem(source, cause, f"{remedy.capitalize()}.")) from None
    if unknown := [name for name in names if name not in PREDICTORS]:
        cause = f"the formula uses {', '.join(unknown)}, which a crown does not have"
        raise InputError(Problem(source, cause, f"Use any of: {', '.join(PREDICTORS)}."))
    _try_on_a_tree(model, names, source)
    limits = (
        Limit(
            "diameter_extrapolated", "height_m", model.min_height_m, model.max_height_m or math.inf
        ),
        Limit("diameter_extrapolated", "dbh_cm", low=1e-9),
        # The trial cannot reach every formula. Saplings are rightly thinner than this.
        Limit("diameter_too_thin", f"dbh_cm - {_POSSIBLE_CM_PER_M[0]} * (height_m - 2)", low=0),
    )
    return Method("user", (Step("dbh_cm", formula, source),), limits)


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
            cause = f"the formula gives {dbh_cm:.3g} cm for a tree {height_m:g} m tall"
            raise InputError(Problem(source, cause, "Make it give centimetres from metres."))
