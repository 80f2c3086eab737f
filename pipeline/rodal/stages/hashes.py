"""The SHA-256 of every input, taken while the other stages work."""

from rodal.config.flight import Flight
from rodal.files.atomic import replacing
from rodal.files.json_file import write_json
from rodal.work.input_digests import describe_inputs


def run(flight: Flight) -> None:
    with replacing(flight.work / "hashes.json") as draft:
        write_json(describe_inputs(flight), draft)
