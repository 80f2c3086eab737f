"""Keep released modules importable at their old paths, with a DeprecationWarning."""

import importlib
import importlib.util
import sys
import warnings
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType

# Within `rodal`: each old module, and the module or modules that now do its job.
MOVED = {
    "field.caveats": "notices",
    "field.equation_error": "estimators.equation_error",
    "field.estimator": "estimators.ratio",
    "field.precision": "estimators.precision",
    "field.stand_effects": "estimators.stand_effects",
    "field.totals": "estimators.totals",
    "growth.past": "growth.rotations",
    "growth.plantation.coefficients": "allometry.coefficients",
    "growth.plantation.sampling": "estimators.stratified",
    "growth.terms": "growth.formula",
    "inputs.beech": "inputs.sheets.beech",
    "inputs.cloud_crs": "inputs.clouds.crs",
    "inputs.cloud_files": "inputs.clouds.files",
    "inputs.cloud_formats": "inputs.clouds.formats",
    "inputs.cloud_notices": "notices",
    "inputs.cloud_search": "inputs.clouds.search",
    "inputs.cloud_survey": "inputs.clouds.inspection",
    "inputs.clouds": "inputs.clouds.inspection",
    "inputs.configuration": "inputs.settings.configuration",
    "inputs.dead_wood": "inputs.sheets.dead_wood",
    "inputs.field_columns": "inputs.field.columns",
    "inputs.field_positions": "inputs.field.positions",
    "inputs.field_sheets": "inputs.field.sheets",
    "inputs.field_sizes": "inputs.field.sizes",
    "inputs.las_file": "inputs.clouds.las_file",
    "inputs.map_notices": "notices",
    "inputs.pdal_bridge": "inputs.clouds.pdal_bridge",
    "inputs.pdal_file": "inputs.clouds.pdal_file",
    "inputs.plantation": "inputs.sheets.plantation",
    "inputs.points": "inputs.clouds.points",
    "inputs.saved_models": "inputs.field.saved_models",
    "inputs.setting_problems": "inputs.settings.problems",
    "inputs.sheet_cells": "inputs.sheets.cells",
    "inputs.sheet_headers": "inputs.sheets.reader",
    "inputs.sheet_numbers": "inputs.sheets.numbers",
    "inputs.sheets": "inputs.sheets.reader",
    "inputs.stand_columns": "inputs.maps.columns",
    "inputs.stands": "inputs.maps.stands",
    "inputs.tariffs": "inputs.sheets.tariffs",
    "inputs.tree_record": "audit.tree_record",
    "inputs.vector_file": "inputs.maps.polygons",
    "inputs.vector_layers": "inputs.maps.polygons",
    "inputs.vector_shapes": "inputs.maps.shapes",
    "inputs.yaml_file": "inputs.settings.yaml_file",
    "lidar.neighbours": "lidar.ground",
    "outputs.archive": "files.archive",
    "outputs.atomic": "files.atomic",
    "outputs.audit": "audit",
    "outputs.audit.files": "audit.comparison",
    "outputs.audit.records": "audit.records",
    "outputs.audit.tables": "audit.comparison",
    "outputs.audit.tolerance": "audit.tolerance",
    "outputs.cog": "files.cog",
    "outputs.csv_file": "files.csv_file",
    "outputs.digests": "files.digests",
    "outputs.explanation": "audit.explanation",
    "outputs.flag_notices": "flag_notices",
    "outputs.glossary": "glossary.terms",
    "outputs.held_open": "files.held_open",
    "outputs.layers": "files.layers",
    "outputs.outlines": "lidar.outlines",
    "outputs.raster_blocks": "files.raster_blocks",
    "outputs.tiff": "files.tiff",
    "stages.accounts_dead_wood": "estate.accounts.dead_wood",
    "stages.accounts_ex_ante": "estate.accounts.ex_ante",
    "stages.allometry": "estate.weighing inputs.inventory",
    "stages.allometry_settings": "estate.equations inputs.inventory",
    "stages.check": "checks.flight",
    "stages.check_accounts": "checks.accounts",
    "stages.check_allometry": "checks.allometry",
    "stages.check_beech": "checks.beech",
    "stages.check_field": "checks.field",
    "stages.check_output": "checks.output",
    "stages.check_pdal": "checks.pdal",
    "stages.check_plantation": "checks.plantation",
    "stages.check_rotation": "checks.rotation",
    "stages.delivered": "work.delivered",
    "stages.field": "estate.calibration",
    "stages.field_estimate": "estate.estimate",
    "stages.field_strata": "estate.parcels",
    "stages.field_values": "estate.plot_values",
    "stages.flight_files": "work.flight_files",
    "stages.flight_quality": "estate.quality",
    "stages.forecast": "checks.forecast",
    "stages.inventory_crowns": "work.crowns",
    "stages.lidar_notices": "notices",
    "stages.locks": "work.locks",
    "stages.named_stands": "estate.named_stands",
    "stages.pdal_ground": "lidar.ground",
    "stages.plan": "estate.plan",
    "stages.plantation": "estate.young",
    "stages.projection_notices": "estate.rotations.projection",
    "stages.projection_parts": "estate.rotations.parts",
    "stages.projection_plans": "estate.rotations.plans",
    "stages.projection_tables": "estate.rotations.tables",
    "stages.sample": "checks.sample",
    "stages.scratch": "work.scratch",
    "stages.store": "work.store",
    "stages.tile_files": "work.tile_files",
    "stages.verify": "audit.verify",
    "stages.young_stands": "inputs.maps.young_stands",
}
# Names of those modules that their new home lacks, and where each is now, doing the same.
RENAMED = {
    "growth.past": {"past_rows": "growth.rotations._past_rows"},
    "inputs.cloud_survey": {
        "FARTHEST": "inputs.clouds.precision.FARTHEST",
        "Survey": "inputs.clouds.one_file.Inspected",
        "survey_file": "inputs.clouds.one_file.inspect_file",
    },
    "inputs.sheet_headers": {
        "as_text": "inputs.sheets.reader._as_text",
        "known_unit": "inputs.sheets.reader._known_unit",
    },
    "inputs.vector_layers": {
        "other_layers": "inputs.maps.polygons._other_layers",
        "read_features": "inputs.maps.polygons._read_features",
        "reading": "inputs.maps.polygons._reading",
    },
    "stages.field": {"MODELS_FILE": "stage_list.MODELS_FILE"},
}
_PACKAGES = ("rodal.outputs.audit",)


def install() -> None:
    """The finder goes last, so it is asked only about modules that do not exist."""
    sys.meta_path.append(_OldPaths())


def old_module_names(package: str) -> Callable[[str], object]:
    """The `__getattr__` of a package that has taken the name of a released module."""

    def find(name: str) -> object:
        # Python also asks for a submodule here, before it imports it.
        if not name.startswith("_") and not importlib.util.find_spec(f"{package}.{name}"):
            names = _names(package)
            if name in names:
                _warn(package)
                return names[name]
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return find


class _OldPaths:
    """A finder and a loader, in the sense of importlib."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if not name.startswith("rodal.") or name.removeprefix("rodal.") not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=name in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__)
        vars(module).update(_names(module.__name__))


def _homes(old: str) -> list[str]:
    return [f"rodal.{home}" for home in MOVED[old.removeprefix("rodal.")].split()]


def _names(old: str) -> dict[str, object]:
    names = {
        name: value
        for home in reversed(_homes(old))
        for name, value in vars(importlib.import_module(home)).items()
        if not name.startswith("__")
    }
    for name, place in RENAMED.get(old.removeprefix("rodal."), {}).items():
        module, _, new_name = place.rpartition(".")
        names[name] = getattr(importlib.import_module(f"rodal.{module}"), new_name)
    return names


def _warn(old: str) -> None:
    message = f"{old} has moved to {' and '.join(_homes(old))}"
    warnings.warn(message, DeprecationWarning, stacklevel=3)
