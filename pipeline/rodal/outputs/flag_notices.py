"""Say a flag aloud, in the glossary's own words."""

from collections.abc import Container, Iterable

from rodal.glossary.terms import load_glossary
from rodal.notices import Notice


def flag_notices(flags: Iterable[str], subject: str, notes: Container[str] = ()) -> list[Notice]:
    """A warning for each code in these `;`-separated flags, or a note for those in `notes`."""
    codes = dict.fromkeys(code for cell in flags for code in cell.split(";") if code)
    return [
        Notice(
            code,
            "note" if code in notes else "warning",
            f"{subject}: {load_glossary('en').code(code).rstrip('.')}.",
            f"{subject}: {load_glossary('es').code(code).rstrip('.')}.",
        )
        for code in codes
    ]
