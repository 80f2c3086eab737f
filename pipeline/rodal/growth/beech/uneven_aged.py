"""Transformation to an uneven-aged stand by selection cuts towards a De Liocourt curve."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from rodal.array_types import Floats
from rodal.config.beech import TransformationSettings
from rodal.growth.beech import equations as eq
from rodal.growth.beech.cohorts import Cohorts, fit_weibull, taken_in_order
from rodal.growth.beech.even_aged import Growth
from rodal.growth.beech.year import Stock, Year, by_cohort, cohort_stock

MIN_DBH_CM = 7.5
CLASS_CM = 5.0
_TOLERANCE = 0.05  # no cut until the basal area is this far above the target


def target_curve(settings: TransformationSettings) -> tuple[Floats, Floats]:
    """Each class's lower limit and its stems per hectare (De Liocourt 1898)."""
    k = math.log(settings.liocourt_q) / CLASS_CM

    def squares_above(x: float) -> float:
        return math.exp(-k * x) * (x**2 / k + 2 * x / k**2 + 2 / k**3)

    squares = squares_above(MIN_DBH_CM) - squares_above(settings.max_dbh_cm)
    density = 40_000 / math.pi * settings.target_basal_area_m2_ha / squares
    lower = MIN_DBH_CM + CLASS_CM * np.arange((settings.max_dbh_cm - MIN_DBH_CM) // CLASS_CM + 1)
    return lower, density / k * (np.exp(-k * lower) - np.exp(-k * (lower + CLASS_CM)))


def starting_cohorts(stems_ha: float, dg_cm: float) -> Cohorts:
    """A Weibull distribution, from the smallest inventoried diameter if the stand is above it."""
    clear = eq.mean_diameter_cm(stems_ha, dg_cm) > MIN_DBH_CM + 1
    return fit_weibull(stems_ha, dg_cm, MIN_DBH_CM if clear else 0.0).cohorts(stems_ha, dg_cm)


def uneven_aged(
    cohorts: Cohorts,
    settings: TransformationSettings,
    growth: Growth,
    age_years: int,
    handed_over: Stock | None = None,
) -> Iterator[Year]:
    """The years of a transformation, without end.

    `handed_over` is the same stand by the even-aged equations; the difference is an adjustment.
    Recruitment is assumed to fill the smallest class, and no tree dies but by the saw.
    """
    lower_cm, target = target_curve(settings)
    threshold = (1 + _TOLERANCE) * settings.target_basal_area_m2_ha
    for year in count(1):
        if year > 1:
            cohorts = _recruited(_grown(cohorts, growth.site_index_m), float(target[0]))
        before = after = cohort_stock(cohorts, growth.basis)
        alternative = float(cohorts.stems_ha @ eq.gofagus_tree_volume_m3(cohorts.dbh_cm))
        logs = log_carbon = 0.0
        due = (year == 1 or year % settings.cycle_years == 0) and cohorts.basal_area > threshold
        felled = _selection(cohorts, lower_cm, target, settings.cut_share) if due else np.zeros(1)
        if cut := bool(felled.any()):
            volume, carbon = by_cohort(cohorts.share(felled), growth.basis)
            shares = eq.log_share(cohorts.dbh_cm)
            logs = float(np.average(shares, weights=volume))
            log_carbon = float(np.average(shares, weights=carbon[0]))
            cohorts = cohorts.share(1 - felled)
            after = cohort_stock(cohorts, growth.basis)
        yield Year(
            age_years + year - 1,
            "selection" if cut else "",
            before,
            after,
            alternative_m3_ha=alternative,
            harvested=cut,
            log_share=logs,
            log_carbon_share=log_carbon,
            adjustment=before - handed_over if year == 1 and handed_over else Stock(),
            flags=("transformation_begins",) if year == 1 else (),
        )


def _grown(cohorts: Cohorts, site_index_m: float) -> Cohorts:
    larger = cohorts.basal_area - np.cumsum(cohorts.basal_areas)
    cm2 = eq.increment_cm2_yr(cohorts.dbh_cm, cohorts.basal_area, larger, site_index_m)
    return Cohorts.of(np.sqrt(cohorts.dbh_cm**2 + 4 * cm2 / np.pi), cohorts.stems_ha)


def _recruited(cohorts: Cohorts, wanted_ha: float) -> Cohorts:
    lacking = wanted_ha - cohorts.stems_ha[cohorts.dbh_cm < MIN_DBH_CM + CLASS_CM].sum()
    return Cohorts.of(np.append(cohorts.dbh_cm, MIN_DBH_CM), np.append(cohorts.stems_ha, lacking))


def _selection(cohorts: Cohorts, lower_cm: Floats, target: Floats, cut_share: float) -> Floats:
    """The fraction felled of each cohort: the top class, then each lower class's surplus."""
    # Class 0 is the trees under the smallest diameter, which are never cut.
    classes = np.searchsorted(lower_cm, cohorts.dbh_cm, side="right")
    stems = np.bincount(classes, cohorts.stems_ha, len(lower_cm) + 1)
    basal_area = np.bincount(classes, cohorts.basal_areas, len(lower_cm) + 1)
    kept = np.concatenate([[np.inf], target[:-1], [0]])
    surplus = np.divide(stems - kept, stems, out=np.zeros(len(stems)), where=stems > kept)
    taken = taken_in_order((surplus * basal_area)[::-1], cut_share * cohorts.basal_area)[::-1]
    return np.asarray((surplus * taken)[classes])
