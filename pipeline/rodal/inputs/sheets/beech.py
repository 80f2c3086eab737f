"""Users' own beech itineraries and diameter distributions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rodal.errors import InputError, Problem, problem
from rodal.file_names import readable
from rodal.growth.beech.cohorts import Cohorts
from rodal.growth.beech.schedule import Schedule, cut_problems, schedule_of
from rodal.inputs.sheets.reader import Column, Sheet, fold, length_units, read_sheet
from rodal.inputs.sheets.unread import check_unread
from rodal.notices import Notice

_WORDS: dict[str, dict[str, tuple[str, ...]]] = {
    "action": {
        "clean": ("cleaning", "clareo"),
        "thin": ("thinning", "clara", "aclaratoria", "diseminatoria"),
        "final": ("final cut", "corta final"),
    },
    "basis": {
        "V": ("volume", "volumen"),
        "G": ("basal area", "área basimétrica"),
        "N": ("stems", "pies"),
        "stems_left": ("pies restantes",),
    },
    "mode": {"diagram": ("diagrama",), "distribution": ("distribución",)},
}
_PERCENT = {"%": 0.01}
_SCHEDULE = (
    Column("itinerary", ("itinerario", "schedule"), text=True),
    Column("age_years", ("age", "age_y", "edad", "edad años"), required=True, low=1, high=500),
    Column("action", ("tratamiento", "intervención", "corta"), text=True, required=True),
    Column("basis", ("base", "criterio"), text=True),
    Column("value", ("valor", "peso"), units=_PERCENT),
    Column("share_from_below", ("por lo bajo",), units=_PERCENT),
    Column("mode", ("modo",), text=True),
    Column("site_index_m", ("site index", "índice de sitio"), low=5, high=40),
    Column("initial_stems_ha", ("densidad inicial",), low=10, high=50_000),
)
_DIAMETERS = (
    Column("dbh_cm", ("dn", "diámetro"), required=True, units=length_units("cm"), low=1, high=200),
    Column("stems_ha", ("pies_ha", "n_ha", "densidad"), required=True, low=0, high=50_000),
)


def read_schedules(path: Path | None) -> dict[str, Schedule]:
    """The sheet's itineraries by name. A name holds until the next; with none it is the file's."""
    if path is None:
        return {}
    sheet = read_sheet(path, _SCHEDULE)
    table = sheet.table
    if table.empty:
        raise InputError(problem("itinerary_no_cuts", sheet.source))
    problems = [p for column, words in _WORDS.items() for p in _translate(sheet, column, words)]
    problems += sheet.problems_in(
        "itinerary_age_not_whole", table["age_years"] % 1 != 0, "age_years"
    )
    partial = table["action"].isin(["clean", "thin"])
    for column in ("basis", "value"):
        problems += sheet.problems_in("cell_blank", partial & table[column].isna(), column)
    if problems:
        raise InputError(*problems)

    names = table["itinerary"].where(table["itinerary"] != "").ffill().fillna(readable(path.stem))
    schedules = {}
    for name, cuts in table.groupby(names, sort=False):
        schedules[name] = schedule_of(name, cuts)
        problems += [
            replace(found, source=sheet.place([cuts.index[position]]))
            for position, found in cut_problems(schedules[name].cuts)
        ]
        problems += [
            problem("itinerary_value_changes", sheet.place(cuts.index, column), name=name)
            for column in ("mode", "site_index_m", "initial_stems_ha")
            if cuts[column].nunique() > 1
        ]
    if problems:
        raise InputError(*problems)
    return schedules


def read_diameters(path: Path) -> Cohorts:
    """A stand table: each row a diameter and its stems per hectare."""
    sheet = read_sheet(path, _DIAMETERS)
    if sheet.table["stems_ha"].sum() < 1:
        raise InputError(problem("stand_table_no_trees", sheet.place(column="stems_ha")))
    return Cohorts.of(sheet.table["dbh_cm"].to_numpy(), sheet.table["stems_ha"].to_numpy())


def unread_columns(schedule: Path | None, diameters: Path | None = None) -> list[Notice]:
    """Warnings of the columns in these sheets that look like a count, a factor or a status."""
    sheets = ((schedule, _SCHEDULE), (diameters, _DIAMETERS))
    return [
        found
        for path, columns in sheets
        if path
        for found in check_unread(read_sheet(path, columns))
    ]


def _translate(sheet: Sheet, column: str, words: Mapping[str, tuple[str, ...]]) -> list[Problem]:
    """Replace a column's words by the standard ones, and blanks by NaN."""
    meanings = {fold(typed): word for word, others in words.items() for typed in (word, *others)}
    typed = sheet.table[column]
    sheet.table[column] = typed.map(fold).map(meanings).astype(object)
    unknown = typed[sheet.table[column].isna() & (typed.map(fold) != "")]
    return [
        problem("cell_unknown_word", sheet.place(rows.index, column), typed=word, known=words)
        for word, rows in unknown.groupby(unknown)
    ]
