"""The SHA-256 of every input, taken while the other stages work."""

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.files.digests import describe_input, remembered
from rodal.files.json_file import Record, write_json
from rodal.files.paths import portable_path
from rodal.inputs.settings.configuration import named_files


def run(flight: Flight) -> None:
    with replacing(flight.work / "hashes.json") as draft:
        write_json(describe_inputs(flight), draft)


def describe_inputs(flight: Flight) -> dict[str, Record]:
    """Each input by its path from the results. Editing a sheet does not read the clouds again."""
    described = remembered(describe_input, named_files(flight), flight.work / "input-digests.json")
    named = {portable_path(path, flight.output): record for path, record in described.items()}
    return dict(sorted(named.items()))
