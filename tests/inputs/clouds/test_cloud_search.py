import pytest

from rodal.config.flight import Flight
from rodal.inputs.clouds.formats import EXPORT_SOFTWARE
from rodal.inputs.clouds.search import find_clouds


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "Finca [2024] ñ").mkdir()
    return tmp_path / "Finca [2024] ñ"


@pytest.fixture
def found(folder):
    def names(*clouds, **settings):
        flight = Flight.model_validate({"clouds": clouds, **settings}, context={"folder": folder})
        return [path.relative_to(folder).as_posix() for path in find_clouds(flight)]

    return names


@pytest.mark.parametrize(
    ("clouds", "expected"),
    [
        (["vuelo"], ["vuelo/B.LAZ", "vuelo/a.laz", "vuelo/sur/c.las"]),
        (["vuelo/*.laz"], ["vuelo/B.LAZ", "vuelo/a.laz"]),
        (["vuelo\\*.LAZ", "vuelo/a.laz"], ["vuelo/B.LAZ", "vuelo/a.laz"]),
        (["**/*.las"], ["vuelo/sur/c.las"]),
        (["v*/s*"], ["vuelo/sur/c.las"]),
        (["Vuelo/A.laz"], ["vuelo/a.laz"]),
    ],
)
def test_files_folders_and_patterns(folder, found, write_cloud, clouds, expected):
    for name in ("a.laz", "B.LAZ", "sur/c.las", "._a.laz", ".old/d.las"):
        write_cloud(folder / "vuelo" / name)
    (folder / "vuelo/a.lax").touch()
    assert set(found(*clouds)) == set(expected)
    assert len(found(*clouds)) == len(expected)


def test_twins_are_read_once(folder, found, write_cloud):
    for name in ("a.laz", "a.copc.laz", "b.LAS", "b.laz", "c.copc.laz"):
        write_cloud(folder / name)
    assert found(".") == ["a.laz", "b.LAS", "c.copc.laz"]


def test_a_twin_with_other_points_is_refused(folder, found, write_cloud, scatter, refusal):
    write_cloud(folder / "a.laz")
    write_cloud(folder / "a.copc.laz", scatter(10))
    assert "a.copc.laz: looks like a copy of a.laz" in refusal(found, ".")


@pytest.mark.parametrize("clouds", [".", "**/*.laz", "*"])
@pytest.mark.parametrize("output", ["results", "."])
def test_results_are_never_inputs(folder, found, write_cloud, clouds, output):
    write_cloud(folder / "a.laz")
    write_cloud(folder / output / ".rodal/cloud/part.laz")
    write_cloud(folder / output / "cloud/tile.laz", software=EXPORT_SOFTWARE)
    write_cloud(folder / "last year/cloud/tile.laz", software=EXPORT_SOFTWARE)
    assert found(clouds, output=output) == ["a.laz"]


def test_a_named_result_is_refused_only_if_the_run_would_replace_it(
    folder, found, write_cloud, refusal
):
    write_cloud(folder / "results/cloud/tile.laz", software=EXPORT_SOFTWARE)
    assert "this run would replace" in refusal(found, "results/cloud/tile.laz")
    assert found("results/cloud/tile.laz", output="again") == ["results/cloud/tile.laz"]


def test_links_are_followed_once(folder, found, write_cloud):
    write_cloud(folder / "vuelo/a.laz")
    try:
        (folder / "vuelo/loop").symlink_to(folder)
        (folder / "z").symlink_to(folder / "vuelo")
    except OSError:
        pytest.skip("links cannot be made here")
    assert found(".") == ["vuelo/a.laz"]


def test_what_is_missing_is_named(folder, found, write_cloud, refusal):
    write_cloud(folder / "vuelo.laz")
    message = refusal(found, "vuleo.laz", "*.las")
    assert f"Did you mean {folder / 'vuelo.laz'}?" in message
    assert "*.las: has no LAS or LAZ file" in message
