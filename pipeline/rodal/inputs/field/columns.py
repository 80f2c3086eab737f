"""The columns of the two field sheets, under the names that crews give them."""

from rodal.inputs.sheets.reader import Column, length_units


def _numbered(*names: str) -> tuple[str, ...]:
    marks = ("{}", "nº {}", "n {}", "num {}", "numero {}", "id {}", "cod {}", "codigo {}")
    after = ("{} id", "{} no", "{} nr", "{} number", "{} num")
    return tuple(form.format(name) for name in names for form in marks + after)


def _axis(name: str, *aliases: str) -> Column:
    forms = ["utm {}", "{} utm", "coord {}", "{} coord", "coordenada {}", "coordenada {} utm"]
    forms += ("{} centro", "centro {}", "centre {}", "center {}", "{} etrs89", "point {}")
    return Column(name, (*aliases, *(form.format(name) for form in forms)))


def _as_metres(column: Column) -> Column:
    spellings = (column.name, *column.aliases)
    return Column(column.name, (*column.aliases, *(f"{name} m" for name in spellings)))


_M, _CM = length_units("m"), length_units("cm")
GRADS = ("g", "gon", "gons", "grad", "grads", "gradianes", "centesimales", "grados centesimales")
DEGREES = ("deg", "degrees", "°", "grados", "sexagesimales", "grados sexagesimales")
PER_CENT = ("%", "percent", "porcentaje")
_DIAMETER = ("dbh", "dn", "dap", "d", "diam", "diameter", "diámetro", "diámetro normal", "d normal")
_X, _Y = _as_metres(_axis("x", "easting", "este")), _as_metres(_axis("y", "northing", "norte"))
_PLOT = _numbered("plot", "parcela")

PLOT_COLUMNS = (
    Column("plot_id", _PLOT, text=True, required=True, vague_aliases=("id", "name", "nombre")),
    _X,
    _Y,
    Column("longitude", ("lon", "long", "lng", "longitud"), units=dict.fromkeys(DEGREES, 1.0)),
    Column("latitude", ("lat", "latitud"), units=dict.fromkeys(DEGREES, 1.0)),
    Column(
        "radius_m", ("radio", "radio parcela", "plot radius"), required=True, units=_M,
        low=0.5, high=60, vague_aliases=("r",),
    ),
)  # fmt: skip

# Angles keep the figures typed: their unit is settled afterwards, with the configuration.
TREE_COLUMNS = (
    Column("plot_id", _PLOT, text=True),
    Column(
        "tree_no", _numbered("tree", "árbol", "pie", "orden"), text=True, vague_aliases=("nº",)
    ),
    Column("species", ("especie", "sp", "código especie", "cod especie"), text=True),
    Column("dbh_cm", (*_DIAMETER, "dn medio", "diámetro medio", "d130"), units=_CM, low=0),
    Column("dbh1_cm", tuple(f"{name} 1" for name in _DIAMETER), units=_CM, low=0),
    Column("dbh2_cm", tuple(f"{name} 2" for name in _DIAMETER), units=_CM, low=0),
    Column(
        "girth_cm",
        ("gbh", "cbh", "cap", "circumference", "circunferencia", "circunferencia normal",
         "perímetro", "perímetro normal"),
        units=_CM, low=0,
    ),
    Column("height_m", ("h", "ht", "altura", "altura total", "total height"), units=_M, low=0),
    _X,
    _Y,
    Column(
        "azimuth_deg", ("bearing", "az", "azimut", "acimut", "rumbo"),
        units=dict.fromkeys(DEGREES + GRADS, 1.0), low=0, high=400,
    ),
    Column(
        "distance_m", ("dist", "distancia", "distancia horizontal", "horizontal distance"),
        units=_M, low=0,
    ),
    Column(
        "slope_distance_m", ("distancia inclinada", "distancia geométrica", "distancia natural"),
        units=_M, low=0,
    ),
    Column(
        "slope_deg", ("inclination", "inclinación", "pendiente", "ángulo vertical"),
        units=dict.fromkeys(DEGREES + GRADS + PER_CENT, 1.0),
    ),
    Column("status", ("estado", "condition", "vivo/muerto"), text=True),
    Column("dead", ("muerto", "seco"), text=True),
    Column(
        "remarks", ("notes", "comment", "comments", "observaciones", "obs", "notas"), text=True
    ),
)  # fmt: skip
