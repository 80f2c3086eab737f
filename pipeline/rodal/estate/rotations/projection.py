"""Project each inventoried stand under its base and an extended rotation, and say what was not."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rodal.allometry.provinces import Province
from rodal.config.rotation import RotationSettings
from rodal.estate.handovers import Inventory
from rodal.estate.rotations.parts import Projection, StandPart, parts_of
from rodal.estate.rotations.plans import plan_for
from rodal.estate.rotations.tables import tables_of
from rodal.flag_notices import flag_notices
from rodal.glossary.terms import phrase
from rodal.growth.caveats import equations_used
from rodal.growth.measured import alternatives, project
from rodal.growth.models import Model
from rodal.growth.state import OutsideModel
from rodal.notices import Notice, notice
from rodal.results import Results


def project_estate(
    inventory: Inventory, settings: RotationSettings, province: Province | None
) -> Results:
    projections = [_project(part, settings, province) for part in parts_of(inventory, settings)]
    return Results(tables_of(projections, settings.year)).adding(
        _notices(projections, settings.year),
        [e for p in projections if p.result for e in equations_used(p.result.simulator)],
    )


def _project(part: StandPart, settings: RotationSettings, province: Province | None) -> Projection:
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
        return Projection(part, "outside_model", plan, reason=error.args[0])
    others = tuple(
        (other, found and found.flagged(*_flags(part, other.model, province)))
        for other, found in alternatives(plan, part.measured)
    )
    if sum(found is not None for _, found in others) == 1:
        result = result.flagged("no_alternative_model")
    result = result.flagged(*_flags(part, plan.model, province))
    return Projection(part, "projected", plan, result, others)


def _flags(part: StandPart, model: Model, province: Province | None) -> list[str]:
    found = {
        "proxy_model": model.species != part.species,
        "outside_model_region": province is not None and not model.fitted_for(province),
        "model_region_unchecked": province is None,
        "start_not_corrected": part.corrected_share == 0,
        "partly_corrected": 0 < part.corrected_share < 1,
    }
    return [flag for flag, holds in found.items() if holds]


def _notices(projections: Sequence[Projection], year: int | None) -> Iterator[Notice]:
    """Each caveat is said once, with the stands that it concerns."""
    any_projected = any(projection.result for projection in projections)
    left_out: dict[tuple[str, str], list[Projection]] = {}
    flagged: dict[str, list[Projection]] = {}
    for projection in projections:
        if projection.result is None:
            left_out.setdefault((projection.outcome, projection.reason), []).append(projection)
        for flag in projection.result.flags if projection.result else ():
            flagged.setdefault(flag, []).append(projection)

    for (outcome, reason), concerned in left_out.items():
        found = notice(outcome, _only_stand(concerned), names=_names(concerned), reason=reason)
        # A flight with no ages at all was not made for its rotations.
        expected = outcome in ("species_not_given", "no_age") and not any_projected
        yield replace(found, level="note") if expected else found
    for flag, concerned in flagged.items():
        subject = phrase("rotations_of", names=_names(concerned, flag))
        for found in flag_notices([flag], subject):
            yield replace(found, stand_id=_only_stand(concerned))
    if any_projected:
        yield notice("rotation_method")
    if any_projected and year is None:
        yield notice("no_flight_year")


def _only_stand(projections: Sequence[Projection]) -> str | None:
    first, *others = {projection.part.stand_id for projection in projections}
    return None if others else first


def _names(projections: Sequence[Projection], flag: str = "") -> list[str]:
    return list(dict.fromkeys(_name(projection, flag) for projection in projections))


def _name(projection: Projection, flag: str) -> str:
    """The stand, with whatever makes the caveat specific."""
    part, result = projection.part, projection.result
    detail = part.species if projection.outcome in ("no_model", "past_base_rotation") else None
    if result:
        detail = {
            "large_co2_scaling": f"{100 * result.co2_scale - 100:+.0f} %",
            "large_volume_scaling": f"{100 * result.volume_scale - 100:+.0f} %",
            "proxy_model": result.plan.model.name,
        }.get(flag)
    return f"{part.stand_id} ({detail})" if detail else part.stand_id
