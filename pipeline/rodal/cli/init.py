"""`rodal init`: write a commented configuration from the files in a folder."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from rodal.errors import InputError, problem
from rodal.file_names import readable
from rodal.notices import notices_about

NAME = "flight.yaml"


def command(
    folder: Annotated[Path, typer.Argument(help="Holds the clouds, stand map and field sheets.")],
) -> None:
    """Inspect a flight's folder and write a commented flight.yaml in it."""
    from rodal.config.flight import Flight
    from rodal.inputs.clouds.search import label, passed_over, search_clouds
    from rodal.inputs.discovery import discover
    from rodal.outputs.config_text import commented_configuration

    target = folder / NAME
    if not folder.is_dir():
        raise InputError(problem("init_not_a_folder", folder))
    if target.exists():
        raise InputError(problem("init_file_exists", target))
    draft = discover(folder.resolve())
    # The configuration may list the clouds by name, and a run would then never see the others.
    whole_folder = search_clouds(Flight.model_validate({"clouds": folder.resolve()}), [])
    for warning in notices_about("cloud_passed_over", map(label, passed_over(whole_folder))):
        if warning.en not in draft.remarks["clouds"]:
            draft.remarks["clouds"] += f" {warning.en}"
    values, remarks, examples = map(_spelt, (draft.values, draft.remarks, draft.examples))
    text = commented_configuration(values, remarks, examples, brief=True)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(f"## A flight for rodal. docs/configuration.md has more settings.\n{text}")
    except OSError as error:
        raise InputError(problem("init_unwritable", target, reason=error.strerror)) from None
    for key in ("clouds", "crs", "stands", "exclude", "species", "province", "field"):
        if key in remarks:
            print(f"{key + ':':10}{remarks[key]}")
    print(f'\nWrote {target}. Review it, then run: rodal check "{target}"')
    if draft.problems:
        print(f"\nTo put right first:\n{InputError(*draft.problems)}", file=sys.stderr)


def _spelt(value: Any) -> Any:
    """With every file's name in a form that can be written."""
    if isinstance(value, dict):
        return {key: _spelt(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_spelt(item) for item in value]
    return readable(value) if isinstance(value, str) else value
