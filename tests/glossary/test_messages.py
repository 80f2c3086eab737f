"""Every notice and problem is worded once, in both languages, with the blanks that code fills."""

import ast
import pickle
import tomllib
from collections import Counter
from pathlib import Path
from string import Formatter

import pytest

from rodal.errors import InputError, problem
from rodal.glossary.terms import load_glossary
from rodal.glossary.words import FOLDER, Words, entries, fill

PACKAGE = FOLDER.parent
FIELDS = {
    "notices": {"level", "en", "es"},
    "problems": {"cause_en", "cause_es", "remedy_en", "remedy_es"},
}


def blanks(*texts):
    return {part[1] for text in texts for part in Formatter().parse(text)} - {None}


def calls(*functions):
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in functions:
                yield f"{path.relative_to(PACKAGE).as_posix()}:{node.lineno}", node


@pytest.mark.parametrize("kind", FIELDS)
def test_each_code_stands_once_and_whole(kind):
    files = [tomllib.loads(path.read_text("utf-8")) for path in (FOLDER / kind).glob("*.toml")]
    uses = Counter(code for file in files for code in file)
    assert [code for code, count in uses.items() if count > 1] == []
    for code, entry in entries(kind).items():
        assert set(entry) == FIELDS[kind] and all(entry.values()), code
        assert entry.get("level", "note") in ("warning", "note"), code
        english, spanish = (
            blanks(*(text for name, text in entry.items() if name.endswith(language)))
            for language in ("en", "es")
        )
        assert english == spanish, code


def test_code_fills_every_blank():
    """An error path that no test takes would otherwise end in a KeyError."""
    phrases = {name: {"en": text} for name, text in load_glossary().phrases.items()}
    worded = {
        "problem": (entries("problems"), set()),
        "notice": (entries("notices"), {"stand_id"}),
        "notices_about": (entries("notices"), {"stand_id", "names"}),
        "phrase": (phrases, set()),
    }
    for place, call in calls(*worded):
        known, implied = worded[call.func.id]
        first = call.args[0]
        options = [first.body, first.orelse] if isinstance(first, ast.IfExp) else [first]
        given = {keyword.arg for keyword in call.keywords}
        for code in (option.value for option in options if isinstance(option, ast.Constant)):
            assert code in known, place
            assert None in given or blanks(*known[code].values()) <= given | implied, place


@pytest.mark.parametrize("kind", FIELDS)
def test_every_code_can_be_searched_for(kind):
    source = "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    assert [code for code in entries(kind) if f'"{code}"' not in source] == []


def test_no_notice_or_problem_is_worded_in_code():
    """`Notice(**stored)` only reads one back."""
    makers = ("errors.py", "notices.py", "flag_notices.py", "work/problems.py")
    worded = [place for place, call in calls("Notice", "Problem") if call.args]
    assert [place for place in worded if not place.startswith(makers)] == []


def test_figures_and_lists_follow_the_language():
    figures = {"area": 1234.5, "where": Words("row 3", "fila 3"), "names": iter(range(14))}
    words = fill("{area:,.1f} ha, {where}: {names}", "{area:,.1f} ha, {where}: {names}", figures)
    assert words == "1,234.5 ha, row 3: 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 (+2)"
    assert words.es == "1.234,5 ha, fila 3: 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 (+2)"


def test_users_braces_stay_text():
    assert fill("{name}", "{name}", {"name": "{0.__class__}"}) == "{0.__class__}"


def test_an_error_keeps_its_code_and_languages_between_processes():
    error = InputError(problem("disk_failed", Path("a.laz"), reason="full"))
    copy = pickle.loads(pickle.dumps(error))
    assert copy.problems[0].code == "disk_failed"
    assert str(copy).startswith("a.laz: could not be read or written (full)\n  Remedy: ")
    assert copy.text("es").startswith("a.laz: no se ha podido leer o escribir (full)\n  Solución: ")


def test_the_systems_reason_is_given_in_spanish_too(tmp_path):
    with pytest.raises(OSError) as caught:
        (tmp_path / "absent.yaml").read_text()
    found = problem("yaml_unreadable", "absent.yaml", reason=caught.value.strerror)
    assert "(No such file or directory)" in found.text("en")
    assert "(no existe el archivo o la carpeta)" in found.text("es")
