"""Mistakes that a user can put right, as opposed to faults of the program."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rodal.glossary.terms import phrase
from rodal.glossary.words import Language, Words, entries, fill, in_language

_REMEDY = Words("Remedy", "Solución")
# The system's usual reasons for refusing a file, which it gives in English only.
_SYSTEM_REASONS = {
    os.strerror(errno.ENOENT): "system_no_file",
    os.strerror(errno.EACCES): "system_no_permission",
    os.strerror(errno.EISDIR): "system_is_folder",
    os.strerror(errno.ENOTDIR): "system_not_folder",
    os.strerror(errno.ENOSPC): "system_disk_full",
    os.strerror(errno.EROFS): "system_read_only",
}


@dataclass(frozen=True)
class Problem:
    """Where something is wrong (a file, perhaps with a row), why, and what to do.

    `code` names the kind of mistake, and stays the same when its words change.
    """

    source: str | Path
    cause: str
    remedy: str
    code: str = ""

    def text(self, language: Language) -> str:
        parts = self.source, self.cause, _REMEDY, self.remedy
        return "{}: {}\n  {}: {}".format(*(in_language(part, language) for part in parts))

    def __str__(self) -> str:
        return self.text("en")


def problem(code: str, source: str | Path, /, **figures: object) -> Problem:
    """The problem of this code in `glossary/problems`, with its blanks filled."""
    entry = entries("problems")[code]
    if name := _SYSTEM_REASONS.get(str(figures.get("reason"))):
        figures["reason"] = phrase(name)
    cause = fill(entry["cause_en"], entry["cause_es"], figures)
    remedy = fill(entry["remedy_en"], entry["remedy_es"], figures)
    return Problem(source, cause, remedy, code)


class InputError(Exception):
    """One or more problems with the input. Shown without a traceback."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def text(self, language: Language) -> str:
        return "\n".join(found.text(language) for found in self.problems)

    def __str__(self) -> str:
        return self.text("en")


@contextmanager
def collecting(problems: list[Problem]) -> Iterator[None]:
    """Add the block's problems to the list and carry on, so that all are reported at once."""
    try:
        yield
    except InputError as error:
        problems.extend(p for p in error.problems if p not in problems)


def disk_problem(error: OSError, where: Path) -> Problem:
    """A full disk, a missing permission or the like."""
    return problem("disk_failed", error.filename or where, reason=error.strerror or error)


def escape_unprintable() -> None:
    """A console without accents or subscripts must not end a run."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
