"""Project a stand from what an inventory measured, with its own model and with the others."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from rodal.glossary.terms import phrase
from rodal.growth.models import Model, find_model, model_names
from rodal.growth.plan import Plan
from rodal.growth.rotations import Comparison, Stand, compare
from rodal.growth.state import OutsideModel
from rodal.growth.thinning import basal_area_m2_ha
from rodal.growth.weighing import Weighing

LARGE_SCALING = 1.25
"""Inventory over model, or the reverse, beyond which the model hardly describes the stand."""
_LARGEST_YOUNG_SCALING = 2
_TARIFF_DG_CM = 10  # in a stand thinner than this, many trees are too small to have a volume


@dataclass(frozen=True)
class Measured:
    """Per hectare. What the inventory could not give is None.

    Without a `weighing`, stocks are the stand model's own, scaled to these.
    """

    age_years: float
    dominant_height_m: float
    stems_ha: float
    basal_area_m2_ha: float | None
    volume_m3_ha: float | None
    biomass_t_ha: float
    co2_t_ha: float
    weighing: Weighing | None = None


def project(plan: Plan, measured: Measured) -> Comparison:
    """Raises OutsideModel if the model cannot describe the stand."""
    stand = Stand(
        plan.model.site_index_of(measured.dominant_height_m, measured.age_years),
        measured.age_years,
        measured.stems_ha,
        measured.basal_area_m2_ha,
        measured.volume_m3_ha if _has_volume(measured) else None,
        measured.biomass_t_ha,
        measured.co2_t_ha,
        measured.weighing,
    )
    result = compare(plan, stand)
    # The equations fall short for small trees only, yet the factor would multiply the grown stand.
    if result.co2_scale > _LARGEST_YOUNG_SCALING and _is_young(plan.model, measured):
        raise OutsideModel(phrase("outside_too_young"))
    found = {
        "large_co2_scaling": _is_large(result.co2_scale),
        "large_volume_scaling": _is_large(result.volume_scale),
        "volume_not_scaled": stand.volume_m3_ha is None and result.simulator.gives_volume,
    }
    return result.flagged(*(flag for flag, holds in found.items() if holds))


def alternatives(plan: Plan, measured: Measured) -> Iterator[tuple[Plan, Comparison | None]]:
    """The same stand, rotations and thinnings by each model and method of the plan's species."""
    for other in other_plans(plan, measured):
        yield other, project_if_possible(other, measured)


def project_if_possible(plan: Plan, measured: Measured) -> Comparison | None:
    try:
        return project(plan, measured)
    except OutsideModel:
        return None


def other_plans(plan: Plan, measured: Measured) -> Iterator[Plan]:
    """The plan with each model of its species, and each method if the models do the weighing."""
    for name in model_names(plan.model.species):
        model = find_model(name, plan.model.zone)
        for method in (plan.method,) if measured.weighing else model.methods:
            yield replace(plan, model=model, method=method)


def _has_volume(measured: Measured) -> bool:
    least_m2_ha = basal_area_m2_ha(_TARIFF_DG_CM, measured.stems_ha)
    return (measured.basal_area_m2_ha or 0) >= least_m2_ha


def _is_young(model: Model, measured: Measured) -> bool:
    youngest_years = model.ages_years[0] if model.ages_years else model.start_years
    return measured.age_years < youngest_years or not _has_volume(measured)


def _is_large(scale: float) -> bool:
    return not 1 / LARGE_SCALING <= scale <= LARGE_SCALING
