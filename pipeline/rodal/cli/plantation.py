"""`rodal plantation`: biomass and CO₂ of young plantations, without a flight."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rodal.cli._numbers import number
from rodal.cli._tables import CsvOption, JsonOption, answer
from rodal.errors import InputError, Problem, collecting, problem
from rodal.flag_notices import flag_notices
from rodal.notices import Notice

if TYPE_CHECKING:
    import pandas as pd

    from rodal.inputs.sheets.reader import Sheet

command = typer.Typer(
    no_args_is_help=True, help="Biomass and CO2 of young plantations: a tree, a stand, or plots."
)

_Species = Annotated[str, typer.Option(help="Latin name, Spanish name or IFN code.")]
_Age = Annotated[float | None, number("--age", "Years; chestnut's roots depend on it.", 1, 100)]
_MODELS = ("auto", *"12345678", "special")


@command.command()
def tree(
    species: _Species,
    height: Annotated[float | None, number("--height", "Metres.", 0.01, 50)] = None,
    rcd: Annotated[float | None, number("--rcd", "Root-collar diameter, cm.", 0.05, 80)] = None,
    dbh: Annotated[float | None, number("--dbh", "Diameter at 1.30 m, cm.", 0, 80)] = None,
    crown_area: Annotated[float | None, number("--crown-area", "Projected m2.", 0.001, 200)] = None,
    age: _Age = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """One tree, by every model that its measurements allow."""
    import pandas as pd

    from rodal.allometry.species import find_species
    from rodal.growth.plantation.trees import BREAST_HEIGHT_M, MEASURES, models_of, weigh

    kind = find_species(species, "--species")
    if dbh and height and height < BREAST_HEIGHT_M:
        raise InputError(problem("plantation_dbh_of_short_plant", "--dbh"))
    given = pd.DataFrame([(height, rcd, dbh, crown_area)], columns=MEASURES, dtype=float)
    table = pd.concat(weigh(kind, given, model, age) for model in _MODELS)
    table = table[table["model"] != ""].drop_duplicates("model").reset_index(drop=True)
    if table.empty:
        raise InputError(problem("plantation_no_tree_model", "tree", species=kind.name))
    for field in ("formula", "status", "source"):
        table[field] = [getattr(models_of(kind)[model], field) for model in table["model"]]
    table.insert(0, "species", kind.name)
    answer(
        table,
        csv,
        as_json,
        title=kind.name,
        summary=table.loc[0, ["model", "biomass_above_kg", "co2_kg"]].to_dict(),
        notices=flag_notices(table["flags"], kind.name),
        printed=["model", "biomass_above_kg", "biomass_root_kg", "co2_kg", "status", "flags"],
    )


@command.command()
def stand(
    species: _Species,
    age: Annotated[float, number("--age", "Years since planting.", 1, 100)],
    height: Annotated[float, number("--height", "Mean or, where asked, dominant; m.", 0.1, 50)],
    stems_ha: Annotated[float, number("--stems-ha", "Living trees per ha.", 10, 20_000, True)],
    area_ha: Annotated[float | None, number("--area-ha", "Area; else 1.", 0, 1e7)] = None,
    to_age: Annotated[int, typer.Option(min=0, max=100, help="Project year by year.")] = 0,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Site index and biomass per hectare from height, density and age."""
    from rodal.allometry.species import find_species
    from rodal.growth.plantation.stand import StandModel, modelled_species, projection

    kind = find_species(species, "--species")
    if (model := StandModel.of(kind)) is None:
        raise InputError(
            problem(
                "plantation_no_stand_model",
                "--species",
                species=kind.name,
                known=modelled_species(),
            )
        )
    ages = [age, *range(math.floor(age) + 1, to_age + 1)]
    table = projection(kind, model, height, stems_ha, ages)
    table.insert(
        len(table.columns) - 1, "co2_t", table["co2_t_ha"] * (1 if area_ha is None else area_ha)
    )
    summary = {
        "species": kind.name,
        "height": model.curve["height"],
        "index_age_years": model.index_age_years,
        "status": model.biomass["status"],
    }
    notices = flag_notices(table["flags"], kind.name)
    answer(table, csv, as_json, summary=summary, notices=notices)


@command.command("plots")
def from_plots(
    plots: Annotated[Path, typer.Option(help="Sheet of plot_id and radius_m or area_m2.")],
    trees: Annotated[Path, typer.Option(help="Sheet of plot_id and each plant's sizes.")],
    species: Annotated[str | None, typer.Option(help="For the rows that name none.")] = None,
    area_ha: Annotated[
        float | None, number("--area-ha", "Area, for a systematic design.", 0.001, 1e7)
    ] = None,
    model: Annotated[str, typer.Option(help="auto, 1 to 8, or special.")] = "auto",
    age: _Age = None,
    confidence: Annotated[float | None, number("--confidence", "In %; else 90.", 50, 99.9)] = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Biomass and CO2 with their sampling error, from a systematic or stratified sample."""
    from rodal.estimators.stratified import estimate_from_plots, per_hectare
    from rodal.inputs.sheets.plantation import read_plants, read_plots

    problems: list[Problem] = []
    if model not in _MODELS:
        problems.append(problem("plantation_model_unknown", "--model", model=model))
    sample = None
    with collecting(problems):
        sample, plot_notices = read_plots(plots, area_ha)
    with collecting(problems):
        sheet, plant_notices = read_plants(
            trees, species, None if sample is None else sample["plot_id"]
        )
    if problems or sample is None:
        raise InputError(*problems)
    weighed = _weighed(sheet, model, age)
    by_plot = per_hectare(sample, weighed)
    table = estimate_from_plots(by_plot, confidence or 90)
    totals = ["biomass_t", "co2_t", "co2_lo_t", "co2_hi_t", "sampling_error_pct", "confidence_pct"]
    used = weighed.groupby(["species", "model"])["count"].sum().rename("n_trees").reset_index()
    notices = [
        notice
        for name, plants in weighed.groupby("species")
        for notice in flag_notices(plants["flags"], name)
    ]
    answer(
        table,
        csv,
        as_json,
        summary=table.iloc[-1][totals].to_dict() if as_json else None,
        more={"plots": by_plot, "models": used},
        notices=[*plot_notices, *plant_notices, *notices, *_of_sample(sample, sheet)],
        printed=["scope", "stratum", "area_ha", "n_plots", "stems_ha", "co2_t_ha", *totals],
    )


def _weighed(sheet: "Sheet", model: str, age: float | None) -> "pd.DataFrame":
    import pandas as pd

    from rodal.allometry.species import find_species
    from rodal.growth.plantation.trees import weigh

    living = sheet.table[sheet.table["alive"]]
    if living.empty:
        raise InputError(problem("plantation_none_living", sheet.place(column="status")))
    weighed = pd.concat(
        weigh(find_species(name), plants, model, age) for name, plants in living.groupby("species")
    )
    if len(rows := weighed.index[weighed["model"] == ""].sort_values()):
        raise InputError(problem("plantation_not_weighed", sheet.place(rows), model=model))
    return weighed


def _of_sample(plots: "pd.DataFrame", sheet: "Sheet") -> list[Notice]:
    empty = plots["plot_id"][~plots["plot_id"].isin(sheet.table["plot_id"])]
    notices = flag_notices(["sampling_error_only"], "CO₂")
    if len(empty):
        notices += flag_notices(["plot_without_plants"], ", ".join(empty))
    return notices
