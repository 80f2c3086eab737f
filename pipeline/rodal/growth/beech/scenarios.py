"""From the name of a regime or itinerary to its years."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from rodal.allometry.names import did_you_mean
from rodal.config.beech import BeechOptions, TransformationSettings
from rodal.errors import InputError, Problem, collecting, problem
from rodal.growth.beech import equations as eq
from rodal.growth.beech.even_aged import Growth, Start, even_aged
from rodal.growth.beech.schedule import Schedule, itineraries
from rodal.growth.beech.uneven_aged import starting_cohorts, uneven_aged
from rodal.growth.beech.year import Year

REGIMES = {
    "even-aged": "Follows the chosen itinerary, one rotation after another",
    "unmanaged": "One ageing cohort that thins itself",
    "coppice": "Felled at 30 to 40 years, according to site",
    "conversion": "A coppice that is thinned instead of felled, and then follows H2",
    "uneven-aged": "Follows the chosen itinerary until selection cuts take over",
}
DEFAULT_SITE_INDEX_M = 22.0
_DEFAULT_ITINERARY = "H2_SI22"
_COPPICED = {"coppice": "coppice_SI22", "conversion": "conversion_SI22"}


@dataclass(frozen=True)
class Scenario:
    name: str
    schedule: Schedule
    transformation: TransformationSettings | None = None

    def on_site(self, site_index_m: float, options: BeechOptions) -> "Scenario":
        """A coppice's felling age and density follow the site; itineraries stay as written."""
        if self.name not in _COPPICED:
            return self
        age = options.coppice_age_years or round(eq.by_site("coppice_age_years", site_index_m))
        schedule = replace(self.schedule.with_first_cut_at(age), initial_stems_ha=None)
        return replace(self, schedule=schedule)

    def years(self, growth: Growth, start: Start) -> Iterator[Year]:
        years = even_aged(self.schedule, growth, start)
        if self.transformation is None:
            yield from years
            return
        begins = self._transformation_age(self.transformation, growth.site_index_m, start)
        year = next(years)
        while year.age_years < begins:
            yield year
            year = next(years)
        stand = year.before
        cohorts = (
            start.cohorts.scaled_to(stand.stems_ha, stand.dg_cm)
            if start.cohorts
            else starting_cohorts(stand.stems_ha, stand.dg_cm)
        )
        # What last year's thinning created is still to be reported.
        handed_over = stand - year.adjustment
        yield from uneven_aged(cohorts, self.transformation, growth, year.age_years, handed_over)

    def _transformation_age(
        self, settings: TransformationSettings, site_index_m: float, start: Start
    ) -> int:
        when = settings.at_age_years or (start.age_years if start.age_years > 1 else "A")
        age = when if isinstance(when, int) else round(eq.by_site(f"age_{when}", site_index_m))
        rotation = self.schedule.rotation_years
        if rotation and age > max(rotation, start.age_years):
            raise InputError(
                problem(
                    "beech_felled_before_transformation",
                    self.name,
                    itinerary=self.schedule.name,
                    rotation_years=rotation,
                    age_years=age,
                )
            )
        return age


def catalogue(custom: Mapping[str, Schedule]) -> pd.DataFrame:
    """Everything that can be named as a scenario."""
    regimes = [{"name": name, "description": text} for name, text in REGIMES.items()]
    schedules = [
        {
            "name": name,
            "description": f"Itinerary in {schedule.mode} mode",
            "site_index_m": schedule.site_index_m,
            "rotation_years": schedule.rotation_years,
            "status": schedule.status,
        }
        for name, schedule in {**itineraries(), **custom}.items()
    ]
    return pd.DataFrame(regimes + schedules)


def find_scenarios(options: BeechOptions, custom: Mapping[str, Schedule]) -> list[Scenario]:
    """The scenarios that the options name, the baseline first. `custom` itineraries prevail."""
    known = {**itineraries(), **custom}
    problems: list[Problem] = []
    followed = itineraries()[_DEFAULT_ITINERARY]
    with collecting(problems):
        itinerary = options.itinerary or next(iter(custom), _DEFAULT_ITINERARY)
        followed = known[_match(itinerary, list(known))]
    regimes = {"even-aged": followed, "uneven-aged": followed, "unmanaged": Schedule("unmanaged")}
    coppiced = {name: known[source] for name, source in _COPPICED.items()}
    schedules = {**known, **regimes, **coppiced, **custom}
    scenarios = {}
    for given in filter(None, (options.baseline, *options.scenarios)):
        with collecting(problems):
            name = _match(given, list(schedules))
            schedule = replace(schedules[name], mode=options.mode or schedules[name].mode)
            transformation = options.transformation if name == "uneven-aged" else None
            scenarios[name] = Scenario(name, schedule, transformation)
    if problems:
        raise InputError(*problems)
    return list(scenarios.values())


def _match(given: str, names: list[str]) -> str:
    def folded(name: str) -> str:
        return name.strip().casefold().replace("_", "-").replace(" ", "-")

    by_key = {folded(name): name for name in names} | {"transformation": "uneven-aged"}
    if given in names:
        return given
    if (name := by_key.get(folded(given), "")) in names:
        return name
    close = [by_key[key] for key in difflib.get_close_matches(folded(given), by_key, 1)]
    hint = did_you_mean(close)
    raise InputError(problem("beech_regime_unknown", "beech", name=given, hint=hint, names=names))
