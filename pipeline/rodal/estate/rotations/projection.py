"""Project each inventoried stand under its base and an extended rotation, and say what was not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rodal.allometry.provinces import Province
from rodal.allometry.stocks import Allometry
from rodal.config.rotation import RotationSettings
from rodal.estate.handovers import Inventory
from rodal.estate.rotations.cases import AGE_DOUBT, project_part
from rodal.estate.rotations.parts import Projection, parts_of
from rodal.estate.rotations.tables import tables_of
from rodal.flag_notices import flag_notices
from rodal.glossary.terms import phrase
from rodal.growth.caveats import equations_used
from rodal.growth.corrections import FEWEST_PLOTS, OLDEST_CHECKED_YEARS
from rodal.notices import Notice, notice
from rodal.results import Results


def project_estate(
    inventory: Inventory,
    settings: RotationSettings,
    province: Province | None,
    allometry: Allometry | None = None,
) -> Results:
    """`allometry` is the one that weighed the inventory, if that was not the default."""
    parts = parts_of(inventory, settings, allometry or Allometry())
    projections = [project_part(part, settings, province) for part in parts]
    return Results(tables_of(projections, settings)).adding(
        _notices(projections, settings.year),
        [e for p in projections if p.result for e in equations_used(p.result.simulator)],
    )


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
        for found in _notices_of_flag(flag, concerned):
            yield replace(found, stand_id=_only_stand(concerned))
    if any_projected:
        yield notice("rotation_method", age_pct=100 * AGE_DOUBT)
        yield notice("rotation_leaves_out")
    if any_projected and year is None:
        yield notice("no_flight_year")


def _notices_of_flag(flag: str, concerned: Sequence[Projection]) -> list[Notice]:
    """Those about the check of growth name the species; the others, the stands."""
    if flag == "scenario":
        return [notice("scenario", names=_names(concerned))]
    if flag == "growth_unchecked":
        species = sorted({projection.part.species or "" for projection in concerned})
        return [notice("growth_unchecked", species=species, least=FEWEST_PLOTS)]
    if flag == "growth_corrected":
        factors = {
            phrase("growth_factor", model=plan.model.name, factor=found.factor, plots=found.plots)
            for plan in (projection.plan for projection in concerned)
            if plan and (found := plan.correction)
        }
        return [notice("growth_corrected", factors=sorted(factors), oldest=OLDEST_CHECKED_YEARS)]
    return flag_notices([flag], phrase("rotations_of", names=_names(concerned, flag)))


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
            "model_chosen_by_plots": result.plan.model.name,
        }.get(flag)
    return f"{part.stand_id} ({detail})" if detail else part.stand_id
