"""Check inputs and results against what the manifest says of them."""

from collections.abc import Iterator
from pathlib import Path

from rodal.audit.comparison import read_table
from rodal.audit.tolerance import SAME_PLATFORM, contrast, some_of
from rodal.files.json_file import Record
from rodal.outputs.manifest import same_input
from rodal.outputs.totals import FIGURES


def input_difference(now: Record, recorded: Record) -> str | None:
    if same_input(now, recorded):
        return None
    return (
        f"has changed: {now['bytes']:,} bytes with SHA-256 {now['sha256'][:16]}..., "
        f"where the manifest has {recorded.get('bytes', 0):,} with {recorded['sha256'][:16]}..."
    )


def result_differences(now: Record, recorded: Record) -> Iterator[str]:
    if "layers" in now:
        yield from _layer_differences(now["layers"], recorded.get("layers", {}))
    if now["digest"] != recorded["digest"]:
        yield "its contents are not those in the manifest"


def _layer_differences(now: Record, recorded: Record) -> Iterator[str]:
    for name in sorted(now.keys() | recorded.keys()):
        if name not in now or name not in recorded:
            yield f"layer {name} {'is missing' if name in recorded else 'has been added'}"
            continue
        ours, theirs = now[name], recorded[name]
        if ours["rows"] != theirs["rows"]:
            yield f"layer {name}: rows {contrast(ours['rows'], theirs['rows'], 'in the manifest')}"
        elif ours["digest"] != theirs["digest"]:
            changed = {column for column, _ in ours["columns"].items() ^ theirs["columns"].items()}
            yield f"layer {name}: changed in {', '.join(sorted(changed)) or 'coordinate system'}"


def total_differences(geopackage: Path, layers: Record, totals: Record) -> Iterator[str]:
    """The manifest's main figures, against the GeoPackage's stands, estate and sum of trees."""
    recorded = {f"stand {name}": figures for name, figures in totals["stands"].items()}
    recorded["estate"] = totals["estate"]
    for layer in ("estate", "stands"):
        rows = read_table(geopackage, layer).to_dict("records") if layer in layers else []
        told = []
        for row in rows:
            name = "estate" if layer == "estate" else f"stand {row.get('stand_id')}"
            told += [
                f"{name}: {column} {contrast(row.get(column), figure, 'in the manifest')}"
                for column, figure in recorded.get(name, {}).items()
                if column in FIGURES and not _agree(row.get(column), figure)
            ]
        yield from some_of(told, len(told), f"layer {layer}")
    if {"stand_id", "co2_kg"} <= layers.get("trees", {}).get("columns", {}).keys():
        trees = read_table(geopackage, "trees", ["stand_id", "co2_kg"])
        sums_t = (trees.groupby("stand_id")["co2_kg"].sum() / 1000).to_dict()
        pairs = {n: (sums_t.get(n, 0.0), f["co2_t"] or 0.0) for n, f in totals["stands"].items()}
        told = [
            f"stand {name}: tonnes of CO2 in its trees {contrast(*pair, 'in the manifest')}"
            for name, pair in pairs.items()
            if not _agree(*pair)
        ]
        yield from some_of(told, len(told), "layer trees")


def _agree(delivered: object, recorded: float | None) -> bool:
    if recorded is None:
        return delivered is None or delivered != delivered
    return isinstance(delivered, float) and SAME_PLATFORM.agree(delivered, recorded)
