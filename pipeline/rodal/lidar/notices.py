"""What the reader should know about how the points were treated."""

from rodal.notices import Notice

_GROUND = {
    "filter": (
        "The ground was classified by rodal's own filter.",
        "El suelo se ha clasificado con el filtro propio de rodal.",
    ),
    "existing": (
        "The terrain comes from the supplier's ground class.",
        "El terreno procede de la clase de suelo del proveedor.",
    ),
    "normalised": (
        "The cloud already holds heights above the ground: the terrain model is zero, and the "
        "surface model equals the canopy model.",
        "La nube ya está normalizada: el MDT vale cero y el MDS coincide con el MDV.",
    ),
    "pdal": ("The ground was classified by PDAL.", "El suelo se ha clasificado con PDAL."),
}


def ground_source(method: str) -> Notice:
    return Notice(f"ground_{method}", "note", *_GROUND[method])


def line_classes_doubted(share_pct: float) -> Notice:
    return Notice(
        "line_classes_doubted",
        "warning",
        f"About {share_pct:.0f} % of the points are in the classes of wires, towers and bridges "
        "(13 to 17). That is too many for those, so they were read as vegetation.",
        f"Cerca del {share_pct:.0f} % de los puntos está en las clases de cables, torres y puentes "
        "(13 a 17). Son demasiados para serlo, y se han leído como vegetación.",
    )


def ground_filled_in(area_ha: float) -> Notice:
    area = f"{area_ha:.2f}"
    return Notice(
        "ground_filled_in",
        "warning",
        f"The supplier's ground class is missing over {area} ha; rodal's filter was used there. "
        "Check the terrain model: under a closed canopy it may rest on the crowns.",
        f"Falta la clase de suelo del proveedor en {area.replace('.', ',')} ha; allí se ha usado "
        "el filtro de rodal. Revise el MDT: bajo un dosel cerrado puede apoyarse en las copas.",
    )


def thin_cloud(stand_id: str, pulses_m2: float, thin_pct: float, needed_m2: float) -> Notice:
    density = f"{pulses_m2:.1f}"
    return Notice(
        "thin_cloud",
        "warning",
        f"The cloud is too thin for single trees: {thin_pct:.0f} % of the stand has under "
        f"{needed_m2:g} pulses per m² ({density} on average). Trees will be missed, and heights "
        "will be too low.",
        f"La nube es poco densa para separar pies: el {thin_pct:.0f} % del rodal tiene menos de "
        f"{needed_m2:g} pulsos por m² ({density.replace('.', ',')} de media). Faltarán pies y "
        "las alturas quedarán bajas.",
        stand_id,
    )


def sparse_ground(stand_id: str, gap_pct: float) -> Notice:
    return Notice(
        "sparse_ground",
        "warning",
        f"No pulse reached the ground in {gap_pct:.0f} % of the stand (squares of 8 m). The "
        "terrain there is interpolated, and heights are less certain.",
        f"Ningún pulso llegó al suelo en el {gap_pct:.0f} % del rodal (cuadros de 8 m). Allí el "
        "terreno está interpolado y las alturas son menos seguras.",
        stand_id,
    )


def ground_unseen(stand_id: str) -> Notice:
    return Notice(
        "ground_unseen",
        "warning",
        "Hardly any pulse passed through the crowns to the ground, as in photogrammetry or a file "
        "of first returns. Where the canopy is closed the terrain may rest on it, making heights "
        "and stocks far too low. Check the terrain model.",
        "Casi ningún pulso atravesó las copas, como en fotogrametría o en un archivo "
        "de primeros retornos. Con el dosel cerrado el MDT puede apoyarse en él, y las alturas y "
        "existencias quedarían muy bajas. Revise el MDT.",
        stand_id,
    )


def ground_class_doubted(used: bool) -> Notice:
    return Notice(
        "ground_class_doubted",
        "warning" if used else "note",
        "The cloud's ground class (2) includes tall objects"
        + (
            ": trees will be missing. Set `ground: {method: auto}`."
            if used
            else ", and was ignored."
        ),
        "La clase de suelo (2) de la nube incluye objetos altos"
        + (": faltarán pies. Use `ground: {method: auto}`." if used else ", y no se ha usado."),
    )


def coarse_cell(cell_m: float, usual_m: float) -> Notice:
    return Notice(
        "coarse_cell",
        "warning",
        f"The cell is set to {cell_m:g} m, where this cloud allows {usual_m:g} m. Cover and crowns "
        "come out too large, and small trees merge.",
        f"La celda se ha fijado en {cell_m:g} m, y esta nube admite {usual_m:g} m".replace(".", ",")
        + ". La cobertura y las copas salen demasiado grandes, y los pies pequeños se unen.",
    )


def not_trees(count: int, trees: int) -> Notice:
    return Notice(
        "not_trees",
        "warning" if count > 0.05 * trees else "note",
        f"{count} tall objects in the flight were left out as roofs, pylons or rock.",
        f"Se han descartado {count} objetos altos del vuelo por ser tejados, torres o roca.",
    )


def no_stand_map() -> Notice:
    return Notice(
        "no_stand_map",
        "note",
        "There is no stand map: the flown area is one stand.",
        "No hay mapa de rodales: la superficie volada es un solo rodal.",
    )
