"""Check and run a flight from Python."""

import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from rodal.checks.flight import check_flight
from rodal.checks.forecast import require_space
from rodal.checks.points import check_points
from rodal.checks.understood import understood
from rodal.config.flight import Flight
from rodal.errors import InputError, disk_problem
from rodal.inputs.settings.configuration import dump_flight, load_flight
from rodal.notices import Notice
from rodal.outputs.results_folder import ResultsFolder, open_results
from rodal.work.locks import claim
from rodal.work.problems import forget_problems, read_problems
from rodal.workflow.run import make_work_folder

_LOG_LINES_SHOWN = 60  # a job's traceback, and Snakemake's account of the failure below it
_REFUSED = 2  # the exit status of a workflow that found a problem before its first job


def check(flight: Flight | Path | str) -> list[Notice]:
    """Check a flight's inputs without running it, and give the notices that `rodal check` prints.

    Only a sample of the points is looked at. Raises InputError with every problem found.
    """
    flight = _loaded(flight)
    clouds, _ = check_flight(flight)
    require_space(flight, clouds)
    _, notices = understood(flight, clouds)
    return [*notices, *check_points(flight, clouds)]


def run(flight: Flight | Path | str, *, cores: int | None = None) -> ResultsFolder:
    """Run a flight, or the part of it that is out of date, and open its results.

    `cores` is the number of jobs at once; by default one a core. Raises InputError for a mistake
    in the inputs, and RuntimeError with the end of the log for any other failure.
    """
    if cores is not None and cores < 1:
        raise ValueError(f"cores must be 1 or more, not {cores}")
    flight = _loaded(flight)
    # The workflow makes these checks too, but from its own process it could only print them.
    clouds, _ = check_flight(flight)
    log = flight.work / "run.log"
    try:
        lock = claim(make_work_folder(flight))
        try:
            forget_problems(flight.work)
        finally:
            lock.release()
        status = _run_workflow(flight, cores, log)
    except OSError as error:
        raise InputError(disk_problem(error, flight.output)) from error
    if status == 0:
        return open_results(flight.output)
    if problems := read_problems(flight.work):
        raise InputError(*problems)
    if status == _REFUSED:
        require_space(flight, clouds)
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    ending = "\n".join(lines[-_LOG_LINES_SHOWN:])
    raise RuntimeError(f"The run failed with status {status}. The end of {log}:\n{ending}")


def _loaded(flight: Flight | Path | str) -> Flight:
    return flight if isinstance(flight, Flight) else load_flight(flight)


def _run_workflow(flight: Flight, cores: int | None, log: Path) -> int:
    """In a process of its own: Snakemake changes the folder, the environment and the signals."""
    with tempfile.TemporaryDirectory(prefix="rodal-") as name, log.open("wb") as output:
        # The flight may hold overrides, or its file may have changed since it was loaded.
        configuration = Path(name) / "flight.yaml"
        configuration.write_text(dump_flight(flight, configuration.parent), encoding="utf-8")
        command = [sys.executable, "-m", "rodal", "run", str(configuration)]
        if cores is not None:
            command += ["--cores", str(cores)]
        workflow = subprocess.Popen(
            command,
            cwd=name,
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
        try:
            return workflow.wait()
        except BaseException:
            _stop(workflow)
            raise


def _stop(workflow: "subprocess.Popen[bytes]") -> None:
    """End an interrupted run and its jobs, which frees their locks. The next run resumes."""
    jobs = []
    with suppress(psutil.Error):
        jobs = psutil.Process(workflow.pid).children(recursive=True)
    workflow.kill()
    for job in jobs:
        with suppress(psutil.Error):
            job.kill()
    workflow.wait()
