"""Clouds in ZIP files, and files passed over. The truth is the points that were written."""

import os
import zipfile

import numpy as np
import pytest

from rodal.cli.init import command as init
from rodal.config.flight import Flight
from rodal.inputs.clouds.search import label
from rodal.inputs.settings.configuration import named_files
from rodal.workflow.run import Run


def pack(archive, method=zipfile.ZIP_DEFLATED, keep=False, **members):
    with zipfile.ZipFile(archive, "w", method) as packed:
        for name, path in members.items():
            packed.writestr(name, path.read_bytes())
    for path in set(members.values()) if not keep else ():
        path.unlink()
    return archive


def labels(clouds):
    return [label(file.path) for file in clouds.files]


def warned(clouds):
    return " ".join(notice.en for notice in clouds.notices if notice.level == "warning")


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])
@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_a_zipped_cloud_gives_the_same_points(
    tmp_path, write_cloud, scatter, inspect, all_points, method, name
):
    xyz = scatter(3000)
    archive = pack(tmp_path / "A.ZIP", method, **{f"x/{name}": write_cloud(tmp_path / name, xyz)})
    for entry in (tmp_path, archive, tmp_path / "*.zip"):
        clouds = inspect(entry)
        assert (labels(clouds), warned(clouds)) == ([f"A.ZIP/x/{name}"], "")
    read = np.column_stack(all_points(clouds.files[0], 1000, 2500)[:3])
    np.testing.assert_array_equal(read, np.rint(xyz[1000:2500] * 1000))


def test_the_archive_is_the_input_and_a_change_to_it_reruns(
    tmp_path, write_cloud, scatter, inspect
):
    digests = set()
    for z_m in (0, 1):
        cloud = write_cloud(tmp_path / "a.laz", scatter() + np.array([0, 0, z_m]))
        archive = pack(tmp_path / "a.zip", **{"a.laz": cloud})
        os.utime(archive, (0, 0))
        flight = Flight(clouds=tmp_path, output=tmp_path / "results")
        assert named_files(flight) == [archive]
        digests.add(Run(flight, inspect(tmp_path)).points())
    assert len(digests) == 2


@pytest.mark.parametrize("unpacked", ["a.laz", "download/a.laz", "elsewhere/renamed.las"])
def test_a_tile_both_zipped_and_unpacked_is_read_once(
    tmp_path, write_cloud, scatter, inspect, unpacked
):
    tiles = {"a.laz": scatter(), "b.laz": scatter(seed=1)}
    members = {name: write_cloud(tmp_path / name, xyz) for name, xyz in tiles.items()}
    pack(tmp_path / "download (1).zip", keep=True, **members)
    pack(tmp_path / "download.zip", **members)
    kept = write_cloud(tmp_path / unpacked)
    clouds = inspect(tmp_path)
    assert sorted(labels(clouds)) == sorted([kept.name, "download (1).zip/b.laz"])
    assert warned(clouds) == ""


def test_sorties_that_share_a_name_are_all_read(tmp_path, write_cloud, scatter, inspect):
    for seed in (1, 2):
        cloud = write_cloud(tmp_path / "cloud0.las", scatter(seed=seed))
        pack(tmp_path / f"sortie{seed}.zip", **{"cloud0.las": cloud})
    write_cloud(tmp_path / "sortie3" / "cloud0.las")
    assert inspect(tmp_path).n_points == 900


def test_an_unpacked_tile_that_was_edited_is_refused(
    tmp_path, write_cloud, scatter, inspect, refusal
):
    pack(tmp_path / "a.zip", **{"a.laz": write_cloud(tmp_path / "a.laz")})
    write_cloud(tmp_path / "a.laz", scatter()[:200])
    assert "a.laz: looks like a copy of a.laz" in refusal(inspect, tmp_path)


def test_odd_members_stay_inside_their_archive(tmp_path, write_cloud, scatter, inspect):
    names = ["../up.laz", "/root.laz", "C:\\vuelo\\win.laz", "__MACOSX/._up.laz"]
    members = {
        name: write_cloud(tmp_path / f"{seed}.laz", scatter(seed=seed))
        for seed, name in enumerate(names)
    }
    pack(tmp_path / "a.zip", **members)
    assert labels(inspect(tmp_path)) == ["a.zip/C/vuelo/win.laz", "a.zip/root.laz", "a.zip/up.laz"]


@pytest.mark.parametrize(("position", "value"), [(8, 1), (10, 9)], ids=["password", "Deflate64"])
def test_a_member_that_cannot_be_unpacked_is_refused(
    tmp_path, write_cloud, inspect, refusal, position, value
):
    archive = pack(tmp_path / "a.zip", **{"a.laz": write_cloud(tmp_path / "a.laz")})
    data = bytearray(archive.read_bytes())
    data[data.rindex(b"PK\x01\x02") + position] = value  # its flags, or its method
    archive.write_bytes(data)
    assert "Unpack the ZIP file" in refusal(inspect, tmp_path)
    write_cloud(tmp_path / "a.laz")
    assert labels(inspect(tmp_path)) == ["a.laz"]


def test_a_damaged_member_is_refused(tmp_path, write_cloud, inspect, refusal):
    cloud = write_cloud(tmp_path / "a.las")
    archive = pack(tmp_path / "a.zip", zipfile.ZIP_STORED, **{"a.las": cloud})
    data = bytearray(archive.read_bytes())
    data[6000] ^= 1
    archive.write_bytes(data)
    assert "a.las: is damaged" in refusal(inspect, tmp_path)


def test_whatever_might_hold_points_is_named(tmp_path, write_cloud, scatter, inspect):
    clean = write_cloud(tmp_path / "a.laz")
    suspects = ["b.7z", "c.RAR", "d.tar.gz", "e.zlas", "f.e57", "g.laz.crdownload", "cut.zip"]
    for name in [*suspects, "a.lax", "photo.jpg", "plots.csv"]:
        (tmp_path / name).write_text("something")
    write_cloud(tmp_path / "h.las", scatter(seed=1)).rename(tmp_path / "no ending")
    (tmp_path / "a.bak").write_bytes(clean.read_bytes())
    pack(tmp_path / "stands.zip", keep=True, **{"stands.shp": tmp_path / "a.lax"})
    pack(tmp_path / "outer.zip", keep=True, **{"inner.zip": tmp_path / "stands.zip"})
    (told,) = inspect(tmp_path).notices
    named = ", ".join(sorted([*suspects, "no ending", "outer.zip/inner.zip"]))
    assert (told.code, told.level) == ("cloud_passed_over", "warning")
    assert f": {named}. " in told.en


def test_a_pattern_names_what_it_would_match_unpacked(tmp_path, write_cloud, scatter, inspect):
    pack(tmp_path / "b.zip", **{"b.laz": write_cloud(tmp_path / "b.laz", scatter(seed=1))})
    pack(tmp_path / "a.zip", keep=True, **{"a.laz": write_cloud(tmp_path / "a.laz")})
    assert ": b.zip/b.laz. " in warned(inspect(tmp_path / "*.laz"))
    assert warned(inspect(tmp_path / "*.laz", tmp_path / "b.zip")) == ""


def test_with_nothing_readable_the_archives_are_named(tmp_path, inspect, refusal):
    (tmp_path / "a.7z").write_text("something")
    for entry in (tmp_path, tmp_path / "a.7z"):
        assert "can be read as it is: a.7z" in refusal(inspect, entry)


def test_init_lists_a_zip_and_names_what_it_leaves_out(tmp_path, write_cloud, capsys):
    pack(tmp_path / "a.zip", **{"a.laz": write_cloud(tmp_path / "a.laz")})
    (tmp_path / "b.7z").write_text("something")
    init(tmp_path)
    assert "clouds: [a.zip]" in (tmp_path / "flight.yaml").read_text(encoding="utf-8")
    assert "part of the flight: b.7z" in capsys.readouterr().out
