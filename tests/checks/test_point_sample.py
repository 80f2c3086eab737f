"""The check's sample of the points. The truth is the fault that each simulated cloud was given."""

import zipfile

import laspy
import numpy as np
import pandas as pd
import pyproj
import pytest

import rodal
from rodal.checks.points import check_points
from rodal.cli import check
from rodal.config.flight import Flight
from rodal.inputs.clouds import chunk_search
from rodal.inputs.clouds.inspection import inspect_clouds
from rodal.inputs.clouds.points import read_traced
from rodal.inputs.clouds.sampling import Budget, joined, sample_points

EAST, NORTH = 720_000, 4_400_000  # on the blocks' grid
SMALL = Budget(whole=100_000, site=450_000, flight=500_000)


def woodland(length_m, west_m=0, pulses_m2=10, strip=1):
    """A swath 48 m wide in flight order. Domes of 8 to 14 m let a third of the pulses through."""
    rng = np.random.default_rng([strip, west_m])
    count = round(48 * length_m * pulses_m2)
    x, y = west_m + rng.uniform(0, 48, count), np.sort(rng.uniform(0, length_m, count))
    lot = np.sin(12.9898 * (x // 8) + 78.233 * (y // 8)) * 43758.5453 % 1
    reach = np.hypot(x % 8 - 3.5 - lot, y % 8 - 3.5 - 7 * lot % 1) / 3.4
    floor = 500 + 0.05 * x + 0.02 * y
    hit = reach < 1
    through = hit & (rng.random(count) < 1 / 3)
    height = (8 + 6 * lot) * (1 - 0.5 * reach**2) - rng.exponential(0.3, count)
    pulses = pd.DataFrame({"x": x, "y": y, "echoes": 1 + through, "strip": strip, "floor": floor})
    crowns = pulses.assign(z=floor + height, echo=1)[hit]
    ground = pulses.assign(z=floor + rng.normal(0, 0.03, count), echo=1 + through)[~hit | through]
    return pd.concat([crowns, ground]).sort_index(kind="stable").reset_index(drop=True)


def write(path, table):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = [0.001] * 3, [EAST, NORTH, 0]
    header.add_crs(pyproj.CRS(25829))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = table.x + EAST, table.y + NORTH, table.z
    cloud.return_number, cloud.number_of_returns, cloud.point_source_id = (
        table[name].to_numpy(np.uint8) for name in ("echo", "echoes", "strip")
    )
    cloud.write(path, laz_backend=laspy.LazBackend.Lazrs)
    return path


def warnings_of(*paths, budget=None, **settings):
    flight = Flight(clouds=list(paths), **settings)
    notices = check_points(flight, inspect_clouds(flight), budget)
    assert notices[0].code == "sample_seen"
    return {notice.code: notice.en for notice in notices if notice.level == "warning"}


@pytest.fixture(scope="module")
def small():
    return woodland(64)


@pytest.fixture(scope="module")
def long_strips():
    """Two that overlap by half, of about 11 chunks each."""
    return woodland(960), woodland(960, west_m=24, strip=2)


def with_noise(table, share, low_m, high_m):
    false = table.sample(frac=share, random_state=1)
    false["z"] = false.floor + np.random.default_rng(1).uniform(low_m, high_m, len(false))
    return pd.concat([table, false])


FAULTS = {
    None: lambda table: table,
    "sample_far_above": lambda table: with_noise(table, 0.01, 20, 100),
    "sample_far_below": lambda table: with_noise(table, 0.002, -9, -1),
    "sample_no_ground": lambda table: table[table.z > table.floor + 1],
    "sample_thin": lambda table: woodland(64, pulses_m2=2),
}


@pytest.mark.parametrize("code", FAULTS)
def test_each_fault_is_named_and_no_other(small, tmp_path, code):
    found = warnings_of(write(tmp_path / "a.las", FAULTS[code](small)))
    assert set(found) == ({code} if code else set())


@pytest.mark.parametrize(
    ("align", "code"), [("auto", "sample_strips_apart"), ("off", "strips_not_aligned")]
)
def test_sorties_apart(small, tmp_path, align, code):
    other = woodland(64, strip=2)
    paths = write(tmp_path / "a.las", small), write(tmp_path / "b.las", other.assign(z=other.z + 2))
    assert "2.00 m in height" in warnings_of(*paths, align=align)[code]


def test_the_verdict_follows_the_warnings(small, tmp_path, capsys):
    flight = tmp_path / "flight.yaml"
    flight.write_text("clouds: a.las\nspecies: Pinus pinea\n")
    write(tmp_path / "a.las", small)
    check.command(flight)
    printed = capsys.readouterr().out
    assert "only on a sample" in printed and printed.endswith("No problem found.\n")
    write(tmp_path / "a.las", FAULTS["sample_far_below"](small))
    check.command(flight)
    printed = capsys.readouterr().out
    assert "below the ground" in printed and "No problem found" not in printed
    assert "sample_far_below" in [notice.code for notice in rodal.check(flight)]


def stored(layout, first, second, folder):
    if layout == "one file":
        return [write(folder / "a.laz", pd.concat([first, second[::-1]]))]
    if layout == "tiles":
        tiles = pd.concat([first, second], ignore_index=True)
        return [write(folder / f"{n:.0f}.las", tile) for n, tile in tiles.groupby(tiles.y // 100)]
    paths = [write(folder / "a.las", first), write(folder / "b.las", second)]
    if layout == "files":
        return paths
    with zipfile.ZipFile(folder / "both.zip", "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    return [folder / "both.zip"]


@pytest.mark.parametrize("layout", ["one file", "files", "tiles", "zipped"])
def test_a_large_flight_gives_whole_sites_from_part_of_its_points(
    long_strips, tmp_path, monkeypatch, layout
):
    clouds = inspect_clouds(Flight(clouds=stored(layout, *long_strips, tmp_path)))
    decoded = []

    def counting(file, number, start, stop, chunk_points):
        decoded.append(stop - start)
        return read_traced(file, number, start, stop, chunk_points)

    monkeypatch.setattr(chunk_search, "read_traced", counting)
    sample = sample_points(clouds, SMALL)
    both = pd.concat(long_strips).round(3)
    row, column = (both.y + NORTH) // 32, (both.x + EAST) // 32
    n_in_sites = sum(
        (row.between(south, south + rows - 1) & column.between(west, west + columns - 1)).sum()
        for south, west, rows, columns in sample.sites
    )
    assert sample.full_density and len(sample.origins) == n_in_sites > 0
    assert sum(decoded) < 0.65 * clouds.n_points


@pytest.mark.parametrize("layout", ["one file", "zipped"])
def test_two_datums_in_a_large_flight_are_refused(long_strips, tmp_path, layout):
    first, second = long_strips
    paths = stored(layout, first, second.assign(z=second.z + 50), tmp_path)
    with pytest.raises(rodal.InputError, match=r"50\.0 m higher"):
        warnings_of(*paths, budget=SMALL)


def test_a_file_in_no_order_is_not_called_thin(long_strips, tmp_path):
    path = write(tmp_path / "a.las", long_strips[0].sample(frac=1, random_state=1))
    assert warnings_of(path, budget=Budget(whole=100_000, site=150_000, flight=150_000)) == {}


def test_copc_is_searched_by_its_index(shared):
    path = shared("data/lysva_plot04/plot_04.copc.laz")
    (file,) = inspect_clouds(Flight(clouds=path, crs="EPSG:32640")).files
    west, south = np.round(file.bounds_m[:2]) + 20
    box = west, south, west + 10, south + 10
    chunks = list(chunk_search.ChunkedFile(file, 0).search(box, 0, file.n_points))
    found, every = (
        chunk_search.within(joined(some), box) for some in (chunks, read_traced(file, 0))
    )
    assert np.array_equal(found[0], every[0]) and len(every[1]) > 0
    assert sum(len(origins) for _, origins in chunks) < file.n_points


@pytest.mark.parametrize("name", ["lysva_plot04", "brazil_eucalyptus", "uas_arizona/ALS_Clip.laz"])
def test_clean_real_clouds_draw_no_warning(shared, name):
    assert warnings_of(shared(f"data/{name}"), crs="EPSG:32640") == {}
