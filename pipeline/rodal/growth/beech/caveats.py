"""What the reader of a beech comparison must know before trusting it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rodal.carbon.units import CO2_PER_CARBON
from rodal.config.beech import BeechOptions
from rodal.glossary.terms import phrase
from rodal.growth.beech import equations as eq
from rodal.growth.beech.even_aged import Growth, Start, diameter_scale
from rodal.growth.beech.scenarios import Scenario
from rodal.growth.beech.year import Year
from rodal.notices import Notice, notice, notices_about

_USUAL_DIAMETER_SCALE = 0.8, 1.25
_USUAL_JUMP = 0.1  # the study's own stands jump by 1.5 to 6 % on the allometric basis

OF_EVERY_STAND = frozenset(
    f"beech_{topic}"
    for topic in ("bookkeeping", "climate", "products", "unpublished", "unmanaged", "coppice")
)
"""The notices that do not depend on the stand."""

# The notice for each flag that a year may carry.
_FLAGGED = {
    "above_self_thinning": "beech_above_self_thinning",
    "weibull_capped": "beech_weibull_capped",
    "above_fitted_diameter": "beech_above_fitted_diameter",
    "cut_enlarged": "beech_cut_enlarged",
    "past_rotation": "beech_past_rotation",
}


def caveats(
    scenarios: list[Scenario],
    years: Mapping[str, list[Year]],
    options: BeechOptions,
    growth: Growth,
    start: Start,
) -> Iterator[Notice]:
    yield from _stand_ins(options)
    yield from _extrapolations(scenarios, growth, start)
    for flag, code in _FLAGGED.items():
        names = [name for name, run in years.items() if any(flag in year.flags for year in run)]
        yield from notices_about(code, names)
    yield from dict.fromkeys(
        caveat
        for scenario in scenarios
        for caveat in _of_regime(scenario, years[scenario.name], growth)
    )


def _stand_ins(options: BeechOptions) -> Iterator[Notice]:
    yield notice("beech_bookkeeping")
    if options.degree_days is None or options.drought_mm is None:
        yield notice("beech_climate")
    if options.logs_to is None or options.small_wood_to is None:
        yield notice("beech_products")


def _extrapolations(scenarios: list[Scenario], growth: Growth, start: Start) -> Iterator[Notice]:
    site = growth.site_index_m
    low, high = eq.SITE_RANGE_M
    if not low <= site <= high:
        yield notice("beech_site", site_index_m=site, low_m=low, high_m=high)
    schedules = {scenario.schedule.name: scenario.schedule for scenario in scenarios}.values()
    misplaced = [schedule.name for schedule in schedules if not schedule.suits(site)]
    yield from notices_about("beech_other_site", misplaced, site_index_m=site)
    unpublished = [
        schedule.name for schedule in schedules if schedule.status not in ("", "as published")
    ]
    yield from notices_about("beech_unpublished", unpublished)
    scale = diameter_scale(start, site)
    if not _USUAL_DIAMETER_SCALE[0] <= scale <= _USUAL_DIAMETER_SCALE[1]:
        yield notice("beech_unusual_stand", scale=scale)


def _of_regime(scenario: Scenario, years: list[Year], growth: Growth) -> Iterator[Notice]:
    name = scenario.name
    begun = [year for year in years if "transformation_begins" in year.flags]
    created_m3 = sum(
        year.adjustment.volume_m3_ha for year in years if "transformation_begins" not in year.flags
    )
    if abs(created_m3) > 0.5:
        yield notice("beech_distribution_mode", name=name, created_m3_ha=created_m3)
    if not scenario.schedule.cuts:
        yield notice("beech_unmanaged")
    if scenario.schedule.name.startswith(("coppice", "conversion")):
        yield notice("beech_coppice")
    if scenario.transformation:
        yield from _of_transformation(scenario.transformation.max_dbh_cm, begun, growth)


def _of_transformation(max_dbh_cm: float, begun: list[Year], growth: Growth) -> Iterator[Notice]:
    if not begun:
        yield notice("beech_not_transformed")
        return
    jump = begun[0].adjustment
    volume, co2 = jump.volume_m3_ha, jump.carbon.sum() * CO2_PER_CARBON
    large = abs(jump.carbon.sum()) > _USUAL_JUMP * begun[0].before.carbon.sum()
    basis = phrase("beech_basis_volume" if growth.basis == "volume" else "beech_basis_allometric")
    handover = notice("beech_handover", volume_m3_ha=volume, co2_t_ha=co2, basis=basis)
    yield handover if large or growth.basis == "volume" else replace(handover, level="note")
    if max_dbh_cm > eq.INCREMENT_PEAK_CM:
        yield notice("beech_large_trees", peak_cm=eq.INCREMENT_PEAK_CM)
