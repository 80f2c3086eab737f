"""Nothing is lost and nothing is silently wrong."""

import os
import signal
import subprocess
import sys
import time

import pytest

from rodal.checks.forecast import require_space
from rodal.config.flight import Flight
from rodal.errors import InputError
from rodal.inputs.clouds.files import CloudFile, Clouds

pytestmark = pytest.mark.slow

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def start(configuration, **options):
    command = [sys.executable, "-m", "rodal", "run", str(configuration)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen(command, start_new_session=True, **quiet | options)


def wait_for(path, process):
    while not path.exists():
        assert process.poll() is None
        time.sleep(0.01)


@posix
def test_killed_runs_resume_and_a_second_live_run_is_refused(
    small_flight, finished, rodal, digests, tmp_path
):
    configuration, work = small_flight(tmp_path), tmp_path / "results" / ".rodal"
    cloud = (tmp_path / "a.laz").read_bytes()

    first = start(configuration)
    wait_for(work / "crowns" / ".draft-job-0", first)
    os.killpg(first.pid, signal.SIGSTOP)
    second = rodal("run", configuration)
    os.killpg(first.pid, signal.SIGKILL)
    first.wait()
    assert second.returncode != 0
    assert "another run is writing here" in second.stderr
    assert "Traceback" not in second.stderr

    third = start(configuration)
    wait_for(work / "locks" / "inventory.lock", third)
    third.kill()  # Snakemake alone, which leaves its job running
    third.wait()
    assert not (tmp_path / "results" / "inventory.gpkg").exists()

    assert rodal("run", configuration).returncode == 0
    assert digests(tmp_path / "results") == digests(finished / "results")
    assert (tmp_path / "a.laz").read_bytes() == cloud


@posix
def test_a_write_that_fails_is_explained_and_keeps_the_last_results(copy, digests):
    import resource

    before = digests(copy / "results")
    with (copy / "flight.yaml").open("a") as file:
        file.write("trees: {min_height_m: 3}")
    run = start(
        copy / "flight.yaml",
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)),
    )
    _, printed = run.communicate()
    assert run.returncode != 0
    assert "run the same command: it resumes" in printed
    assert "Traceback" not in printed
    assert digests(copy / "results") == before


def test_too_little_disk_is_found_beforehand(tmp_path):
    endless = Clouds("", (CloudFile(tmp_path / "a.laz", 10**15, (0, 0, 1000, 1000)),))
    with pytest.raises(InputError, match=r"needs 8000000\.\d GB of disk"):
        require_space(Flight(clouds="a.laz", output=tmp_path / "results"), endless)


@pytest.mark.parametrize("command", ["run", "check"])
def test_all_problems_come_at_once_without_a_traceback(small_flight, rodal, tmp_path, command):
    more = "stands: none.gpkg\nprovince: Narnia\nfield: {plots: p.csv, trees: t.csv}\n"
    configuration = small_flight(tmp_path, more)
    (tmp_path / "a.laz").write_bytes((tmp_path / "a.laz").read_bytes()[:50_000])
    run = rodal(command, configuration)
    assert run.returncode != 0
    assert [
        word for word in ("a.laz", "none.gpkg", "Narnia", "p.csv") if word not in run.stderr
    ] == []
    assert run.stderr.count("Remedy:") >= 4
    assert "Traceback" not in run.stderr


def test_check_predicts_and_writes_nothing(small_flight, rodal, tmp_path):
    run = rodal("check", small_flight(tmp_path))
    assert run.returncode == 0
    assert "of scratch" in run.stdout and "roughly" in run.stdout
    assert not (tmp_path / "results").exists()
