"""Project one part as planned, and again with each doubt about it, which gives the gain's range."""

import math
from collections.abc import Iterator
from dataclasses import replace

from rodal.allometry.provinces import Province
from rodal.config.rotation import RotationSettings
from rodal.estate.rotations.parts import Case, Projection, StandPart
from rodal.estate.rotations.plans import Planner, planner_for
from rodal.growth.measured import Measured, other_plans, project, project_if_possible
from rodal.growth.plan import Plan
from rodal.growth.state import OutsideModel

AGE_DOUBT = 0.2
"""A judgement: maps often give the middle of an age class."""


def project_part(
    part: StandPart, settings: RotationSettings, province: Province | None
) -> Projection:
    if part.species is None:
        return Projection(part, "species_not_given")
    if math.isnan(part.age_years):
        return Projection(part, "no_age")
    planner = planner_for(settings, province, part.stand_id, part.species)
    if planner is None:
        return Projection(part, "no_model")
    plan = planner.plan_at(part.age_years)
    if part.age_years > plan.base.years:
        return Projection(part, "past_base_rotation", plan)
    if part.measured is None:
        return Projection(part, "nothing_measured", plan)
    measured = replace(part.measured, weighing=None) if planner.given.method else part.measured
    same_cuts = plan.extended.thinnings == plan.base.thinnings
    try:
        result = project(plan, measured)
        felling_only = result if same_cuts else project(_with_base_thinnings(plan), measured)
    except OutsideModel as error:
        return Projection(part, "outside_model", plan, reason=error.args[0])

    tried = [Case("as_planned", plan, result)]
    if not same_cuts:
        tried.append(Case("same_thinnings", felling_only.plan, felling_only))
    for name, other, stand in _doubts(plan, measured, planner):
        tried.append(Case(name, other, project_if_possible(other, stand)))
    cases = tuple(_flagged(case, part, planner) for case in tried)
    result = result.flagged(*_flags(part, plan, planner))
    if not any(case.result for case in cases if case.name == "other_model"):
        result = result.flagged("no_alternative_model")
    return Projection(part, "projected", plan, result, cases, felling_only.gain_co2_t_ha)


def _with_base_thinnings(plan: Plan) -> Plan:
    return replace(plan, extended=replace(plan.extended, thinnings=plan.base.thinnings))


def _doubts(
    plan: Plan, measured: Measured, planner: Planner
) -> Iterator[tuple[str, Plan, Measured]]:
    """One change at a time."""
    for other in other_plans(plan, measured):
        if (other.model.name, other.method) != (plan.model.name, plan.method):
            yield (
                "other_model",
                replace(other, correction=planner.correction(other.model)),
                measured,
            )
    if plan.correction:
        yield "uncorrected_growth", replace(plan, correction=None), measured
    if planner.given.thinnings is None and plan.base.thinnings:
        base, extended = (replace(rotation, thinnings=()) for rotation in plan.rotations.values())
        unthinned = replace(plan, base=base, extended=extended, thinnings_inferred=False)
        yield "unthinned", unthinned, measured
    ages_years = {
        "younger_stand": (1 - AGE_DOUBT) * measured.age_years,
        "older_stand": min((1 + AGE_DOUBT) * measured.age_years, plan.base.years),
    }
    for name, age_years in ages_years.items():
        yield name, planner.plan_at(age_years), replace(measured, age_years=age_years)


def _flagged(case: Case, part: StandPart, planner: Planner) -> Case:
    flags = _flags(part, case.plan, planner)
    return replace(case, result=case.result and case.result.flagged(*flags))


def _flags(part: StandPart, plan: Plan, planner: Planner) -> list[str]:
    model, province, given = plan.model, planner.province, planner.given
    by_plots = planner.chosen_by_plots and model.name == planner.model.name
    foreign = province is not None and not model.fitted_for(province)
    found = {
        "scenario": given.thinnings is None,
        "felling_age_assumed": given.thinnings is not None and given.base_years is None,
        "proxy_model": model.species != part.species,
        "model_chosen_by_plots": by_plots,
        "outside_model_region": foreign and not by_plots,
        "model_region_unchecked": province is None,
        "growth_corrected": plan.correction is not None,
        "growth_unchecked": planner.checked and planner.correction(model) is None,
        "growth_published": not planner.checked,
        "start_not_corrected": part.corrected_share == 0,
        "partly_corrected": 0 < part.corrected_share < 1,
        "inventory_error_unknown": part.stock_limits is None,
    }
    return [flag for flag, holds in found.items() if holds]
