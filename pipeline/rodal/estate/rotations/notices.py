"""The projection's caveats, each said once with the stands that it concerns."""

from collections.abc import Iterator, Sequence

from rodal.estate.rotations.tables import Projection
from rodal.flag_notices import flag_notices
from rodal.notices import Notice

_NAMED_AT_MOST = 12
_NOT_PROJECTED = {
    "species_not_given": (
        "no species is given. Name it in the stand map, or in `species`",
        "no se indica la especie. Indíquela en el mapa de rodales o en `species`",
    ),
    "no_age": (
        "no age is given. Add `age_years` to the stand map, or under `rotation.stands`",
        "no se indica la edad. Añada `age_years` al mapa de rodales o en `rotation.stands`",
    ),
    "no_model": (
        "the species has no growth model. Another's can be named as a proxy, as the `model` "
        "under `rotation.species`",
        "la especie no tiene modelo de crecimiento. Puede indicarse el de otra como `model` en "
        "`rotation.species`",
    ),
    "nothing_measured": (
        "the flight measured no trees there, or not the carbon of them all",
        "el vuelo no midió pies allí, o no el carbono de todos ellos",
    ),
    "past_base_rotation": (
        "the base rotation has passed. Give the intended felling age as `base_years` under "
        "`rotation.stands`; today's age compares with felling now",
        "el turno base ya ha pasado. Indique la edad de corta prevista como `base_years` en "
        "`rotation.stands`; la edad actual compara con cortar ahora",
    ),
    "outside_model": (
        "the model's equations do not hold for it{reason}. Check the age and the thinnings, or "
        "name another `model`",
        "las ecuaciones del modelo no le son aplicables. Revise la edad y las claras, o indique "
        "otro `model`",
    ),
}
_METHOD = Notice(
    "rotation_method",
    "note",
    "The gain from the longer rotation is a difference between stocks averaged over a whole "
    "cycle, gained once and not every year. The years before the flight are reconstructed from "
    "the model and its thinnings. The range spans the species' models and is not a confidence "
    "interval. Soil, dead wood and wood products are not counted.",
    "La ganancia por alargar el turno es una diferencia entre existencias promediadas en un ciclo "
    "completo, que se obtiene una vez y no cada año. Los años anteriores al vuelo se reconstruyen "
    "con el modelo y sus claras. El rango abarca los modelos de la especie y no es un intervalo "
    "de confianza. No se cuentan el suelo, la madera muerta ni los productos.",
)
_NO_YEAR = Notice(
    "no_flight_year",
    "note",
    "Stocks are given by years after the flight. Set `rotation.year` for calendar years.",
    "Las existencias se dan por años desde el vuelo. Indique `rotation.year` para años naturales.",
)


def notices_of(projections: Sequence[Projection], year: int | None) -> Iterator[Notice]:
    any_projected = any(projection.result for projection in projections)
    left_out: dict[tuple[str, str], list[Projection]] = {}
    flagged: dict[str, list[Projection]] = {}
    for projection in projections:
        if projection.result is None:
            left_out.setdefault((projection.outcome, projection.reason), []).append(projection)
        for flag in projection.result.flags if projection.result else ():
            flagged.setdefault(flag, []).append(projection)

    for (outcome, reason), own in left_out.items():
        en, es = _NOT_PROJECTED[outcome]
        # A flight with no ages at all was not made for its rotations.
        expected = outcome in ("species_not_given", "no_age") and not any_projected
        yield Notice(
            outcome,
            "note" if expected else "warning",
            f"No rotation is projected for {_names(own)}: {en.format(reason=f' ({reason})')}.",
            f"No se proyectan los turnos de {_names(own)}: {es}.",
            _only_stand(own),
        )
    for flag, own in flagged.items():
        for notice in flag_notices([flag], _names(own, flag)):
            en, es = f"Rotations of {notice.en}", f"Turnos de {notice.es}"
            yield Notice(flag, notice.level, en, es, _only_stand(own))
    if any_projected:
        yield from [_METHOD, _NO_YEAR] if year is None else [_METHOD]


def _only_stand(projections: Sequence[Projection]) -> str | None:
    first, *others = {projection.part.stand_id for projection in projections}
    return None if others else first


def _names(projections: Sequence[Projection], flag: str = "") -> str:
    names = list(dict.fromkeys(_name(projection, flag) for projection in projections))
    more = len(names) - _NAMED_AT_MOST
    return ", ".join(names[:_NAMED_AT_MOST]) + (f" (+{more})" if more > 0 else "")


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
