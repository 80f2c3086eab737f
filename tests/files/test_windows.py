"""What only Windows does, imitated: network paths, and files held open by another program."""

import sqlite3
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from rodal.files import atomic
from rodal.files.layers import sqlite_uri


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\nas\montes\vuelo 1\a.gpkg", "file:////nas/montes/vuelo%201/a.gpkg"),
        (r"C:\vuelo 1\a.gpkg", "file:///C:/vuelo%201/a.gpkg"),
    ],
)
def test_a_network_path_names_no_host(path, uri):
    """https://sqlite.org/uri.html allows only an empty authority or `localhost`."""
    assert sqlite_uri(PureWindowsPath(path)) == uri


def test_a_local_uri_opens(tmp_path):
    with closing(sqlite3.connect(sqlite_uri(tmp_path / "100% #1.gpkg"), uri=True)) as database:
        database.execute("CREATE TABLE trees (height_m)")
    assert (tmp_path / "100% #1.gpkg").is_file()


def hold_open(monkeypatch, times):
    replace, refusals = Path.replace, iter(range(times))

    def refusing(source, target):
        if next(refusals, None) is None:
            return replace(source, target)
        error = PermissionError("in use")
        error.winerror = 32
        raise error

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(atomic, "_WAITS_S", (0, 0, 0))


def test_a_draft_held_for_a_moment_is_still_placed(tmp_path, monkeypatch):
    hold_open(monkeypatch, times=3)
    with atomic.replacing(tmp_path / "a") as draft:
        draft.write_text("new")
    assert (tmp_path / "a").read_text() == "new"


def test_a_file_held_for_good_is_left_as_it_was(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    hold_open(monkeypatch, times=4)
    with pytest.raises(PermissionError), atomic.replacing(tmp_path / "a") as draft:
        draft.write_text("new")
    assert (tmp_path / "a").read_text() == "old"
