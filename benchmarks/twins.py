"""Compare each faulty flight with its clean twin.

    python ../shared/cases/flights.py FOLDER ../shared/data
    python benchmarks/twins.py FOLDER [CASE ...]

FOLDER/CASE/faulty and FOLDER/CASE/clean each hold a flight.yaml. Both are taken as far as the
inventory, in this process. The table gives the faulty flight's CO₂ and tallest tree against its
twin's, and the notices that only it drew, with warnings in capitals.
"""

import argparse
import tempfile
from pathlib import Path

from rodal.errors import InputError
from rodal.estate.handovers import Inventory
from rodal.inputs.clouds.inspection import inspect_clouds
from rodal.inputs.settings.configuration import load_flight
from rodal.stages import canopy, split, survey, tiles
from rodal.stages.inventory import take_inventory
from rodal.work.flight_files import count_jobs
from rodal.work.store import load_canopy


def inventory_of(settings: Path) -> Inventory:
    with tempfile.TemporaryDirectory() as output:
        flight = load_flight(settings).model_copy(update={"output": Path(output)})
        clouds = inspect_clouds(flight)
        flight.work.mkdir(parents=True)
        (flight.work / "clouds.json").write_text(clouds.to_json(), encoding="utf-8")
        for job in range(count_jobs(clouds)):
            split.run(flight, job)
        survey.run(flight)
        for job in range(count_jobs(clouds)):
            tiles.run(flight, job)
        canopy.run(flight)
        return take_inventory(load_canopy(flight.work / "canopy"), flight)


def compare(case: Path) -> list[str]:
    """The cells of this case's row."""
    clean = inventory_of(case / "clean" / "flight.yaml")
    try:
        faulty = inventory_of(case / "faulty" / "flight.yaml")
    except InputError as error:
        return ["", "", "", "", f"Refused: {str(error).splitlines()[0]}"]
    trees, twins = faulty["trees"], clean["trees"]
    usual = {(notice.code, notice.level) for notice in clean.notices}
    codes = {
        notice.code.upper() if notice.level == "warning" else notice.code
        for notice in faulty.notices
        if (notice.code, notice.level) not in usual
    }
    return [
        f"{100 * (trees['co2_kg'].sum() / twins['co2_kg'].sum() - 1):+.1f} %",
        f"{trees['height_m'].max() - twins['height_m'].max():+.1f} m",
        f"{len(trees)} for {len(twins)}",
        str(trees["flags"].str.contains("ground_unseen|like_scrub|like_mist").sum()),
        ", ".join(sorted(codes)),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", metavar="case")
    options = parser.parse_args()
    found = sorted(path.parent.name for path in options.folder.glob("*/faulty"))
    print("| Case | CO₂ | Tallest | Trees | Flagged | New notices |\n|---|---|---|---|---|---|")
    for name in options.cases or found:
        print("", name, *compare(options.folder / name), "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
