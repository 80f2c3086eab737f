"""`rodal beech`: beech itineraries and their carbon, against a baseline."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import ValidationError

from rodal.allometry.names import either
from rodal.cli._numbers import flag_of, invalid_option, number, refuse, require
from rodal.cli._tables import CsvOption, JsonOption, answer, check_chart_name, writing
from rodal.config.base import readings
from rodal.config.beech import BeechOptions
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase

if TYPE_CHECKING:
    import pandas as pd

    from rodal.growth.beech.comparison import Comparison
    from rodal.growth.beech.even_aged import Start

_Text = str | None
_FLAGS = {
    "coppice_age_years": "coppice-age",
    "at_age_years": "transform-at",
    "target_basal_area_m2_ha": "target-basal-area",
    "max_dbh_cm": "max-dbh",
    "cycle_years": "cycle",
}
_ON_SCREEN = [
    "age_years", "dominant_height_m", "stems_ha", "dg_cm", "basal_area_m2_ha", "volume_m3_ha",
    "event", "removed_m3_ha", "forest_co2_t_ha", "total_co2_t_ha",
]  # fmt: skip


def _setting(description: str) -> typer.models.OptionInfo:
    """An option that `BeechOptions` reads and checks, as it does a flight's configuration."""
    option: typer.models.OptionInfo = typer.Option(help=description)
    return option


def command(
    regime: Annotated[
        list[str] | None, _setting("A regime or itinerary of --list; repeat to compare.")
    ] = None,
    baseline: Annotated[_Text, _setting("Else H5_SI22, or none for a single --regime.")] = None,
    itinerary: Annotated[_Text, _setting("What even-aged and uneven-aged follow.")] = None,
    schedule: Annotated[Path | None, _setting("Sheet with itineraries of your own.")] = None,
    mode: Annotated[_Text, _setting("Thinning mode: diagram or distribution.")] = None,
    years: Annotated[_Text, _setting("Years to simulate; else 300.")] = None,
    site_index: Annotated[
        float | None, number("--site-index", "Metres at 80 years.", 5, 40)
    ] = None,
    height: Annotated[float | None, number("--height", "Dominant height at --age.", 1, 50)] = None,
    age: Annotated[int, typer.Option(min=1, max=500, help="Age at the start.")] = 1,
    stems: Annotated[
        float | None, number("--stems", "Stems/ha at the start.", 20, 50_000, True)
    ] = None,
    basal_area: Annotated[
        float | None, number("--basal-area", "m2/ha at the start.", 1, 100)
    ] = None,
    diameters: Annotated[Path | None, _setting("Sheet of dbh_cm and stems_ha at --age.")] = None,
    mortality: Annotated[_Text, _setting("scripts (2.19 % in 5 years) or report (2.49 %).")] = None,
    coppice_age: Annotated[_Text, _setting("Felling age of a coppice.")] = None,
    transform_at: Annotated[_Text, _setting("Age, or stand type A to D.")] = None,
    target_basal_area: Annotated[_Text, _setting("Of the uneven-aged stand; else 25.")] = None,
    max_dbh: Annotated[_Text, _setting("Largest diameter of the target, cm; else 60.")] = None,
    cut_share: Annotated[_Text, _setting("Most basal area in one cut; else 0.2.")] = None,
    cycle: Annotated[_Text, _setting("Years between selection cuts; else 10.")] = None,
    liocourt_q: Annotated[_Text, _setting("Ratio between 5 cm classes; else 1.349.")] = None,
    basis: Annotated[_Text, _setting("Living carbon: auto, volume or allometric.")] = None,
    degree_days: Annotated[_Text, _setting("Yearly temperature sum, for the soil.")] = None,
    drought_mm: Annotated[_Text, _setting("Summer rain less evapotranspiration.")] = None,
    logs_to: Annotated[_Text, _setting("Such as 'sawnwood=0.5 panels=0.2 fuel=0.3'.")] = None,
    small_wood_to: Annotated[_Text, _setting("Such as 'paper=0.4 fuel=0.6'.")] = None,
    chart: Annotated[Path | None, _setting("Draw the scenarios: .png, .svg or .pdf.")] = None,
    co2fix: Annotated[Path | None, _setting("Folder for the tables that CO2FIX needs.")] = None,
    list_: Annotated[bool, typer.Option("--list", help="List regimes and itineraries.")] = False,
    csv: CsvOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate beech under several regimes, with carbon in trees, soil and products."""
    from rodal.growth.beech.comparison import compare
    from rodal.growth.beech.scenarios import catalogue
    from rodal.inputs.sheets.beech import read_schedules, unread_columns

    if list_:
        return answer(catalogue(read_schedules(schedule)), csv, as_json)
    transformation = _given(
        at_age_years=transform_at and transform_at.upper(),
        target_basal_area_m2_ha=target_basal_area,
        max_dbh_cm=max_dbh,
        cut_share=cut_share,
        cycle_years=cycle,
        liocourt_q=liocourt_q,
    )
    settings = _given(
        scenarios=regime,
        baseline=baseline,
        itinerary=itinerary,
        mode=mode,
        years=years,
        mortality=mortality,
        coppice_age_years=coppice_age,
        transformation=transformation,
        basis=basis,
        degree_days=degree_days,
        drought_mm=drought_mm,
        logs_to=_shares(logs_to),
        small_wood_to=_shares(small_wood_to),
    )
    if baseline == "none" or (baseline is None and len(regime or ()) == 1):
        settings["baseline"] = None
    start = _start(site_index, height, age, stems, basal_area, diameters)
    result = compare(_validated(settings), start, read_schedules(schedule))
    _refuse_unused(result, itinerary, coppice_age, transformation)
    _write_files(result, csv, chart, co2fix)
    summary = {
        "site_index_m": result.growth.site_index_m,
        "carbon_basis": result.growth.basis,
        "initial_soil_c_t_ha": result.initial_soil_c_t_ha,
    }
    notices = [*unread_columns(schedule, diameters), *result.notices]
    table, more = (result.yearly, {"scenarios": result.summary}) if as_json else _brief(result)
    answer(table, None, as_json, summary=summary, more=more, notices=notices)


def _given(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def _refuse_unused(
    result: "Comparison", itinerary: _Text, coppice_age: _Text, transformation: dict[str, object]
) -> None:
    for regimes, options in (
        (("even-aged", "uneven-aged"), {"itinerary": itinerary}),
        (("coppice", "conversion"), {"coppice_age": coppice_age}),
        (("uneven-aged",), {_FLAGS.get(name, name): v for name, v in transformation.items()}),
    ):
        if not result.years.keys() & regimes:
            refuse(phrase("when_regime_absent", regimes=either(regimes)), **options)


def _shares(text: str | None) -> dict[str, str] | None:
    if text is None:
        return None
    pairs = (pair.strip(",").partition("=") for pair in text.replace(";", " ").split())
    return {product: share or "1" for product, _, share in pairs}


def _validated(settings: dict[str, object]) -> BeechOptions:
    from rodal.inputs.settings.thousands import unclear_numbers

    for place, typed in unclear_numbers(settings, BeechOptions.model_validate):
        flag = _flag_at(place)
        raise InputError(problem("value_point_unclear", flag, key=flag, **readings(typed)))
    try:
        return BeechOptions.model_validate(settings)
    except ValidationError as error:
        problems = [invalid_option(f, _flag_at(f["loc"]), "beech") for f in error.errors()]
        raise InputError(*problems) from None


def _flag_at(place: tuple[str | int, ...]) -> str:
    name = str(place[1] if place[0] == "transformation" else place[0])
    return flag_of(_FLAGS.get(name, name))


def _start(
    site_index: float | None,
    height: float | None,
    age: int,
    stems: float | None,
    basal_area: float | None,
    diameters: Path | None,
) -> "Start":
    from rodal.growth.beech.equations import site_index_m
    from rodal.growth.beech.even_aged import Start
    from rodal.inputs.sheets.beech import read_diameters

    if height is not None:
        refuse(phrase("when_set_by", other="--height"), site_index=site_index)
        require(phrase("when_with", other="--height"), age=age if age > 1 else None)
        site_index = site_index_m(height, age)
    if diameters is not None:
        refuse(phrase("when_set_by", other="--diameters"), stems=stems, basal_area=basal_area)
        return Start.measured(site_index, age, read_diameters(diameters))
    return Start(site_index, age, stems, basal_area)


def _write_files(
    result: "Comparison", csv: Path | None, chart: Path | None, co2fix: Path | None
) -> None:
    from rodal.files.csv_file import write_csv
    from rodal.growth.beech.co2fix import co2fix_tables

    if chart is not None:
        from rodal.outputs.beech_chart import beech_chart

        check_chart_name(chart)
        with writing(chart):
            chart.parent.mkdir(parents=True, exist_ok=True)
            beech_chart(result.yearly).savefig(chart, dpi=150)
    tables = {} if csv is None else {csv: result.yearly}
    if co2fix is not None:
        tables |= {co2fix / f"{n}.csv": t for n, t in co2fix_tables(result.years).items()}
    for path, table in tables.items():
        with writing(path):
            write_csv(table, path)


def _brief(result: "Comparison") -> tuple["pd.DataFrame", dict[str, "pd.DataFrame"]]:
    """For the screen: the means, and of a lone scenario its cuts and every tenth year."""
    means = result.summary.drop(columns=["itinerary_status", "baseline"], errors="ignore")
    if len(means) > 1:
        return means, {}
    yearly = result.yearly
    cut = ~yearly["event"].isin(["", "mortality"])
    shown = cut | (yearly["age_years"] % 10 == 0) | yearly["year"].isin([1, len(yearly)])
    return yearly.loc[shown, _ON_SCREEN], {"means": means}
