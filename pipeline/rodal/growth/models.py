"""The 26 stand models compiled by Núñez Manso, Ramos, Pardos and Calama (2025), corrected.

`tables/models.csv` lists each species' models in order of preference. Which provinces make up a
published region, and that order, are this project's own reading (model-labelled).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from rodal.allometry.coefficients import listed
from rodal.allometry.names import did_you_mean, similar
from rodal.allometry.provinces import Province
from rodal.config.thinning import Schedule, Thinning
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.growth.formula import Formula, read_formula
from rodal.growth.state import OutsideModel
from rodal.package_tables import Row, table_rows

REPORT = "Núñez Manso et al. (2025)"

Range = tuple[float, float] | None


@dataclass(frozen=True)
class Model:
    """Equations by quantity, the data they were fitted to, and the report's example stand."""

    name: str
    species: str
    status: str
    source: str
    equations: Mapping[str, Formula]
    region: str
    fitted_in: tuple[str, ...]
    also_for: tuple[str, ...]
    zone: str | None
    ages_years: Range
    densities_ha: Range
    site_classes_m: Range
    site_age_years: float
    site_index_m: float
    start_years: float
    step_years: float
    stems_ha: float
    base_years: float
    extended_years: float
    thinnings: tuple[Thinning, ...]
    thinnings_inferred: bool
    last_thinning_moves: bool
    mortality: bool
    method: str
    carbon_fraction: float
    root_ratios: Mapping[str, str]

    @property
    def dynamic(self) -> bool:
        """Whether basal area grows from its last value, or follows from height and density."""
        return "basal_area" in self.equations

    @property
    def methods(self) -> tuple[str, ...]:
        needs = {"M1": "tree_volume", "M2": "wood_density"}
        return tuple(method for method, need in needs.items() if need in self.equations)

    def height_m(self, site_index_m: float, age_years: float) -> float:
        return self.equations["height"](site_index_m, self.site_age_years, age_years)

    def site_index_of(self, height_m: float, age_years: float) -> float:
        """The site whose curve passes through this dominant height."""
        try:
            site = self.equations["height"](height_m, age_years, self.site_age_years)
            # Above its asymptote a curve falls, and some forms do not lead back to the height.
            rises = self.height_m(site, age_years + 1) > self.height_m(site, age_years)
            if rises and abs(self.height_m(site, age_years) / height_m - 1) < 1e-6:
                return site
        except OutsideModel:
            pass
        raise OutsideModel(phrase("outside_site_curves", height_m=height_m, age_years=age_years))

    def fitted_for(self, province: Province) -> bool:
        return _among(province, self.fitted_in)


def _among(province: Province, places: tuple[str, ...]) -> bool:
    return province.name in places or province.region in places


def _table(name: str) -> tuple[Row, ...]:
    return table_rows(name, __file__)


def _serves(equation: Row, model: Row) -> bool:
    """An equation belongs to the models that it names, or to every model of a species."""
    return any(model[key] in listed(equation.get(key, "")) for key in ("model", "species"))


def _range(cell: str) -> Range:
    low, _, high = cell.partition("-")
    return (float(low), float(high)) if cell else None


def model_names(species: str | None = None) -> list[str]:
    """All the models, or those of one species, the preferred first."""
    return [row["model"] for row in _table("models") if species in (None, row["species"])]


@cache
def find_model(name: str, zone: str | None = None, source: str | Path = "model") -> Model:
    """`zone` chooses between coast and inland in the models that tell them apart."""
    row = next((r for r in _table("models") if r["model"] == name.strip().lower()), None)
    if row is None:
        names = model_names()
        near = [n for n in names if name.lower() in n] or similar(name, {n: n for n in names})
        hint = did_you_mean(near[:3])
        raise InputError(problem("stand_model_unknown", source, name=name, hint=hint))
    species = next(r for r in _table("species") if r["species"] == row["species"])
    zone = (zone or row["zone"]) if row["zone"] else None
    equations = {
        equation["quantity"]: read_formula(equation)
        for equation in (*_table("stand_equations"), *_table("tree_equations"))
        if _serves(equation, row) and equation.get("zone", "") in ("", zone)
    }
    roots = {
        key.removeprefix("root_"): cell
        for key, cell in species.items()
        if key.startswith("root_") and cell
    }
    return Model(
        name=row["model"],
        species=row["species"],
        status=row["status"],
        source=f"{row['source']}, in {REPORT}, tables {row['report_tables']}",
        equations=equations,
        region=row["region"],
        fitted_in=tuple(listed(row["fitted_in"])),
        also_for=tuple(listed(row["also_for"])),
        zone=zone,
        ages_years=_range(row["ages_years"]),
        densities_ha=_range(row["densities_ha"]),
        site_classes_m=_range(row["site_classes_m"]),
        site_age_years=float(row["site_age_years"]),
        site_index_m=float(row["site_index_m"]),
        start_years=float(row["start_years"]),
        step_years=float(row["step_years"]),
        stems_ha=float(row["stems_ha"]),
        base_years=float(row["base_years"]),
        extended_years=float(row["extended_years"]),
        thinnings=TypeAdapter(Schedule).validate_python(row["thinnings"]),
        thinnings_inferred=row["thinnings_status"] == "inferred",
        last_thinning_moves=row["last_thinning_moves"] == "yes",
        mortality=row["mortality"] == "yes",
        method=species["method"],
        carbon_fraction=float(species["carbon_fraction"]),
        root_ratios={"report": row["root_ratio"], **roots},
    )


def default_model(species: str, province: Province | None) -> str | None:
    """The species' first model meant for the province, else its first; None if it has none."""
    models = [find_model(name) for name in model_names(species)]
    local = [m for m in models if province and _among(province, m.fitted_in + m.also_for)]
    return next((model.name for model in (*local, *models)), None)
