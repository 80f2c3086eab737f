"""Above-ground dry mass of young planted trees: `kg = coef * X^exponent`.

Models 1 to 5 (Menéndez-Miguélez et al. 2022, doi:10.1016/j.biombioe.2022.106453) and 6 to 8 of the
ICIFOR-INIA report on ex-post estimation, fitted on young plantations in Spain. No range of size or
age is published. Eucalypts that it does not list take the models of E. globulus (stand-in).
"""

from rodal.allometry.coefficients import by_taxon, status_of
from rodal.allometry.formula import Step
from rodal.allometry.species import Species
from rodal.errors import InputError, problem
from rodal.package_tables import Row

PREDICTORS = {
    "rcd": "rcd_cm",  # diameter at the root collar
    "rcd2h": "(rcd_cm^2 * height_m)",
    "h": "height_m",
    "crown_area": "crown_area_m2",
    "crown_area_h": "(crown_area_m2 * height_m)",
    "dbh": "dbh_cm",
    "dbh2h": "(dbh_cm^2 * height_m)",
    "dbh_plus1_2h": "((dbh_cm + 1)^2 * height_m)",
}


def _rows(species: Species) -> list[tuple[Row, str]]:
    """The species' own models, then those of its genus and group, each with its taxon."""
    table = by_taxon("young_trees")
    # No model is published for broadleaves at large; the deciduous one gives the smaller masses.
    taxa = species.lineage + (() if species.conifer else ("deciduous broadleaves",))
    return [(row, taxon) for taxon in taxa for row in table.get(taxon, ())]


def _step(row: Row, taxon: str) -> Step:
    formula = f"{row['coef']} * {PREDICTORS[row['predictor']]}^{row['exponent']}"
    source = f"{row['source']}, model {row['model']}: {row['taxon']}"
    return Step("biomass_above_kg", formula, source, status_of(row, taxon))


def young_steps(species: Species) -> dict[int, Step]:
    """The models that serve this species, by number: its own, else its group's."""
    closest = {int(row["model"]): _step(row, taxon) for row, taxon in reversed(_rows(species))}
    return dict(sorted(closest.items()))


def young_step(species: Species, predictor: str, model: int | None = None) -> Step:
    """The closest model on one of `PREDICTORS`; `model` chooses where a species has two."""
    for row, taxon in _rows(species):
        if row["predictor"] == predictor and model in (None, int(row["model"])):
            return _step(row, taxon)
    raise InputError(
        problem(
            "young_model_missing",
            "model",
            number=f"{model} " if model else "",
            predictor=predictor,
            species=species.name,
            known=dict.fromkeys(row["predictor"] for row, _ in _rows(species)),
        )
    )
