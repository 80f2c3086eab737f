"""Gather what the earlier stages left for the deliverables."""

from pathlib import Path

from rodal.allometry.provinces import find_province
from rodal.config.flight import Flight
from rodal.files.json_file import read_json
from rodal.notices import Equation, Notice
from rodal.outputs.delivery import PER_TREE, Delivery
from rodal.results import Results
from rodal.stage_list import wanted_outputs
from rodal.work.store import load_results


def _bundles(flight: Flight) -> list[Path]:
    return [flight.work / output.path for output in wanted_outputs(flight) if output.tables]


def table_files(flight: Flight) -> dict[str, Path]:
    """Where each table is stored; a later stage's replaces an earlier one's."""
    bundles = _bundles(flight)
    return {path.stem: path for bundle in bundles for path in sorted(bundle.glob("*.parquet"))}


def _said(results: Results) -> frozenset[Notice | Equation]:
    return frozenset(results.notices) | frozenset(results.equations)


def load_delivery(flight: Flight) -> Delivery:
    private = (name for name in table_files(flight) if name.startswith("_"))
    inventory, *later = _bundles(flight)
    skip = (*PER_TREE, *private)
    stock, ahead = load_results(inventory, skip=skip), load_results(*later, skip=skip)
    survey = read_json(flight.work / "survey.json")
    results = Results(notices=tuple(Notice(**notice) for notice in survey["notices"]))
    for part in (stock, ahead):
        results = results.adding(part.notices, part.equations, **part.tables)
    return Delivery(
        results,
        survey,
        flight.language,
        flight.title,
        find_province(flight.province, "province").name if flight.province else None,
        _said(ahead) - _said(stock),
    )
