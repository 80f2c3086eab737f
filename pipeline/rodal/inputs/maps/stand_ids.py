"""Name the stands: by a column, by a management plan's divisions, or as a registry does."""

from collections.abc import Collection, Sequence
from pathlib import Path

from rodal.errors import InputError, problem
from rodal.inputs.maps.attributes import Attributes, Texts, squeezed
from rodal.notices import Notice, notice, notices_about

BY_ORDER = "#"
"""As `stands_columns.stand_id`: number the polygons, whatever the columns."""

# Best first. A shapefile cuts names to ten letters.
_RODAL = ("rodalid", "idrodal", "codrodal", "codigorodal", "numrodal", "nrodal", "norodal", "rodal")
_SPELLINGS = (
    *("standid", *_RODAL, "stand", "standno", "standname", "rodales"),
    *("canton", "codigo", "code", "nombre", "name", "id"),
)
_DIVISIONS = ("canton", "tramo", "cuartel", "seccion", "monte")  # each lies within the next
_CADASTRAL = ("nationalcadastralreference", "nationalca", "refcat", "referenciacatastral")
_SIGPAC_ABOVE_POLYGON = ("zona", "agregado", "municipio", "provincia")


def read_stand_ids(
    attributes: Attributes, chosen: str | None, in_settings: Collection[str], path: Path
) -> tuple[list[str], list[str], list[Notice]]:
    """Each polygon's id, perhaps blank, and the columns read.

    `in_settings` are the numbers by which the configuration names stands, if it does.
    """
    numbers = [str(number) for number in attributes.polygons.numbers]
    if chosen == BY_ORDER:
        return numbers, [], []
    if chosen:
        columns = _chosen_columns(attributes, chosen, path)
        return _ids(attributes, columns), columns, _merging(attributes, columns, path)
    column = attributes.find(_SPELLINGS)
    if column and not _is_unfilled_id(attributes, column, in_settings):
        columns = _with_divisions(attributes, column)
        return _ids(attributes, columns), columns, []
    columns = _official_columns(attributes)
    if not columns:
        return numbers, [], [notice("map_numbered", file=path.name)]

    ids, joined = _ids(attributes, columns), " + ".join(columns)

    # Release 0.1.0 numbered these maps too, and a configuration may name its stands that way.
    named = set(in_settings)
    if named and named <= set(numbers):
        if not named <= set(ids):
            return numbers, [], [notice("map_numbers_kept", file=path.name, column=joined)]
        pairs = zip(numbers, ids, strict=True)
        if any(number != id_ and {number, id_} & named for number, id_ in pairs):
            raise InputError(problem("map_ids_or_numbers", path, column=joined))
    return ids, columns, []


def _is_unfilled_id(attributes: Attributes, column: str, in_settings: Collection[str]) -> bool:
    """ArcGIS gives a new shapefile a column `Id`, with 0 in every row."""
    all_zero = set(attributes.texts(column)) == {"0"} and len(attributes.polygons.numbers) > 1
    return squeezed(column) == "id" and all_zero and "0" not in in_settings


def _chosen_columns(attributes: Attributes, chosen: str, path: Path) -> list[str]:
    """One column, or several joined by `+`."""
    columns = []
    for name in [chosen] if chosen in attributes.polygons.columns else chosen.split("+"):
        if (column := attributes.named(name.strip())) is None:
            known = attributes.polygons.columns
            raise InputError(
                problem("map_no_column", path, name=name.strip(), key="stand_id", names=known)
            )
        columns.append(column)
    return columns


def _numbered(word: str) -> list[str]:
    spellings = [word, f"{word}id", *(f"{start}{word}" for start in ("id", "cod", "cd", "codigo"))]
    spellings += [f"{start}{word}" for start in ("num", "n", "no", "nombre")]
    return [*spellings, *(spelling[:10] for spelling in spellings)]


def _with_divisions(attributes: Attributes, column: str) -> list[str]:
    """The column, after any wider divisions in which its names start afresh."""
    if squeezed(column) not in (*_RODAL, "rodales", "canton"):
        return [column]
    found = (attributes.find(_numbered(division)) for division in _DIVISIONS)
    wider = [name for name in found if name not in (None, column)]
    columns = _telling_apart(attributes, [column], wider)
    canton = attributes.find(_numbered("canton"))
    # A cantón that is not divided has no rodal.
    if canton not in (None, *columns) and (len(columns) > 1 or None in attributes.texts(column)):
        return _telling_apart(attributes, [str(canton), column], wider)
    return columns


def _telling_apart(
    attributes: Attributes, columns: list[str], wider: Sequence[str | None]
) -> list[str]:
    """The columns, after each of the wider ones that tells more polygons apart."""

    def n_distinct(names: list[str]) -> int:
        return len(set(zip(*map(attributes.texts, names), strict=True)))

    for column in filter(None, wider):
        if n_distinct([column, *columns]) > n_distinct(columns):
            columns = [column, *columns]
    return columns


def _official_columns(attributes: Attributes) -> list[str]:
    """Those of the cadastre, SIGPAC or the Mapa Forestal, if every polygon has them."""
    find = attributes.find
    columns: list[str | None] = []
    if reference := find(_CADASTRAL):
        columns = [reference, *filter(None, [find(["subparce", "subparcela"])])]
    elif (polygon := find(_numbered("poligono") + _numbered("pol"))) and (
        parcel := find(_numbered("parcela"))
    ):
        narrow = [polygon, parcel, *filter(None, [find(_numbered("recinto"))])]
        wider = [find(_numbered(name) + _numbered(name[:4])) for name in _SIGPAC_ABOVE_POLYGON]
        columns = [*_telling_apart(attributes, narrow, wider)]
    elif find(["sp1", "especie1", "nsp1"]) and find(["o1", "tfccarb", "fccarb"]):
        columns = [find(["poligon", "poligono", "objectid"])]
    whole = all(None not in attributes.texts(column) for column in columns)
    return list(filter(None, columns)) if whole else []


def _ids(attributes: Attributes, columns: list[str]) -> list[str]:
    return [_joined(list(parts)) for parts in zip(*map(attributes.texts, columns), strict=True)]


def _joined(parts: Texts) -> str:
    """As foresters write them: `4-17-1`, but `12a` for rodal a of cantón 12."""
    given = list(filter(None, parts))
    if len(given) > 1 and given[-2].isdigit() and given[-1].isalpha() and len(given[-1]) <= 2:
        given[-2:] = [given[-2] + given[-1]]
    return "-".join(given)


def _merging(attributes: Attributes, columns: list[str], path: Path) -> list[Notice]:
    """The user's choice stands, though it makes one stand of those of several cantones."""
    wider = _with_divisions(attributes, columns[0])[:-1] if len(columns) == 1 else []
    joined = " + ".join([*wider, *columns])
    return notices_about("map_ids_repeat", wider, file=path.name, column=columns[0], joined=joined)
