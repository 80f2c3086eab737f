import json
import shutil

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.inputs.settings.configuration import dump_flight, load_flight, named_files

CLEAN = """\
title: Peñón
clouds: [vuelo/norte.laz]
province: Cáceres
trees:
  min_height_m: 2.5
"""


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8", **overrides):
        (tmp_path / "flight.yaml").write_bytes(text.encode(encoding))
        return load_flight(tmp_path / "flight.yaml", overrides)

    return from_text


def test_paths_start_at_the_file(load, tmp_path):
    flight = load(CLEAN)
    assert (flight.clouds, flight.output) == ((tmp_path / "vuelo/norte.laz",), tmp_path / "results")
    assert (flight.title, flight.trees.min_height_m) == ("Peñón", 2.5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_of_notepad(load, encoding):
    assert load(CLEAN.replace("\n", "\r\n"), encoding) == load(CLEAN)


@pytest.mark.parametrize("write", [json.dumps, yaml.safe_dump])
def test_what_a_script_writes_is_unescaped(load, tmp_path, write):
    title = 'Peñón "CO₂" 🌲\n' + "años y más años " * 9
    flight = load(write({"clouds": "año 2\\norte.laz", "province": "Cáceres", "title": title}))
    assert (flight.clouds, flight.province) == ((tmp_path / "año 2/norte.laz",), "Cáceres")
    assert flight.title == title


@pytest.mark.parametrize("typed", ["a\\new\\tile", "a\\_old", "a\\Users\\x2", "a\\uno\\", "a\\x24"])
def test_a_windows_path_in_double_quotes(load, tmp_path, typed):
    assert load(f'clouds: "{typed}"\ntitle: "x"').clouds == (tmp_path / typed.replace("\\", "/"),)


@pytest.mark.parametrize("typed", [r"\\nas\tiles\norte.laz", r"\\\\nas\\tiles\\norte.laz"])
def test_a_network_path_in_double_quotes(load, typed):
    assert load(f'clouds: a.laz\ntitle: "{typed}"').title == r"\\nas\tiles\norte.laz"


def test_a_line_added_in_another_encoding(load, tmp_path):
    (tmp_path / "mixed.yaml").write_bytes(CLEAN.encode() + "species: piñonero".encode("cp1252"))
    assert load_flight(tmp_path / "mixed.yaml") == load(CLEAN + "species: piñonero")


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[vuelo/norte.laz]", "vuelo\\norte.laz"),
        ("[vuelo/norte.laz]", '"vuelo\\norte.laz"'),
        ("[vuelo/norte.laz]", '\n- ".\\\\vuelo\\\\norte.laz"'),
        ("2.5", "2,5"),
        ("2.5", "'2,50'"),
        ("2.5", "2.50\t# metros"),
        ("\n  min_height_m: 2.5", " {min_height_m: 2,5, window_scale: 1,0}"),
        ("\n  min_height_m: 2.5", " {<<: {min_height_m: 9}, min_height_m: 2.5}"),
        ("  min", "\tmin"),
        ("  min_height_m: ", "\xa0\xa0min_height_m:\xa0"),
        ("trees:", "ground:\nfield:\nstands: ''\noutput:\ntiles: {size_m: }\ntrees:"),
        ("title", "---\ntitle"),
        ("trees:", "language: EN\ntiles: {size_m: Auto}\nbiomass: {equations: [Montero]}\ntrees:"),
    ],
)
def test_other_ways_to_type_the_same(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    "typed", ["026", "010", "1.10", "no", "true", "2024-05-01", "1e3", "9:30", "1_0"]
)
def test_text_stays_as_typed(load, typed):
    flight = load(f"clouds: a\ntitle: {typed}\naccounts:\n  baseline_co2_t:\n    {typed}: 010")
    assert (flight.title, flight.accounts.baseline_co2_t) == (typed, {typed: 10})


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("speceis: x", "line 2: `speceis` is not a setting\n  Remedy: Did you mean `species`?"),
        ("Province: x", "Did you mean `province`?"),
        ("rodales: x", "Did you mean `stands`?"),
        ("cell_m: 1", "Did you mean `rasters.cell_m`?"),
        ("ground.method: auto", "`ground.method`"),
        ("trees: {min_height: 1}", "Did you mean `trees.min_height_m`?"),
        ("tiles: {size: 100}", "Did you mean `tiles.size_m`?"),
        ("tiles: {size_m:100}", "Put a space after the colon."),
        ("tiles: {zzz: 1}", "Use one of: size_m, "),
        ("rotation: {stands: {A: {base_yaers: 9}}}", "`rotation.stands.A.base_years`?"),
        (
            "ground: filter",
            "`ground` is a section, not a single value\n  Remedy: Put under it: method",
        ),
        ("ground: {method: filtre}", "`ground.method` is 'filtre': it should be 'auto', 'filter'"),
        ("trees: {min_height_m: true}", "`trees.min_height_m` is 'true'"),
        ("trees: {min_height_m: .nan}", "`trees.min_height_m` is '.nan'"),
        ("tiles: {size_m: 5}", "it should be 'auto', or greater than or equal to 16"),
        ("tiles: {size_m: 1,000}", "the comma could mark decimals or thousands"),
        ("stands_columns: {especie: SP}", "'especie': it should be 'stand_id', 'species'"),
        ("version: 2", "`version` is '2'"),
        ("clouds: b", "line 2: `clouds` is given again, after line 1"),
        ("stands: *.shp", "line 2: is not valid YAML"),
        ("title: a: b", "line 2: is not valid YAML"),
        ("title: " + "[" * 5000, "nested more than 20 levels"),
        ("title: &a [*a]", "nested more than 20 levels"),
        ("title: " + "x" * 10**6, "larger than the 1,000,000 bytes"),
        ("title: \0", "is not a text file"),
    ],
    ids=lambda text: text[:30].replace("\0", ""),
)
def test_each_mistake_is_one_problem_with_its_remedy(load, refusal, line, expected):
    message = refusal(load, f"clouds: a\n{line}\n")
    assert expected in message
    assert message.count("Remedy") == 1


def test_a_misspelt_key_is_not_also_missing(load, refusal):
    assert "missing" not in refusal(load, "cloud: a.laz")
    assert "`clouds` is missing" in refusal(load, "# nothing yet")
    assert "`clouds` is missing" in refusal(load, "clouds:")


def test_all_mistakes_come_at_once(load, refusal):
    message = refusal(load, "clouds: a\nlanguage: fr\ntrees:\n  min_height_m: -1\n  window: 2\n")
    assert [f"line {n}" in message for n in range(1, 6)] == [False, True, False, True, True]


def test_aliases_cannot_multiply_without_end(load, refusal):
    levels = [f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 9)}]" for i in range(1, 10)]
    assert "more than 100,000 values" in refusal(load, "\n".join(["k0: &k0 x", *levels]))


def test_a_missing_file(tmp_path, refusal):
    assert "none.yaml: cannot be read" in refusal(load_flight, tmp_path / "none.yaml")


def test_overrides_merge_by_section(load):
    trees = load(CLEAN, trees={"window_scale": 2}).trees
    assert (trees.min_height_m, trees.window_scale) == (2.5, 2)


def test_a_saved_configuration_moves_with_its_folder(load, tmp_path):
    flight = load(
        CLEAN + "field: {plots: campo/p.csv, trees: campo/t.csv}\nplantation: {stands: [01, 1]}\n"
        "rotation: {thinnings: 30:900 60:20%, mortality: true}\nbeech: {}\n"
        "ground: {pdal: [{type: filters.smrf, slope: 0.2}]}"
    )
    flight.output.mkdir()
    (flight.output / "config.yaml").write_text(dump_flight(flight, flight.output), "utf-8")
    assert load_flight(flight.output / "config.yaml") == flight
    shutil.copytree(flight.output, tmp_path / "moved/results")
    again = load_flight(tmp_path / "moved/results/config.yaml")
    assert (again.field.plots, again.output) == (
        tmp_path / "moved/campo/p.csv",
        tmp_path / "moved/results",
    )


@given(title=st.text(st.sampled_from("aNñ01.,:#-\\\"' \n*&%{}~e€"), min_size=1, max_size=12))
def test_any_title_survives_saving(tmp_path_factory, title):
    path = tmp_path_factory.getbasetemp() / "title.yaml"
    path.write_text(dump_flight(Flight(clouds="a", title=title), path.parent), "utf-8")
    assert load_flight(path).title == title


KEYS = st.sampled_from([*Flight.model_fields, "stands", "method", "models", "thinnings", "<<"])
VALUES = st.recursive(
    st.sampled_from(["", "1", "-0,5", "x", "~", "~nobody/a", "*a", "&a b", "!!set", "1e999", "'"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
        | st.builds("{{{}: {}}}".format, KEYS, inner)
    ),
    max_leaves=5,
)


@given(st.lists(st.builds("{}: {}".format, KEYS, VALUES), max_size=3))
def test_any_document_loads_or_is_refused(tmp_path_factory, lines):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text("\n".join(["clouds: a", *lines]))
    try:
        assert load_flight(path).clouds == (path.parent / "a",)
    except InputError as error:
        assert error.problems
        assert all(str(problem.source).startswith(str(path)) for problem in error.problems)


def test_named_files_are_the_inputs_with_their_sidecars(load, tmp_path):
    inputs = ["a.laz", "p.csv", "r.DBF", "r.prj", "r.shp", "r.shx", "t.csv"]
    for name in [*inputs, "r.qml", "r2.dbf"]:
        (tmp_path / name).touch()
    flight = load("clouds: .\nstands: r.shp\nfield: {plots: p.csv, trees: t.csv}")
    assert sorted(path.name for path in named_files(flight)) == inputs
    assert [path.name for path in named_files(flight.field)] == ["p.csv", "t.csv"]
