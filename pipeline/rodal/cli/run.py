"""`rodal run`: the workflow, from any folder."""

import gc
from argparse import Namespace
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from rodal.errors import InputError, problem

CONTEXT = {"allow_extra_args": True, "ignore_unknown_options": True}
WORKFLOW = Path(__file__).parents[1] / "workflow"


def command(
    context: typer.Context,
    flight: Annotated[Path, typer.Argument(help="The flight's configuration.")],
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the jobs to Slurm.")] = False,
) -> None:
    """Run a flight. Further options go to Snakemake, such as --cores 2 or --dry-run."""
    gc.set_threshold(200_000)  # most of the wait before the first job is imports
    from snakemake.cli import main

    main(snakemake_arguments(flight, list(context.args), slurm=slurm))


def snakemake_arguments(flight: Path, options: list[str], *, slurm: bool = False) -> list[str]:
    """The user's options, between those that name the workflow and the flight."""
    from rodal.inputs.settings.configuration import load_flight
    from rodal.workflow.run import FLIGHT_KEY, make_work_folder

    entries = _config_entries(options)
    work = make_work_folder(load_flight(flight, _overrides(entries)))
    profile = WORKFLOW / "profiles" / ("slurm" if slurm else "default")
    return [
        *("--snakefile", str(WORKFLOW / "Snakefile")),
        *("--directory", str(work)),
        *("--workflow-profile", str(profile)),
        *options,
        # Snakemake heeds only the last --config, so this one repeats all the others.
        *("--config", *entries, f"{FLIGHT_KEY}={quote(bytes(flight.absolute()))}"),
    ]


class _Options(Namespace):
    """Parsed options that remember each --config, where the parser keeps only the last."""

    def __init__(self) -> None:
        self.config_entries: list[str] = []

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "config" and value:
            self.config_entries.extend(value)
        super().__setattr__(name, value)


def _config_entries(options: list[str]) -> list[str]:
    """The KEY=VALUE of every --config, in any of the spellings that Snakemake accepts."""
    if not options:
        return []
    from snakemake.cli import get_argument_parser

    parsed = _Options()
    get_argument_parser().parse_args(options, parsed)
    return parsed.config_entries


def _overrides(entries: list[str]) -> dict[str, Any]:
    from snakemake.cli import parse_config

    for entry in entries:
        try:
            parse_config([entry])
        except ValueError:
            raise InputError(problem("override_malformed", "--config", entry=entry)) from None
    return dict(parse_config(entries))
