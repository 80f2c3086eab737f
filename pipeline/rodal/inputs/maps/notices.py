"""What the reader of the results is told about the stand map."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from rodal.notices import Notice

_TEXTS: dict[str, tuple[Literal["warning", "note"], str, str]] = {
    "map_layer_chosen": (
        "note",
        "Of the layers in {file}, '{name}' was read; `stands_layer` chooses another.",
        "De las capas de {file} se leyó «{name}»; `stands_layer` elige otra.",
    ),
    "map_layer_unused": (
        "warning",
        "Layers of {file} without polygons exclude nothing: {items}. Buffer them first.",
        "Las capas de {file} sin polígonos no excluyen nada: {items}. Cree antes su buffer.",
    ),
    "map_crs_assumed": (
        "warning",
        "{file} states no usable coordinate system and was taken to be in {name}. "
        "Check that its polygons lie where they should.",
        "{file} no declara un sistema de coordenadas utilizable y se supuso en {name}. "
        "Compruebe que sus polígonos caen donde deben.",
    ),
    "map_datum_unknown": (
        "warning",
        "No shift is known from the datum of {file} ({name}) to the cloud's, and none was applied. "
        "Check that its polygons lie where they should.",
        "No se conoce el paso del datum de {file} ({name}) al de la nube, y no se aplicó ninguno. "
        "Compruebe que sus polígonos caen donde deben.",
    ),
    "map_mended": (
        "note",
        "Invalid outlines in {file} were mended (features {items}).",
        "Se repararon contornos no válidos de {file} (entidades {items}).",
    ),
    "map_not_polygons": (
        "warning",
        "Features of {file} that enclose no area were left out ({items}).",
        "Se omitieron las entidades de {file} que no encierran superficie ({items}).",
    ),
    "map_numbered": (
        "note",
        "No column of {file} names the stands, so its polygons were numbered in order; "
        "`stands_columns` can name one.",
        "Ninguna columna de {file} identifica los rodales, así que sus polígonos se numeraron "
        "por orden; `stands_columns` puede indicar una.",
    ),
    "map_columns": (
        "note",
        "Columns read from {file}: {name}.",
        "Columnas leídas de {file}: {name}.",
    ),
    "map_species_unread": (
        "warning",
        "Columns of {file} seem to name species, but were not read as such: {items}. "
        "Choose one with `stands_columns.species`.",
        "Hay columnas de {file} que parecen indicar la especie y no se leyeron como tal: {items}. "
        "Elija una con `stands_columns.species`.",
    ),
    "map_slivers": (
        "note",
        "Polygons of {file} overlap by {name} ha in all (stands {items}). "
        "Each overlap counts once, in the smaller polygon.",
        "Los polígonos de {file} se solapan en {name} ha en total (rodales {items}). "
        "Cada solape cuenta una vez, en el polígono menor.",
    ),
    "map_stand_lost": (
        "warning",
        "Nothing is left of these stands of {file} after overlaps and exclusions: {items}.",
        "Tras los solapes y las exclusiones no queda nada de estos rodales de {file}: {items}.",
    ),
    "map_excluded": (
        "note",
        "{name} ha of the stands were left out by {file}.",
        "{file} excluye {name} ha de los rodales.",
    ),
    "map_excludes_nothing": (
        "warning",
        "The exclusions in {file} touch no stand; check their coordinate system.",
        "Las exclusiones de {file} no tocan ningún rodal; revise su sistema de coordenadas.",
    ),
}
_TEXTS["map_overlaps"] = ("warning", *_TEXTS["map_slivers"][1:])


def map_notice(
    code: str, path: Path, items: Iterable[object] = (), name: str | float = ""
) -> Notice:
    level, en, es = _TEXTS[code]
    name_en = name_es = name
    if not isinstance(name, str):
        name_en = f"{name:.3f}"
        name_es = name_en.replace(".", ",")
    common = {"file": path.name, "items": some(items)}
    return Notice(code, level, en.format(name=name_en, **common), es.format(name=name_es, **common))


def some(items: Iterable[object], most: int = 10) -> str:
    names = list(dict.fromkeys(map(str, items)))
    return ", ".join(names[:most]) + (f" (+{len(names) - most})" if len(names) > most else "")
