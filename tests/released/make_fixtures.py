"""Write the fixtures of the installed release: `python make_fixtures.py FOLDER`. See README.md."""

import csv
import importlib
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import typer
import yaml

import rodal
from rodal.cli import build_app
from rodal.config.flight import Flight
from rodal.outputs.simulated_cloud import write_simulated_cloud
from rodal.simulate.campaign import Crew, measure
from rodal.simulate.flight import Sensor, fly
from rodal.simulate.forest import Planting, plant
from rodal.simulate.scene import Scene

PACKAGE = Path(rodal.__file__).parent
WEST, SOUTH, CRS = 630_000.0, 4_755_000.0, "EPSG:25830"
SETTINGS = """\
title: Simulated estate
clouds: [flight.laz]
stands: stands.geojson
province: Cáceres
field: {plots: plots.csv, trees: trees.csv}
rotation: {year: 2026}
plantation: {stands: {young: {planted_stems_ha: 1111}}}
accounts:
  baseline_co2_t: {pine: 5}
  additional_planting_share: 0.1
  ex_ante: {stands: {young: {}}}
  dead_wood: {}
beech: {years: 10}
"""
# Every section and every kind of entry. The release fills in the remaining keys.
EVERY_SECTION = """\
title: Every key
clouds: [flight.laz, more/*.laz]
crs: EPSG:25830
stands: stands.gpkg
stands_layer: rodales
stands_columns: {stand_id: RODAL}
exclude: buildings.gpkg
species: Pinus pinaster
province: Cáceres
language: es
ground: {method: pdal, pdal: csf}
rasters: {cell_m: 0.5}
tiles: {size_m: 256, keep_scratch: true}
diameter: {models: [{dbh_cm: 1.5 * height_m, species: Pinus pinea, max_height_m: 30}]}
volume: {tariffs: tariffs.csv, stem_forms: {Pinus pinaster: 2}}
biomass: {equations: [ruiz_peinado, montero], roots: ratio}
field: {plots: plots.csv, trees: trees.csv, models: diameter_models.json, predictors: [p95_m]}
rotation:
  <<: &cuts {thinnings: "30:900 50:25m2", extended_thinnings: "30:20% 60:20%G@0.9"}
  species: {Pinus pinaster: *cuts}
  stands: {pine: {<<: *cuts, age_years: 35, species: {Pinus pinea: *cuts}}}
plantation: {stands: {young: {planted_stems_ha: 1111}}}
accounts: {baseline_co2_t: {pine: 5}, ex_ante: {stands: {young: {}}}, dead_wood: {}}
beech: {stands: {beech: {age_years: 90}}, logs_to: {sawnwood: 0.7, fuel: 0.3}}
export: {cloud: laz}
"""
TEXTS = {
    "flight.yaml": SETTINGS,
    "young_plots.csv": (
        "plot_id,radius_m,stratum,stratum_area_ha\n1,6,valley,5\n2,6,valley,5\n3,6,valley,5\n"
    ),
    "young_trees.csv": "plot_id,height_m,rcd_cm,count\n1,3.1,8.2,6\n2,3.4,8.8,10\n3,2.9,7.5,11\n",
}
CALCULATORS = {
    "grow": "grow --model pinaster_med_bravooviedo2004 --age 42 --height 16 --stems 500",
    "beech": "beech --regime unmanaged --regime uneven-aged --years 3",
    "plantation_tree": "plantation tree --species 'Pinus sylvestris' --height 4 --dbh 5",
    "plantation_stand": (
        "plantation stand --species 'Pinus nigra' --age 10 --height 3 --stems-ha 1100 --to-age 12"
    ),
    "plantation_plots": (
        "plantation plots --plots young_plots.csv --trees young_trees.csv --species 'Pinus nigra'"
    ),
    "exante": "exante --species encina --trees 3000 --years 32",
    "exante_volume": "exante --species 'Pinus pinaster' --volume-m3 0.2",
    "deadwood": "deadwood --province Soria --area-ha 120",
    "deadwood_change": "deadwood --from grassland --to forest --area-ha 100",
}
PYTHON_NAMES = {
    "rodal.field.diameter_fit": ["PREDICTORS", "fit_diameters", "usable"],
    "rodal.simulate.forest": ["Planting", "plant"],
    "rodal.simulate.flight": ["Sensor", "fly"],
    "rodal.simulate.scene": ["Scene"],
    "rodal.growth.measured": ["Measured", "project", "alternatives"],
    "rodal.growth.models": ["find_model"],
    "rodal.growth.plan": ["make_plan"],
    "rodal.config.rotation": ["Management"],
    "rodal.outputs.rotation_chart": ["rotation_chart"],
    "rodal.outputs.simulated_cloud": ["write_simulated_cloud"],
}


def commands(command, name="rodal"):
    """Each command, alone and with each of its flags."""
    yield name
    for parameter in command.params:
        flags = (*parameter.opts, *parameter.secondary_opts)
        yield from (f"{name} {flag}" for flag in flags if flag.startswith("-"))
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {word}")


def keys(node, definitions, path=""):
    """Each key of the configuration, such as `field.deduction.above_pct`, and each choice."""
    if "$ref" in node:
        node = definitions[node["$ref"].rpartition("/")[2]]
    for name, inner in node.get("properties", {}).items():
        key = f"{path}.{name}".lstrip(".")
        yield key
        yield from keys(inner, definitions, key)
    choices = [node["const"]] if "const" in node else node.get("enum", [])
    yield from (f"{path}: {choice}" for choice in choices)
    for inner in (*node.get("anyOf", []), node.get("items"), node.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from keys(inner, definitions, path)


def python_names():
    """Each name, and each parameter with its place where it can be given by place."""
    for module, names in PYTHON_NAMES.items():
        for name in names:
            yield f"{module}.{name}"
            found = getattr(importlib.import_module(module), name)
            parameters = inspect.signature(found).parameters if callable(found) else {}
            for place, parameter in enumerate(parameters.values()):
                prefix = "" if parameter.kind is parameter.KEYWORD_ONLY else f"{place}: "
                yield f"{module}.{name}({prefix}{parameter.name})"


def glossary_terms():
    """The table and column of each term. No table means any; no column, the table itself."""
    for path in (PACKAGE / "glossary").glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as file:
            yield from ((row["table"], row["column"]) for row in csv.DictReader(file))


def offered():
    """The names that users of the installed release can rely on."""
    schema = Flight.model_json_schema()
    workflow = PACKAGE / "workflow"
    files = [workflow / "Snakefile", *workflow.rglob("*.smk")]
    rules = "\n".join(path.read_text(encoding="utf-8") for path in files)
    terms = list(glossary_terms())
    found = {
        "commands": commands(typer.main.get_command(build_app())),
        "keys": keys(schema, schema["$defs"]),
        "layers": (table for table, column in terms if not column),
        "columns": (f"{table or '*'}.{column}" for table, column in terms if column),
        "rules": re.findall(r"^\s*(?:rule|checkpoint) (\w+):", rules, re.MULTILINE),
        "python": python_names(),
    }
    return {kind: sorted(set(names)) for kind, names in found.items()}


def write_inputs(folder):
    def strip(west, east):
        return WEST + west, SOUTH, WEST + east, SOUTH + 36

    plantings = (
        Planting("pine", "Pinus pinaster", strip(0, 36), 4.5, 16, age_years=35),
        Planting("beech", "Fagus sylvatica", strip(36, 56), 5, 21, "dome", age_years=90),
        Planting("young", "Pinus pinea", strip(60, 69), 3, 1.8, crown_per_spacing=0.4, age_years=6),
    )
    truth = plant(plantings, seed=5)
    returns = fly(Scene(strip(0, 70), truth), Sensor(10))
    write_simulated_cloud(returns, folder / "flight.laz", (WEST, SOUTH), CRS)
    stands = pd.DataFrame(plantings)
    outlines = [shapely.box(*bounds) for bounds in stands["bounds_m"]]
    stands = gpd.GeoDataFrame(stands[["stand_id", "species", "age_years"]], geometry=outlines)
    stands.set_crs(CRS).to_file(folder / "stands.geojson")
    centres = np.array([(WEST + x, SOUTH + y) for x in (9, 27, 46) for y in (9, 27)])
    sheets = measure(truth, centres, 8.0, Crew(gnss_m=0.5, heights_share=1))
    for name, sheet in zip(("plots", "trees"), sheets, strict=True):
        sheet.to_csv(folder / f"{name}.csv", index=False)
    for name, text in TEXTS.items():
        (folder / name).write_text(text, encoding="utf-8")


def write_json(document, path):
    text = json.dumps(document, indent=1, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8", newline="\n")


def write_every_key(path):
    """With the function that writes `config.yaml` among the results."""
    from rodal.inputs.configuration import dump_flight  # its place in release 0.1.0

    flight = Flight.model_validate(yaml.safe_load(EVERY_SECTION), context={"folder": path.parent})
    path.write_text(dump_flight(flight, path.parent), encoding="utf-8", newline="\n")


def main(target):
    (target / "calculators").mkdir(parents=True, exist_ok=True)
    write_json(offered(), target / "names.json")
    write_every_key(target / "every_key.yaml")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def call(line):
            command = [sys.executable, "-m", "rodal", *shlex.split(line)]
            return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout

        write_inputs(folder)
        call("run flight.yaml")
        shutil.rmtree(folder / "results" / ".rodal")
        shutil.make_archive(str(target / "flight"), "xztar", folder, owner="root", group="root")
        for calculator, line in CALCULATORS.items():
            document = {"command": line, "answer": json.loads(call(f"{line} --json"))}
            write_json(document, target / "calculators" / f"{calculator}.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
