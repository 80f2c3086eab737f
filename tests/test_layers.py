"""Imports point one way, and the science touches no files."""

import ast
from pathlib import Path

import pytest

import rodal

PACKAGE = Path(rodal.__file__).parent
# From the top. A layer may import those below it, and none beside it.
LAYERS = [
    "__init__ __main__",
    "cli",
    "audit",
    "api",
    "workflow",
    "stages",
    "checks",
    "work",
    "inputs outputs",
    "estate",
    "simulate",
    "field",
    "estimators",
    "growth",
    "carbon",
    "allometry lidar",
    "files stage_list",
    "config results flag_notices",
    "errors notices",
    "glossary",
    "coordinates",
    "array_types file_names moved natural_order package_tables",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}
SCIENCE = ("estate", "estimators", "simulate", "field", "growth", "carbon", "allometry", "lidar")
FILE_LIBRARIES = {
    "csv", "json", "laspy", "openpyxl", "os", "pyarrow", "pyogrio", "shutil", "snakemake",
    "sqlite3", "subprocess", "tempfile", "yaml",
}  # fmt: skip
FILE_CALLS = {
    "open", "read_text", "read_bytes", "write_text", "write_bytes", "read_csv", "to_csv",
    "read_file", "to_file", "read_parquet", "to_parquet", "savez", "fromfile",
    "exists", "mkdir", "glob", "unlink",
}  # fmt: skip


def nodes(part):
    paths = (
        (PACKAGE / part).rglob("*.py") if (PACKAGE / part).is_dir() else [PACKAGE / f"{part}.py"]
    )
    for path in sorted(paths):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path.relative_to(PACKAGE).as_posix(), node


def imports(part):
    """Each dotted name that a part of the package imports, also inside functions."""
    for place, node in nodes(part):
        if isinstance(node, ast.Import):
            yield from ((place, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{place} has a relative import"
            yield from ((place, [*node.module.split("."), alias.name]) for alias in node.names)


def touches_a_file(function):
    return function in ("np.load", "np.save") or function.split(".")[-1] in FILE_CALLS


def test_every_part_has_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set(DEPTH)


@pytest.mark.parametrize("part", DEPTH)
def test_imports_point_down(part):
    upwards = [
        (place, ".".join(name))
        for place, name in imports(part)
        if name[0] == "rodal" and name[1:2] != [part]
        and DEPTH.get("".join(name[1:2]), 0) <= DEPTH[part]
    ]  # fmt: skip
    assert upwards == []


def test_no_stage_imports_another():
    assert [place for place, name in imports("stages") if name[:2] == ["rodal", "stages"]] == []


@pytest.mark.parametrize("part", SCIENCE)
def test_the_science_touches_no_files(part):
    """Its own coefficients come through `package_tables`."""
    libraries = [
        (place, ".".join(name))
        for place, name in imports(part)
        if name[0] in FILE_LIBRARIES or name[:2] == ["rodal", "files"]
    ]
    calls = [
        (place, ast.unparse(node.func))
        for place, node in nodes(part)
        if isinstance(node, ast.Call) and touches_a_file(ast.unparse(node.func))
    ]
    assert libraries + calls == []
