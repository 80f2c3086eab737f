"""Other people's odd files. Counts and heights are those of the collection's own `files.csv`."""

import csv

import numpy as np
import pytest

from rodal.errors import InputError

REFUSED = {
    "laspy/simple1_4.las": "plausible degrees",
    "pdal/1.2-no-points.las": "states 1,065 points and holds 0",
    "pdal/no-points.las": "has no points",
    "pdal/simple-laszip-compressor-version-1.2r0.laz": "compression of LASzip 1",
}
ALARMS = {
    *("cloud_rounded", "cloud_heights_rounded", "cloud_perhaps_overflowed"),
    *("cloud_crs_twice", "cloud_datum_unknown", "cloud_much_excluded"),
}


@pytest.fixture(scope="module")
def zoo(shared):
    with shared("data/zoo/files.csv").open(encoding="utf-8") as file:
        return [(shared(f"data/zoo/{row['file']}"), row) for row in csv.DictReader(file)]


def test_each_file_is_read_whole_or_refused_by_name(zoo, inspect, all_points, capfd):
    refused = {}
    for path, row in zoo:
        try:
            clouds = inspect(path, crs="EPSG:32610")
        except InputError as error:
            assert str(error).startswith(str(path))
            refused[row["file"]] = str(error)
            continue
        assert not {notice.code for notice in clouds.notices} & ALARMS, path
        (file,) = clouds.files
        points = all_points(file)
        assert len(points.z_mm) == int(row["points"]), path
        heights = np.array([points.z_mm.min(), points.z_mm.max()]) / 1000 / file.z_unit_m
        assert heights == pytest.approx([float(z) for z in row["z"].split("..")], abs=0.06), path
        classes = zip(*np.unique(points.classification, return_counts=True), strict=True)
        assert " ".join(f"{code}:{n}" for code, n in classes) == row["classes"], path
        if "feet" in row["notes"]:
            assert file.z_unit_m == pytest.approx(0.3048, rel=1e-5), path
        assert (file.reprojection is not None) >= ("geographic" in row["notes"]), path
    assert refused.keys() == REFUSED.keys()
    for name, cause in REFUSED.items():
        assert cause in refused[name]
    assert capfd.readouterr().err == ""


def test_no_system_is_guessed(zoo, inspect, refusal):
    silent = [p for p, row in zoo if row["crs"] == "none" and row["file"] not in REFUSED]
    assert len(silent) > 10
    for path in silent:
        assert "states no coordinate system" in refusal(inspect, path)


def test_a_panic_of_the_decoder_becomes_a_problem(shared, refusal):
    from rodal.inputs.clouds.las_file import decode

    path = shared("data/zoo/pdal/simple-laszip-compressor-version-1.2r0.laz")
    assert f"{path.name}: is damaged" in refusal(lambda: list(decode(path, 0, 10, 10)))
