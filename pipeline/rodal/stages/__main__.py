"""Run one job of the workflow: `python -m rodal.stages STAGE CONFIGURATION [NUMBER]`."""

import gc
import importlib
import os
import sys
from contextlib import suppress

from rodal.errors import InputError, disk_problem, escape_unprintable
from rodal.work.locks import job_lock


def main(stage: str, configuration: str, *numbers: str) -> int:
    # Jobs already fill the cores, and sums must not depend on how many threads share them.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    gc.set_threshold(200_000)  # at its usual pace, the collector slows the imports
    from rodal.inputs.settings.configuration import load_flight

    escape_unprintable()
    flight = load_flight(configuration)
    try:
        with job_lock(flight.work, "-".join([stage, *numbers])):
            importlib.import_module(f"rodal.stages.{stage}").run(flight, *map(int, numbers))
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = str(disk_problem(error, flight.output))
    else:
        return 0
    print(message, file=sys.stderr)
    with suppress(OSError), (flight.work / "problems.txt").open("a", encoding="utf-8") as file:
        print(message, file=file)  # repeated at the end, below Snakemake's own account
    return 2


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    gc.freeze()  # nor need it sweep every module once more on the way out
    sys.exit(status)
