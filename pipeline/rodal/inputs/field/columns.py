"""The columns of the field sheets, under the names that crews give them."""

from rodal.inputs.field.status import STATUS_COLUMNS
from rodal.inputs.sheets.reader import Column, length_units


def _numbered(*names: str) -> tuple[str, ...]:
    marks = ("{}", "nº {}", "n {}", "num {}", "numero {}", "id {}", "cod {}", "codigo {}")
    after = ("{} id", "{} no", "{} nr", "{} number", "{} num")
    return tuple(form.format(name) for name in names for form in marks + after)


def _axis(name: str, *aliases: str) -> Column:
    forms = ["utm {}", "{} utm", "coord {}", "{} coord", "coordenada {}", "coordenada {} utm"]
    forms += ("{} centro", "centro {}", "centre {}", "center {}", "{} etrs89", "point {}")
    forms += ("coor {}", "coorde {}", "{} utm etrs89")
    return Column(name, (*aliases, *(form.format(name) for form in forms)))


def _as_metres(column: Column) -> Column:
    spellings = (column.name, *column.aliases)
    return Column(column.name, (*column.aliases, *(f"{name} m" for name in spellings)))


def _how_many(*names: str) -> tuple[str, ...]:
    marks = ("{}", "n {}", "nº {}", "num {}", "numero {}")
    return tuple(form.format(name) for name in names for form in marks)


_M, _CM = length_units("m"), length_units("cm")
GRADS = ("g", "gon", "gons", "grad", "grads", "gradianes", "centesimales", "grados centesimales")
DEGREES = ("deg", "degrees", "°", "grados", "sexagesimales", "grados sexagesimales")
PER_CENT = ("%", "percent", "porcentaje")
_ANGLE = dict.fromkeys(DEGREES + GRADS, 1.0)
DIAMETER_NAMES = (
    "dbh", "dn", "dap", "d", "diam", "diamt", "diameter", "diámetro", "diámetro normal", "d normal",
    "diam normal",
)  # fmt: skip
HEIGHT_NAMES = ("height", "h", "ht", "altura", "altura total", "total height")
_X, _Y = _as_metres(_axis("x", "easting", "este")), _as_metres(_axis("y", "northing", "norte"))
_PLOT = _numbered("plot", "parcela")
_OTHER_PLOT = _numbered("estadillo", "parc", "punto")
_TREES = _how_many("pies", "árboles", "individuos", "trees", "stems")
_TREES_HA = ("n ha", "nº ha", "tph", *(f"{n} {ha}" for n in _TREES for ha in ("ha", "por ha")))
_BEARING = ("bearing", "az", "azimut", "acimut", "rumbo")

_RADIUS = ("radio", "radio parcela", "plot radius")
_AREA = Column(
    "area_m2", ("plot area", "superficie parcela", "área parcela", "sup parcela"),
    units={"m2": 1.0, "ha": 10_000.0}, low=0, vague_aliases=("superficie", "sup", "tamaño"),
)  # fmt: skip
_BASAL_AREA_FACTOR = Column(
    "basal_area_factor",
    ("baf", "fab", "factor área basimétrica", "factor área basal", "factor relascopio"),
    units={"m2/ha": 1.0}, low=0, high=50,
)  # fmt: skip
_EXPANSION_FACTOR = Column(
    "expansion_factor",
    ("factor expansión", "expansion", "expan", "factor exp", "fac exp", "f exp", "fac", "fe"),
    units={"pies/ha": 1.0, "trees/ha": 1.0, "n/ha": 1.0}, low=0,
)  # fmt: skip
_COUNT = Column("count", (*_TREES, "frecuencia", "recuento", "conteo", "cantidad"), low=0)

SIZE_COLUMNS = (
    "radius_m", "area_m2", "side_m", "length_m", "width_m", "basal_area_factor", "expansion_factor",
)  # fmt: skip
RESULT_COLUMNS = ("stems_ha", "basal_area_m2_ha", "volume_m3_ha")
DIAMETER_COLUMNS = ("dbh_cm", "dbh1_cm", "dbh2_cm", "girth_cm")

PLOT_COLUMNS = (
    Column(
        "plot_id", _PLOT, text=True, vague_aliases=("id", "name", "nombre", *_OTHER_PLOT)
    ),
    _X,
    _Y,
    Column("longitude", ("lon", "long", "lng", "longitud"), units=dict.fromkeys(DEGREES, 1.0)),
    Column("latitude", ("lat", "latitud"), units=dict.fromkeys(DEGREES, 1.0)),
    Column("radius_m", _RADIUS, units=_M, low=0, high=60, vague_aliases=("r",)),
    _AREA,
    Column("side_m", ("lado", "lado parcela"), units=_M, low=0),
    Column("length_m", ("largo", "lado 1", "lado y", "longitud parcela"), units=_M, low=0),
    Column("width_m", ("ancho", "anchura", "lado 2", "lado x"), units=_M, low=0),
    Column("orientation_deg", _BEARING, units=_ANGLE, low=0, high=400,
           vague_aliases=("orientación",)),
    _BASAL_AREA_FACTOR,
    _EXPANSION_FACTOR,
    Column("design", ("diseño",), text=True,
           vague_aliases=("tipo parcela", "forma parcela", "plot type", "shape", "forma")),
    Column("cluster", _numbered("cluster", "conglomerado"), text=True),
    Column("visited", ("visitada", "apeada", "levantada", "inventariada"), text=True),
    Column("min_dbh_cm", ("dn mínimo inventariable", "diámetro mínimo inventariable", "dmi"),
           units=_CM, low=0, high=100),
    _COUNT,
    Column("stems_ha", _TREES_HA, low=0, high=100_000, vague_aliases=("n", "densidad", "density"),
           in_thousands=True),
    Column(
        "basal_area_m2_ha", ("basal area", "área basimétrica", "área basal", "ab", "abas", "ba"),
        units={"m2/ha": 1.0, "ha": 1.0}, low=0, high=250, vague_aliases=("g",),
    ),
    Column(
        "volume_m3_ha", ("volume", "vcc", "volumen con corteza"),
        units={"m3/ha": 1.0, "ha": 1.0}, low=0, high=3000, vague_aliases=("v", "vol", "volumen"),
    ),
    Column(
        "dominant_height_m", ("ho", "h0", "hdom", "altura dominante", "ho assman", "dominant h"),
        units=_M, low=0, high=100,
    ),
    Column(
        "species", ("especie principal", "id especie principal", "main species"), text=True,
        vague_aliases=("especie", "sp", "código especie", "cod especie"),
    ),
)  # fmt: skip

# Angles keep the figures typed: their unit is settled afterwards, with the configuration.
TREE_COLUMNS = (
    Column("plot_id", _PLOT, text=True, vague_aliases=_OTHER_PLOT),
    Column(
        "tree_no", _numbered("tree", "árbol", "pie"), text=True,
        vague_aliases=("nº", *_numbered("orden")),
    ),
    Column(
        "species", ("especie", "specie"), text=True,
        vague_aliases=("sp", "esp", "spp", "código especie", "cod especie", "id especie", "cod sp"),
    ),
    Column("dbh_cm", (*DIAMETER_NAMES, "dn medio", "diámetro medio", "d130"), units=_CM, low=0),
    Column("dbh1_cm", tuple(f"{name} 1" for name in DIAMETER_NAMES), units=_CM, low=0),
    Column("dbh2_cm", tuple(f"{name} 2" for name in DIAMETER_NAMES), units=_CM, low=0),
    Column(
        "girth_cm",
        ("gbh", "cbh", "cap", "circumference", "circunferencia", "circunferencia normal",
         "perímetro", "perímetro normal"),
        units=_CM, low=0,
    ),
    Column(
        "dbh_class_cm",
        ("cd", "clase diamétrica", "clase diam", "clase dn", "diameter class", "marca de clase"),
        text=True, units={"cm": 1.0},
    ),
    _COUNT,
    Column("stems_ha", _TREES_HA, low=0),
    _EXPANSION_FACTOR,
    Column("height_m", HEIGHT_NAMES, units=_M, low=0,
           vague_aliases=("h total", "alt total", "altura media")),
    _X,
    _Y,
    Column("azimuth_deg", _BEARING, units=_ANGLE, low=0, high=400),
    Column(
        "distance_m",
        ("dist", "distancia", "distancia horizontal", "horizontal distance", "distanci", "distanc"),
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
    Column("radius_m", _RADIUS, units=_M, low=0),
    _AREA,
    _BASAL_AREA_FACTOR,
    *STATUS_COLUMNS,
)  # fmt: skip
