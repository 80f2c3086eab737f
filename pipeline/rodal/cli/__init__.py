"""The `rodal` command. Each public module here is the subcommand of its name."""

import importlib
import pkgutil
import sys
from importlib import metadata
from typing import Annotated

import typer

from rodal.errors import InputError, escape_unprintable


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rodal {metadata.version('rodal')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """From a drone LiDAR flight to a forest carbon inventory."""


def build_app(only: str | None = None) -> typer.Typer:
    """The application; with `only`, the other subcommands are not imported."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    names = [m.name for m in pkgutil.iter_modules(__path__) if not m.name.startswith("_")]
    for name in [only] if only in names else names:
        module = importlib.import_module(f"{__name__}.{name}")
        if isinstance(module.command, typer.Typer):
            app.add_typer(module.command, name=name)
        else:
            app.command(name, context_settings=getattr(module, "CONTEXT", None))(module.command)
    return app


def main() -> None:
    escape_unprintable()
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="rodal")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
