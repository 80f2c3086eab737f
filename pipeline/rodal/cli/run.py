"""`rodal run`: the workflow, from any folder."""

import gc
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

CONTEXT = {"allow_extra_args": True, "ignore_unknown_options": True}
WORKFLOW = Path(__file__).parents[1] / "workflow"


def command(
    context: typer.Context,
    flight: Annotated[Path, typer.Argument(help="The flight's configuration.")],
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the jobs to Slurm.")] = False,
) -> None:
    """Run a flight. Further options go to Snakemake, such as --cores 2 or --dry-run."""
    gc.set_threshold(200_000)  # most of the wait before the first job is imports
    from rodal.inputs.settings.configuration import load_flight
    from rodal.workflow.run import FLIGHT_KEY, make_work_folder

    work = make_work_folder(load_flight(flight))
    options = list(context.args)
    named = f"{FLIGHT_KEY}={quote(str(flight.absolute()))}"
    given = [n for n, option in enumerate(options) if option in ("--config", "-C")]
    if given:
        options.insert(given[-1] + 1, named)
    else:
        options += ["--config", named]
    profile = WORKFLOW / "profiles" / ("slurm" if slurm else "default")
    ours = [
        "--snakefile",
        WORKFLOW / "Snakefile",
        "--directory",
        work,
        "--workflow-profile",
        profile,
    ]

    from snakemake.cli import main

    main([*map(str, ours), *options])
