"""What the reader of the results is told about the flight's files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from rodal.notices import Notice

_TEXTS: dict[str, tuple[Literal["warning", "note"], str, str]] = {
    "simulated": (
        "warning",
        "The flight is simulated: these figures describe no real forest.",
        "El vuelo es simulado: estas cifras no describen ningún monte real.",
    ),
    "cloud_empty": (
        "warning",
        "No points in {files}.",
        "No hay puntos en {files}.",
    ),
    "cloud_false_bounds": (
        "note",
        "The header's extent is false in {files}; the points' own was used.",
        "La extensión de la cabecera es falsa en {files}; se usó la de los puntos.",
    ),
    "cloud_crs_given": (
        "note",
        "No coordinate system can be read from {files}; the configured {crs} was used.",
        "No se puede leer el sistema de coordenadas de {files}; se usó el configurado, {crs}.",
    ),
    "cloud_crs_overruled": (
        "warning",
        "The configured `crs` was not applied to {files}, whose header states {crs}.",
        "El `crs` configurado no se aplicó a {files}, cuya cabecera declara {crs}.",
    ),
    "cloud_feet": (
        "note",
        "Coordinates or heights in {files} are not in metres and were converted.",
        "Las coordenadas o las cotas de {files} no están en metros y se convirtieron.",
    ),
    "cloud_z_unit_assumed": (
        "warning",
        "No unit is stated for the heights in {files}; that of the coordinates was assumed.",
        "No consta la unidad de las cotas de {files}; se supuso la de las coordenadas.",
    ),
    "cloud_z_metres_assumed": (
        "warning",
        "Coordinates in {files} are in degrees and heights have no unit; metres were assumed.",
        "Las coordenadas de {files} están en grados y las cotas sin unidad; se supusieron metros.",
    ),
    "cloud_reprojected": (
        "note",
        "The points of {files} were reprojected to {crs}, leaving their heights as they were.",
        "Los puntos de {files} se reproyectaron a {crs}, sin cambiar sus cotas.",
    ),
    "cloud_mixed_datums": (
        "warning",
        "The datum of {files} is not that of the other files; check the canopy where they meet.",
        "El datum de {files} no es el de los demás archivos; revise el MDV donde se juntan.",
    ),
}


def cloud_notice(code: str, paths: Sequence[Path], crs: str = "") -> Notice:
    level, en, es = _TEXTS[code]
    files = ", ".join(path.name for path in paths[:3])
    if len(paths) > 3:
        files += f" (+{len(paths) - 3})"
    return Notice(code, level, en.format(files=files, crs=crs), es.format(files=files, crs=crs))
