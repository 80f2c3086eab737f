"""`rodal explain`: how one tree's CO2 was reached."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rodal.errors import InputError, problem


def command(
    results: Annotated[Path, typer.Argument(help="A folder of results, or its inventory.gpkg.")],
    tree_id: Annotated[str, typer.Argument(help="A tree_id from the layer `trees`.")],
    picture: Annotated[
        Path | None, typer.Option(help="Also draw the tree's points in this PNG file.")
    ] = None,
) -> None:
    """Print one tree's path from points to CO2, to check on a calculator.

    Exits with 1 if a delivered figure is not what its formula gives.
    """
    from rodal.audit.explanation import explain
    from rodal.audit.tree_record import read_tree
    from rodal.glossary.terms import load_glossary

    record = read_tree(results, tree_id)
    words = load_glossary(record.language)
    try:
        explanation = explain(record.tree, record.stand, record.equations, words)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(problem("inventory_tree_altered", record.path, reason=error)) from error
    lines = [words.say("explain_simulated")] if record.simulated else []
    lines += explanation.lines
    if picture:
        from rodal.audit.drawing import draw_tree

        draw_tree(record, picture)
        lines.append(words.say("picture_saved", path=picture))
    text = "\n".join(lines)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.replace("₂", "2").encode(encoding, "replace").decode(encoding))
    if explanation.differing:
        raise typer.Exit(1)
