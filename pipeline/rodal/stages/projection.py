"""Project each inventoried stand under its base and an extended rotation."""

import math

from rodal.allometry.provinces import Province, find_province
from rodal.config.flight import Flight
from rodal.config.rotation import RotationSettings
from rodal.estate.rotations.notices import notices_of
from rodal.estate.rotations.parts import Part, differs_in_age, parts_of
from rodal.estate.rotations.plans import plan_for
from rodal.estate.rotations.tables import Projection, tables_of
from rodal.growth.caveats import equations_used
from rodal.growth.measured import alternatives, project
from rodal.growth.models import Model
from rodal.growth.state import OutsideModel
from rodal.results import Results
from rodal.work.store import load_results, save_results


def run(flight: Flight) -> None:
    inventory = load_results(flight.work / "inventory", skip=("trees", "crowns"))
    if differs_in_age(inventory["_parcels"]):
        inventory = load_results(flight.work / "inventory", skip=("crowns",))
    province = find_province(flight.province) if flight.province else None
    save_results(project_estate(inventory, flight.rotation, province), flight.work / "projection")


def project_estate(
    inventory: Results, settings: RotationSettings, province: Province | None
) -> Results:
    """The projection's own tables, from an `inventory` bundle."""
    projections = [_project(part, settings, province) for part in parts_of(inventory, settings)]
    return Results(tables_of(projections, settings.year)).adding(
        notices_of(projections, settings.year),
        [e for p in projections if p.result for e in equations_used(p.result.simulator)],
    )


def _project(part: Part, settings: RotationSettings, province: Province | None) -> Projection:
    if part.species is None:
        return Projection(part, "species_not_given")
    if math.isnan(part.age_years):
        return Projection(part, "no_age")
    plan = plan_for(settings, province, part.stand_id, part.species, part.age_years)
    if plan is None:
        return Projection(part, "no_model")
    if part.age_years > plan.base.years:
        return Projection(part, "past_base_rotation", plan)
    if part.measured is None:
        return Projection(part, "nothing_measured", plan)
    try:
        result = project(plan, part.measured)
    except OutsideModel as error:
        return Projection(part, "outside_model", plan, reason=str(error))
    others = tuple(
        (other, found and found.flagged(*_flags(part, other.model, province)))
        for other, found in alternatives(plan, part.measured)
    )
    alone = ["no_alternative_model"] * (sum(found is not None for _, found in others) == 1)
    result = result.flagged(*_flags(part, plan.model, province), *alone)
    return Projection(part, "projected", plan, result, others)


def _flags(part: Part, model: Model, province: Province | None) -> list[str]:
    found = {
        "proxy_model": model.species != part.species,
        "outside_model_region": province is not None and not model.fitted_for(province),
        "model_region_unchecked": province is None,
        "start_not_corrected": not part.corrected,
    }
    return [flag for flag, holds in found.items() if holds]
