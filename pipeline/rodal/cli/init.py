"""`rodal init`: write a commented configuration from the files in a folder."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rodal.errors import InputError, problem

NAME = "flight.yaml"


def command(
    folder: Annotated[Path, typer.Argument(help="Holds the clouds, stand map and field sheets.")],
) -> None:
    """Inspect a flight's folder and write a commented flight.yaml in it."""
    from rodal.inputs.discovery import discover
    from rodal.outputs.config_text import commented_configuration

    target = folder / NAME
    if not folder.is_dir():
        raise InputError(problem("init_not_a_folder", folder))
    if target.exists():
        raise InputError(problem("init_file_exists", target))
    draft = discover(folder.resolve())
    text = commented_configuration(draft.values, draft.remarks, draft.examples, brief=True)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(f"## A flight for rodal. docs/configuration.md has more settings.\n{text}")
    except OSError as error:
        raise InputError(problem("init_unwritable", target, reason=error.strerror)) from None
    for key in ("clouds", "crs", "stands", "exclude", "species", "province", "field"):
        if key in draft.remarks:
            print(f"{key + ':':10}{draft.remarks[key]}")
    print(f'\nWrote {target}. Review it, then run: rodal check "{target}"')
    if draft.problems:
        print(f"\nTo put right first:\n{InputError(*draft.problems)}", file=sys.stderr)
