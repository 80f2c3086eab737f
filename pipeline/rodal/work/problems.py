"""The problems that jobs found, kept for whoever started the run."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rodal.errors import Problem
from rodal.glossary.words import Words, in_language

_NAME = "problems.jsonl"
_TEXTS = ("source", "cause", "remedy")


def record_problems(problems: Iterable[Problem], work: Path) -> None:
    """The job has also printed them, so a disk too full for this record loses nothing."""
    with suppress(OSError), (work / _NAME).open("a", encoding="utf-8") as file:
        for problem in problems:
            texts = [getattr(problem, name) for name in _TEXTS]
            pairs = [(in_language(text, "en"), in_language(text, "es")) for text in texts]
            file.write(json.dumps({"code": problem.code, "texts": pairs}) + "\n")


def read_problems(work: Path) -> list[Problem]:
    """Those of the last run, each once, however many jobs found it."""
    problems = []
    # A line may have been cut short by the full disk that it tells of.
    with suppress(OSError, ValueError), (work / _NAME).open(encoding="utf-8") as file:
        for record in map(json.loads, file):
            source, cause, remedy = (Words(en, es) for en, es in record["texts"])
            problems.append(Problem(source, cause, remedy, record["code"]))
    return list(dict.fromkeys(problems))


def forget_problems(work: Path) -> None:
    (work / _NAME).unlink(missing_ok=True)
