"""Every module of release 0.1.0 can still be imported."""

import importlib
import subprocess
import sys
import warnings
from pathlib import Path
from pkgutil import resolve_name

import pytest

from rodal.moved import MOVED

MODULES = (Path(__file__).parent / "0.1.0" / "modules.txt").read_text(encoding="utf-8").split()
NOW_PACKAGES = ("rodal.inputs.clouds", "rodal.inputs.sheets")


def test_every_released_module_is_there_and_warns_if_it_has_moved():
    for name in MODULES:
        moved = name.removeprefix("rodal.") in MOVED and name not in NOW_PACKAGES
        if moved:
            sys.modules.pop(name, None)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            importlib.import_module(name)
        assert any(str(w.message).startswith(f"{name} has moved") for w in caught) == moved, name


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        ("inputs.configuration", "inputs.settings.configuration", "load_flight"),
        ("inputs.clouds", "inputs.clouds.inspection", "inspect_clouds"),
        ("inputs.sheets", "inputs.sheets.reader", "read_sheet"),
        ("outputs.audit.tolerance", "audit.tolerance", "Tolerance"),
        ("stages.allometry", "inputs.inventory", "load_allometry"),
    ],
)
def test_an_old_path_gives_the_same_object(old, new, name):
    before, now = (importlib.import_module(f"rodal.{path}") for path in (old, new))
    assert getattr(before, name) is getattr(now, name)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("inputs.cloud_survey.survey_file", "inputs.clouds.one_file.inspect_file"),
        ("field.diameters.Applied", "field.diameters.AppliedModel"),
        ("outputs.manifest.write_json", "files.json_file.write_json"),
        ("outputs.manifest.portable_path", "files.paths.portable_path"),
    ],
)
def test_a_renamed_object_keeps_its_released_name(old, new):
    assert resolve_name(f"rodal.{old}") is resolve_name(f"rodal.{new}")


def test_a_script_is_warned_at_its_own_line():
    script = "from rodal.outputs import atomic\nfrom rodal.inputs.sheets import read_sheet\n"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert run.returncode == 0
    assert "<string>:1: DeprecationWarning: rodal.outputs.atomic has moved to" in run.stderr
    assert "<string>:2: DeprecationWarning: rodal.inputs.sheets has moved to" in run.stderr


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from rodal.inputs.sheets import no_such_name  # noqa: F401
    with pytest.raises(ImportError):
        importlib.import_module("rodal.stages.no_such_stage")
