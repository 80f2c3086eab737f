"""Run one job of the workflow: `python -m rodal.stages STAGE CONFIGURATION [NUMBER]`."""

import gc
import importlib
import os
import sys

from rodal.errors import InputError, disk_problem, escape_unprintable
from rodal.work.locks import job_lock
from rodal.work.problems import record_problems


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
        failure = error
    except OSError as error:
        failure = InputError(disk_problem(error, flight.output))
    else:
        return 0
    print(failure, file=sys.stderr)
    record_problems(failure.problems, flight.work)
    return 2


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    gc.freeze()  # nor need it sweep every module once more on the way out
    sys.exit(status)
