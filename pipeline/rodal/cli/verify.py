"""`rodal verify`: the auditor's check."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    results: Annotated[Path, typer.Argument(help="The results folder of a finished run.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="Check against the manifest only, without a re-run.")
    ] = False,
    scratch: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            exists=True,
            file_okay=False,
            writable=True,
            help="Where to make the re-run's temporary folder; by default the system's.",
        ),
    ] = None,
) -> None:
    """Check inputs and results against their manifest, run the flight again, and compare."""
    from rodal.audit.verify import verify

    findings = verify(results, quick=quick, scratch=scratch)
    lines = [f"DIFFERS  {text}" for text in findings.differences]
    lines += [f"Note: {note}." for note in findings.notes]
    if findings.differences:
        lines.append("NOT VERIFIED: see the differences above.")
    elif quick:
        lines.append("Inputs and results agree with the manifest. The flight was not run again.")
    else:
        lines.append("VERIFIED: inputs and results agree with the manifest and with a second run.")
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))
    raise typer.Exit(1 if findings.differences else 0)
