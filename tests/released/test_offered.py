"""What release 0.1.0 offered is still offered."""

import json
import runpy
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from rodal.cli import build_app

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "0.1.0" / "names.json").read_text(encoding="utf-8"))
CALCULATORS = sorted((HERE / "0.1.0" / "calculators").glob("*.json"))


@pytest.fixture(scope="module")
def offered():
    """Today's names, listed by the code that listed the released ones."""
    return runpy.run_path(str(HERE / "make_fixtures.py"))["offered"]()


@pytest.mark.parametrize("kind", ["commands", "keys", "layers", "rules", "python"])
def test_no_name_is_gone(offered, kind):
    assert len(RELEASED[kind]) >= 15
    assert sorted(set(RELEASED[kind]) - set(offered[kind])) == []


def test_every_column_is_still_described(offered):
    """That a run still writes them is seen by the full audit in test_stored.py."""
    today = set(offered["columns"])
    for name in RELEASED["columns"]:
        assert name in today or f"*.{name.partition('.')[2]}" in today, name


def fields(value, path=""):
    """Each field of a JSON document with the kind of value that it holds."""
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in fields(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {found for item in value for found in fields(item, f"{path}[]")}
    if value is None:
        return {path}
    return {path, f"{path}: {'text' if isinstance(value, str) else 'number'}"}


@pytest.mark.parametrize("path", CALCULATORS, ids=lambda path: path.stem)
def test_a_calculator_gives_the_released_fields_and_notices(path, folder, monkeypatch):
    """Figures may be corrected between releases; the calculators' own tests hold them."""
    stored = json.loads(path.read_text(encoding="utf-8"))
    words = [*shlex.split(stored["command"]), "--json"]
    monkeypatch.chdir(folder)
    run = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
    assert run.exit_code == 0, run.output
    then, now = stored["answer"], json.loads(run.stdout)
    assert now["version"] == then["version"]
    assert fields(then) - fields(now) == set()
    assert {n["code"] for n in then["notices"]} <= {n["code"] for n in now["notices"]}
