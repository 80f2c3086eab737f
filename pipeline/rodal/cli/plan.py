"""`rodal plan`: propose field plots."""

from pathlib import Path
from typing import Annotated

import typer

from rodal.cli._tables import CsvOption, JsonOption, answer, writing
from rodal.errors import InputError, problem


def command(
    configuration: Annotated[Path, typer.Argument(help="The flight's configuration file.")],
    folder: Annotated[
        Path | None,
        typer.Option(help="Where to write the plan; by default plan/ beside the configuration."),
    ] = None,
    csv: CsvOption = None,
    as_json: JsonOption = False,
    tally: Annotated[
        bool, typer.Option("--tally", help="Plan tallies of diameters, with no stem positions.")
    ] = False,
) -> None:
    """Propose field plots from a flight that has been run, with blank sheets for the crew."""
    from rodal.estate.plan import plan_campaign
    from rodal.inputs.settings.configuration import load_flight
    from rodal.outputs.plan_files import FILES, write_plan
    from rodal.work.store import has_results, is_current, load_heights, load_inventory

    flight = load_flight(configuration)
    if not has_results(flight.work / "inventory"):
        raise InputError(problem("plan_without_inventory", flight.output))
    if not is_current(flight.work / "inventory"):
        raise InputError(problem("plan_from_other_release", flight.output, file=configuration))
    inventory = load_inventory(flight.work / "inventory")
    plan = plan_campaign(inventory, flight, load_heights(flight.work / "canopy"), tally)
    folder = folder or configuration.parent / "plan"
    with writing(folder / FILES[0]):
        write_plan(plan["plots"], folder, flight.language, tally)
    summary = {"n_plots": len(plan["plots"]), "folder": str(folder)}
    answer(plan["strata"], csv, as_json, summary=summary, notices=plan.notices)
