"""The SHA-256 of a flight's inputs, remembered from one run to the next."""

from rodal.config.flight import Flight
from rodal.files.digests import describe_input, remembered
from rodal.files.json_file import Record
from rodal.files.paths import portable_path
from rodal.inputs.settings.configuration import named_files


def describe_inputs(flight: Flight) -> dict[str, Record]:
    """Each input by its path from the results. Editing a sheet does not read the clouds again."""
    described = remembered(describe_input, named_files(flight), flight.work / "input-digests.json")
    named = {portable_path(path, flight.output): record for path, record in described.items()}
    return dict(sorted(named.items()))
