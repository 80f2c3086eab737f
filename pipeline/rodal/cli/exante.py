"""`rodal exante`: the CO₂ that a new planting is expected to absorb."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from rodal.cli._numbers import number, refuse, require
from rodal.cli._tables import CsvOption, JsonOption, answer
from rodal.errors import InputError, Problem, collecting, problem
from rodal.glossary.terms import phrase
from rodal.notices import Notice

if TYPE_CHECKING:
    import pandas as pd

_Numbers = list[float] | None


def command(
    species: Annotated[
        list[str] | None,
        typer.Option(
            help="Repeat for a mixture. A region follows a colon: 'P. sylvestris:Pirineos'."
        ),
    ] = None,
    trees: Annotated[
        _Numbers, number("--trees", "Trees alive at the end, once for each species.", 0, 1e10, True)
    ] = None,
    stems_ha: Annotated[
        _Numbers, number("--stems-ha", "The same per hectare, with --area-ha.", 5, 20_000, True)
    ] = None,
    area_ha: Annotated[float | None, number("--area-ha", "Area planted.", 0, 1e7)] = None,
    years: Annotated[float | None, number("--years", "Permanence; else 30.", 1, 50)] = None,
    volume_m3: Annotated[
        float | None, number("--volume-m3", "Expand this stem volume over bark instead.", 0, 1e9)
    ] = None,
    density: Annotated[float | None, number("--density", "Basic density, t/m3.", 0.1, 1.3)] = None,
    bef: Annotated[float | None, number("--bef", "Above-ground over stem mass.", 1, 10)] = None,
    root_shoot: Annotated[
        float | None, number("--root-shoot", "Root over above-ground mass.", 0, 3)
    ] = None,
    carbon_fraction: Annotated[
        float | None, number("--carbon-fraction", "Of dry mass; else 0.5.", 0.3, 0.6)
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List MITECO's table.")] = False,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Expected CO2 of a planting by MITECO's table, or of a volume by density and BEF."""
    import pandas as pd

    from rodal.carbon import ex_ante

    if list_:
        table = ex_ante.published_table()
        return answer(table, csv, as_json, printed=list(table.columns[:7]))
    factors = {"bef": bef, "root_shoot": root_shoot, "carbon_fraction": carbon_fraction}
    if volume_m3 is not None:
        refuse(
            phrase("when_with", other="--volume-m3"),
            trees=trees,
            stems_ha=stems_ha,
            area_ha=area_ha,
            years=years,
        )
        result = _expanded(species or [], volume_m3, {"density_t_m3": density, **factors})
        return answer(pd.DataFrame([result]), csv, as_json, summary=result if as_json else None)

    refuse(phrase("when_without", other="--volume-m3"), density=density, **factors)
    require(phrase("when_ex_ante_table"), species=species)
    if stems_ha is None:
        require(phrase("when_no_density"), trees=trees)
        refuse(phrase("when_trees_are_total"), area_ha=area_ha)
    else:
        refuse(phrase("when_with", other="--stems-ha"), trees=trees)
        require(phrase("when_with", other="--stems-ha"), area_ha=area_ha)
        trees = [stems * (area_ha or 0) for stems in stems_ha]
    years = years or ex_ante.MIN_PERMANENCE_YEARS
    table, notices = _promised(species or [], trees or [], years)
    total = float(table["promised_co2_t"].sum())
    summary = {"promised_co2_t": total, **asdict(ex_ante.advance(total))}
    answer(table, csv, as_json, summary=summary, notices=notices)


def _promised(
    species: list[str], trees: list[float], years: float
) -> tuple["pd.DataFrame", list[Notice]]:
    import pandas as pd

    from rodal.carbon import ex_ante

    if len(species) != len(trees):
        raise InputError(
            problem(
                "exante_counts_differ", "--species", n_species=len(species), n_numbers=len(trees)
            )
        )
    rows = []
    notices: list[Notice] = []
    problems: list[Problem] = []
    for typed, n_trees in zip(species, trees, strict=True):
        name, _, variant = typed.partition(":")
        with collecting(problems):
            row = ex_ante.find_absorption(name, variant.strip(), "--species")
            rows.append(ex_ante.promise(row, n_trees, years))
            notices += ex_ante.caveats(row, bool(variant.strip()), years)
    if problems:
        raise InputError(*problems)
    return pd.DataFrame(rows), list(dict.fromkeys([*notices, ex_ante.ADVANCE_NOTICE]))


def _expanded(
    species: list[str], volume_m3: float, given: dict[str, float | None]
) -> dict[str, object]:
    from rodal.allometry.species import find_species
    from rodal.carbon.expansion import CARBON_FRACTION, expanded_carbon_t, published_factors
    from rodal.carbon.units import CO2_PER_CARBON

    if len(species) > 1:
        raise InputError(problem("exante_volume_of_mixture", "--species"))
    name = find_species(species[0], "--species").name if species else ""
    stated = {factor: value for factor, value in given.items() if value is not None}
    factors = {"carbon_fraction": CARBON_FRACTION} | published_factors(name) | stated
    require(
        phrase("when_no_factors"),
        density=factors.get("density_t_m3"),
        bef=factors.get("bef"),
        root_shoot=factors.get("root_shoot"),
    )
    carbon_t = expanded_carbon_t(volume_m3, **factors)
    return {
        "species": name,
        "volume_m3": volume_m3,
        **{factor: factors[factor] for factor in given},
        "carbon_t": carbon_t,
        "co2_t": carbon_t * CO2_PER_CARBON,
    }
