"""`rodal verify`: the auditor's check."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rodal.audit.verify import Findings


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
    """Check inputs and results against their manifest, run the flight again, and compare.

    Exits with 1 if anything differs, or with 3 if only a second run by another release does.
    """
    from rodal.audit.verify import verify

    findings = verify(results, quick=quick, scratch=scratch)
    lines = [f"DIFFERS  {text}" for text in findings.differences]
    lines += [f"BETWEEN RELEASES  {text}" for text in findings.between_releases]
    lines += [f"Note: {note}." for note in findings.notes]
    if findings.other_release:
        lines.append(findings.other_release)
    verdict, status = _verdict(findings, quick)
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join([*lines, verdict]).encode(encoding, "replace").decode(encoding))
    raise typer.Exit(status)


def _verdict(findings: "Findings", quick: bool) -> tuple[str, int]:
    """Anyone can write another release in a manifest, so that claim never earns VERIFIED."""
    if findings.differences:
        return "NOT VERIFIED: see the lines marked DIFFERS.", 1
    if quick:
        return "Inputs and results agree with the manifest. The flight was not run again.", 0
    if findings.between_releases:
        return (
            "OTHER RELEASE: inputs and results agree with the manifest. The second run was made "
            "by a different rodal, and results change between releases. Only the rodal that made "
            "them can confirm them."
        ), 3
    if findings.other_release:
        return (
            "OTHER RELEASE: inputs and results agree with the manifest, and this rodal gives the "
            "same results."
        ), 0
    return "VERIFIED: inputs and results agree with the manifest and with a second run.", 0
