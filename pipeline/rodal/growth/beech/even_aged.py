"""Even-aged, coppiced and unmanaged stands, whose only state is the number of stems."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.growth.beech import equations as eq
from rodal.growth.beech.cohorts import Cohorts, fit_weibull, taken_in_order
from rodal.growth.beech.schedule import Cut, Schedule
from rodal.growth.beech.year import CarbonBasis, Stock, Year, even_stock

_EXPONENTS = {"V": eq.VOLUME_EXPONENT, "G": eq.BASAL_AREA_EXPONENT, "N": 1.0}
_SMALLEST_HARVESTED_CM = 5.0
_SMALLEST_FITTED_CM = 7.5
_LARGE_CM, _IMPOSSIBLE_CM = 90.0, 150.0  # the study's own itineraries stay under 60 cm
_USUAL_ENLARGEMENT = 1.5


@dataclass(frozen=True)
class Start:
    """The stand in the first year. What is left out comes from the itinerary and the equations."""

    site_index_m: float | None = None
    age_years: int = 1
    stems_ha: float | None = None
    basal_area_m2_ha: float | None = None
    cohorts: Cohorts | None = None

    def __post_init__(self) -> None:
        source = phrase("beech_the_stand")
        if self.stems_ha is None and self.age_years > 1:
            raise InputError(problem("beech_no_density", source, age_years=self.age_years))
        if self.basal_area_m2_ha is not None and self.age_years == 1:
            raise InputError(problem("beech_no_age", source))

    @classmethod
    def measured(cls, site_index_m: float | None, age_years: int, cohorts: Cohorts) -> "Start":
        return cls(site_index_m, age_years, cohorts.stems, cohorts.basal_area, cohorts)


@dataclass(frozen=True)
class Growth:
    """What holds for a whole comparison."""

    site_index_m: float
    mortality: float
    basis: CarbonBasis


def even_aged(schedule: Schedule, growth: Growth, start: Start) -> Iterator[Year]:
    """The years from `start` on, one rotation after another, without end."""
    regenerated = schedule.initial_stems_ha or eq.by_site("initial_stems_ha", growth.site_index_m)
    stems_ha = start.stems_ha or regenerated
    if start.age_years == 1:
        regenerated = stems_ha
    scale = diameter_scale(start, growth.site_index_m)
    yield from _rotation(schedule, growth, start.age_years, stems_ha, scale, start.cohorts)
    while True:
        yield from _rotation(schedule, growth, 1, regenerated)


def diameter_scale(start: Start, site_index_m: float) -> float:
    """The measured mean diameter over the one that the stand equation expects."""
    if start.stems_ha is None or start.basal_area_m2_ha is None:
        return 1.0
    height_m = eq.dominant_height_m(site_index_m, start.age_years)
    measured_cm = eq.diameter_of(start.stems_ha, start.basal_area_m2_ha)
    return measured_cm / eq.quadratic_diameter_cm(start.stems_ha, height_m)


def _rotation(
    schedule: Schedule,
    growth: Growth,
    age: int,
    stems_ha: float,
    scale: float = 1.0,
    measured: Cohorts | None = None,
) -> Iterator[Year]:
    """Up to the final cut. A measured stand keeps its diameter `scale` and shape until then."""
    cuts = {cut.age_years: cut for cut in schedule.cuts}
    first_cut = min(cuts, default=math.inf)
    adjustment = Stock()
    # Enlarging a cut to a fixed volume leaves less for the next to come from. On a poorer site,
    # or in a more open stand, than the itinerary was written for, that spirals down to no trees.
    enlarged = age == 1 and schedule.suits(growth.site_index_m)

    def stock(stems: float) -> Stock:
        height_m = eq.dominant_height_m(growth.site_index_m, age)
        dg_cm = scale * eq.quadratic_diameter_cm(stems, height_m)
        return even_stock(stems, dg_cm, height_m, growth.basis)

    while stems_ha > 0:
        before = stock(stems_ha)
        flags: dict[str, bool] = {}
        if before.dg_cm > _IMPOSSIBLE_CM:
            raise InputError(
                problem(
                    "beech_diameter_impossible",
                    schedule.name,
                    limit_cm=_IMPOSSIBLE_CM,
                    age_years=age,
                )
            )
        overdue = age > (schedule.rotation_years or math.inf)
        cut = schedule.cuts[-1] if overdue else cuts.get(age)
        event: str = cut.action if cut else "mortality" if 1 < age < first_cut else ""
        limit = eq.max_stems_ha(before.dg_cm)
        least = 0.0
        if cut and event == "thin" and enlarged:
            least = _least_share(cut, before, schedule.name, growth.site_index_m)
            flags["cut_enlarged"] = least > _USUAL_ENLARGEMENT * cut.value
        if event == "mortality":
            after = _left(before, stock(min(stems_ha * (1 - growth.mortality), limit)))
        elif cut is None:
            after = before
        elif event == "final":
            after = Stock()
        elif event == "clean" or schedule.mode == "diagram":
            after = _left(before, stock(_stems_on_diagram(cut, stems_ha, least)))
        else:
            if measured is None:
                weibull = fit_weibull(stems_ha, before.dg_cm)
                cohorts = weibull.cohorts(stems_ha, before.dg_cm)
                flags["weibull_capped"] = weibull.capped
            else:
                cohorts = measured.scaled_to(stems_ha, before.dg_cm)
            left = _thin_distribution(cut, cohorts, least)
            if measured is not None:
                measured = left
            after = _in_proportion(before, cohorts, left)

        flags["above_self_thinning"] = age >= first_cut and after.stems_ha > limit
        flags["below_fitted_diameter"] = before.dg_cm < _SMALLEST_FITTED_CM
        flags["above_fitted_diameter"] = before.dg_cm > _LARGE_CM
        flags["past_rotation"] = overdue
        removed_cm = (before - after).dg_cm
        harvested = event in ("thin", "final") and removed_cm > _SMALLEST_HARVESTED_CM
        logs = float(eq.log_share(removed_cm)) if harvested else 0.0
        height_m = eq.dominant_height_m(growth.site_index_m, age)
        yield Year(
            age,
            event,
            before,
            after,
            height_m,
            alternative_m3_ha=eq.madrigal_volume_m3_ha(stems_ha, height_m, age),
            harvested=harvested,
            log_share=logs,
            log_carbon_share=logs,
            adjustment=adjustment,
            flags=tuple(flag for flag, holds in flags.items() if holds),
        )
        # Next year the stand is back on the equations, which know only its number of stems.
        off_diagram = event == "thin" and schedule.mode == "distribution"
        adjustment = stock(after.stems_ha) - after if off_diagram else Stock()
        age, stems_ha = age + 1, after.stems_ha


def _left(before: Stock, after: Stock) -> Stock:
    """An event takes carbon in proportion to the volume that it takes."""
    return replace(after, carbon=before.carbon * (after.volume_m3_ha / before.volume_m3_ha))


def _in_proportion(before: Stock, cohorts: Cohorts, left: Cohorts) -> Stock:
    """A cut in the distribution takes volume in proportion to the basal area that it takes."""
    kept = left.basal_area / cohorts.basal_area
    return Stock(
        before.stems_ha * (left.stems / cohorts.stems),
        before.basal_area_m2_ha * kept,
        before.volume_m3_ha * kept,
        before.carbon * kept,
    )


def _least_share(cut: Cut, before: Stock, itinerary: str, site_index_m: float) -> float:
    """The share of the volume under which a thinning given as a fraction does not pay."""
    if cut.basis == "stems_left":
        return 0.0
    least_m3 = eq.by_site("min_cut_m3_ha", site_index_m)
    if least_m3 >= before.volume_m3_ha:
        raise InputError(
            problem(
                "beech_too_little_to_thin",
                itinerary,
                age_years=cut.age_years,
                volume_m3_ha=before.volume_m3_ha,
                least_m3_ha=least_m3,
            )
        )
    return least_m3 / before.volume_m3_ha


def _stems_on_diagram(cut: Cut, stems_ha: float, least_share: float) -> float:
    if cut.basis == "stems_left":
        return min(stems_ha, cut.value)
    asked = math.pow(1 - cut.value, 1 / _EXPONENTS[cut.basis])
    return stems_ha * min(asked, math.pow(1 - least_share, 1 / eq.VOLUME_EXPONENT))


def _thin_distribution(cut: Cut, cohorts: Cohorts, least_share: float) -> Cohorts:
    """What is left when part of the cut comes from the smallest trees, and the rest from all."""
    if cut.basis == "stems_left":
        share = max(0.0, 1 - cut.value / cohorts.stems)
    else:
        share = max(cut.value, least_share)
    weights = cohorts.basal_areas if cut.basis in ("V", "G") else cohorts.stems_ha
    from_below = share * cut.share_from_below
    spared = 1 - taken_in_order(weights, from_below * weights.sum())
    return cohorts.share(spared * (1 - share) / (1 - from_below))
