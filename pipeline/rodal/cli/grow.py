"""`rodal grow`: one stand under a base and an extended rotation, with no flight."""

import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import ValidationError

from rodal.cli._numbers import flag_of, invalid_option, number, refuse, require
from rodal.cli._tables import CsvOption, JsonOption, answer, check_chart_name, writing
from rodal.config.rotation import Management
from rodal.errors import InputError, Problem, collecting, problem
from rodal.glossary.terms import phrase
from rodal.notices import Language

if TYPE_CHECKING:
    import pandas as pd

    from rodal.growth.models import Model
    from rodal.growth.rotations import Comparison

_Number = float | None
_CUTS = "Such as '30:900 60:25m2 80:20%G': age, then stems or basal area left, or share cut."


def _text(description: str, metavar: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=description, metavar=metavar)
    return option


def command(
    model: Annotated[str | None, _text("One of --list.", "NAME")] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the models.")] = False,
    site_index: Annotated[_Number, number("--site-index", "Dominant height, m.", 1, 60)] = None,
    site_age: Annotated[
        _Number, number("--site-age", "Age of --site-index, if not the model's.", 1, 500)
    ] = None,
    height: Annotated[_Number, number("--height", "Dominant height at --age, m.", 0.5, 90)] = None,
    age: Annotated[_Number, number("--age", "Age of --height and --stems, years.", 1, 500)] = None,
    stems: Annotated[
        _Number, number("--stems", "Per ha, at --age or else at the start.", 5, 50_000, True)
    ] = None,
    basal_area: Annotated[_Number, number("--basal-area", "m2/ha, likewise.", 0.01, 150)] = None,
    base_years: Annotated[_Number, number("--base-years", "Felling age.", 1, 500)] = None,
    extended_years: Annotated[_Number, number("--extended-years", "A later one.", 1, 500)] = None,
    thinnings: Annotated[list[str] | None, _text(f"{_CUTS} Or 'none'.", "CUTS")] = None,
    extended_thinnings: Annotated[list[str] | None, _text("If they differ.", "CUTS")] = None,
    mortality: Annotated[
        bool | None, typer.Option("--mortality/--no-mortality", help="Deaths between thinnings.")
    ] = None,
    method: Annotated[str | None, _text("Biomass by mean tree or wood density.", "M1|M2")] = None,
    root_ratio: Annotated[
        str, _text("Root over shoot: a number, report, ruiz-peinado, sei or plantations.", "RATIO")
    ] = "report",
    zone: Annotated[str | None, _text("For Atlantic Pinus pinaster.", "coast|inland")] = None,
    equations: Annotated[bool, typer.Option("--equations", help="Show those used.")] = False,
    chart: Annotated[Path | None, _text("Draw both rotations: PNG, SVG or PDF.", "FILE")] = None,
    language: Annotated[Language, typer.Option(help="Of the chart.")] = "en",
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Yield tables of a stand under two rotations, and the CO2 that the longer one adds."""
    import pandas as pd

    from rodal.flag_notices import flag_notices
    from rodal.growth import summaries
    from rodal.growth.caveats import equations_used
    from rodal.growth.models import find_model

    if list_:
        refuse(phrase("when_with", other="--list"), model=model)
        return answer(summaries.model_table(), csv, as_json, printed=summaries.MODEL_COLUMNS)
    problems: list[Problem] = []
    with collecting(problems):
        require(phrase("when_model_needed"), model=model)
        find_model(model or "", source="--model")
    with collecting(problems):
        settings = _settings(
            base_years=base_years,
            extended_years=extended_years,
            thinnings=thinnings and " ".join(thinnings),
            extended_thinnings=extended_thinnings and " ".join(extended_thinnings),
            mortality=mortality,
            method=method,
            zone=zone,
        )
    with collecting(problems):
        _check_stand(site_index, site_age, height, age, stems, basal_area)
    with collecting(problems):
        check_chart_name(chart)
    if problems:
        raise InputError(*problems)

    chosen = find_model(model or "", settings.zone)
    result = _compared(
        chosen,
        settings,
        _root_ratio(root_ratio, chosen),
        (height, age) if height else (site_index, site_age),
        (age if stems else None, stems, basal_area),
    )
    table = result.yield_table()
    if chart is not None:
        _draw(table, chosen.name, language, chart)
    more = {"totals": summaries.totals(result), "harvests": summaries.harvests(result)}
    if equations:
        used = pd.DataFrame(map(asdict, equations_used(result.simulator)))
        more["equations"] = used if as_json else used[["formula", "status"]]
    answer(
        table,
        csv,
        as_json,
        title=f"{chosen.species}: {chosen.source}. Fitted in: {chosen.region}.",
        summary=summaries.headline(result),
        more=more,
        notices=flag_notices(result.flags, chosen.name),
        printed=summaries.for_screen(table),
    )


def _settings(**given: object) -> Management:
    try:
        return Management.model_validate(given)
    except ValidationError as error:
        problems = []
        for fault in error.errors():
            flag = flag_of(str(fault["loc"][0]))
            # A fault within a list of thinnings also names the part of the thinning.
            source = f"{flag}: {fault['loc'][2]}" if len(fault["loc"]) > 2 else flag
            problems.append(invalid_option(fault, source, "grow"))
        raise InputError(*problems) from None


def _check_stand(
    site_index: _Number,
    site_age: _Number,
    height: _Number,
    age: _Number,
    stems: _Number,
    basal_area: _Number,
) -> None:
    if site_index is None:
        refuse(phrase("when_without", other="--site-index"), site_age=site_age)
    if height is not None:
        refuse(phrase("when_height_gives_site"), site_index=site_index)
        require(phrase("when_with", other="--height"), age=age)
    if age is not None and (basal_area is not None or height is None):
        require(phrase("when_stand_has_age"), stems=stems)


def _root_ratio(text: str, model: "Model") -> str | float:
    if text.lower() in model.root_ratios:
        return text.lower()
    if re.fullmatch(r"[0-2]([.,]\d+)?", text):
        return float(text.replace(",", "."))
    raise InputError(
        problem(
            "grow_root_ratio_unknown",
            "--root-ratio",
            species=model.species,
            text=text,
            known=model.root_ratios,
        )
    )


def _compared(
    model: "Model",
    settings: Management,
    root_ratio: str | float,
    site: tuple[_Number, _Number],
    start: tuple[_Number, _Number, _Number],
) -> "Comparison":
    """`site` is a height and its age; `start` is an age, stems and basal area."""
    from rodal.growth.plan import make_plan
    from rodal.growth.rotations import Stand, compare
    from rodal.growth.state import OutsideModel

    (height_m, height_age), age = site, start[0]
    if model.zone is None:
        refuse(phrase("when_with", other=model.name), zone=settings.zone)
    typed = (*(settings.thinnings or ()), *(settings.extended_thinnings or ()))
    if early := [str(c) for c in typed if age is None and c.age_years < model.start_years]:
        raise InputError(
            problem(
                "grow_thinning_too_early",
                "--thinnings",
                cut=early[0],
                start_years=model.start_years,
            )
        )
    plan = replace(make_plan(model, settings, age or 0, model.name), root_ratio=root_ratio)
    try:
        site_index_m = height_m and model.site_index_of(
            height_m, height_age or model.site_age_years
        )
        return compare(plan, Stand(site_index_m, *start))
    except OutsideModel as error:
        raise InputError(problem("grow_outside_model", model.name, reason=error.args[0])) from None


def _draw(table: "pd.DataFrame", title: str, language: Language, path: Path) -> None:
    from rodal.files.atomic import replacing
    from rodal.outputs.rotation_chart import rotation_chart

    with writing(path), replacing(path) as draft:
        rotation_chart(table, language, title).savefig(draft, dpi=150)
