"""Whether a tree is alive, from a column for it or from the crew's remarks."""

import re
from typing import Literal

import pandas as pd

from rodal.errors import Problem, problem
from rodal.inputs.sheets.reader import Column, Sheet, fold, plain_words
from rodal.notices import Notice, notices_about

_REMARKS = ("notes", "comment", "comments", "observaciones", "obs", "notas")
_OTHER_REMARKS = ("observación", "observ", "comentarios", "comentario", "nota", "incidencias")
# Columns of many possible values, of which only a word for a dead tree matters.
_KINDS_OF_TREE = ("tipo", "tipo árbol", "tipo pie", "estado sanitario", "estado fitosanitario")
DEAD_QUALITY = 6
"""The last of the national inventory's classes of `Calidad`: dead, but not yet rotten."""

STATUS_COLUMNS = (
    Column("status", ("estado", "condition", "vivo/muerto"), text=True),
    Column("dead", ("muerto", "seco"), text=True, vague_aliases=("muerta", "seca")),
    Column("alive", ("vivo", "viva"), text=True),
    Column("remarks", _REMARKS, text=True, vague_aliases=_OTHER_REMARKS),
)

YES = {"1", "10", "x", "y", "yes", "s", "si", "true", "verdadero"}  # "1.0" folds to "10"
NO = {"0", "00", "n", "no", "false", "falso"}
_BLANK = {"", "na", "nan"}
_DEAD = {
    "dead", "deadtree", "standingdead", "snag", "stump", "d", "m", "muerto", "muerta", "seco",
    "seca", "muertopie", "secopie", "arbolmuerto", "arbolseco", "piemuerto", "pieseco", "tocon",
    "cortado", "cortada", "apeado", "apeada", "felled",
}  # fmt: skip
_ALIVE = {
    "", "alive", "live", "living", "healthy", "damaged", "ok", "a", "l", "v", "vivo", "viva",
    "verde", "sano", "sana", "bueno", "normal", "danado", "enfermo", "puntiseco", "dominado",
}  # fmt: skip

_DEATH = r"(muert[oa]|sec[oa]|dead|snag|stump|tocon)"
_SAID_DEAD = re.compile(
    rf"((arbol|pie|pino|esta|totalmente|completamente|standing|tree|is) )*{_DEATH}\b"
)
_PART = re.compile(
    r"\b(ramas?|copa|punta|guia|apice|hojas?|aciculas?|brotes?|top|branch(es)?|crown|limbs?)\b"
)
_HEDGE = re.compile(r"\b(parcial\w*|parte|medio|mitad|casi|partly|half|viv[oa]|alive|rebrot\w*)\b")
_MAYBE_GONE = re.compile(
    rf"\b({_DEATH}|cortad[oa]|apead[oa]|caid[oa]|derribad[oa]|quemad[oa]|felled|fallen|burnt)\b"
)


def read_dead(sheet: Sheet, problems: list[Problem]) -> tuple[pd.Series, list[Notice]]:
    """Which rows are dead trees, in a sheet with STATUS_COLUMNS; and the remarks to look at."""
    table = sheet.table
    dead = pd.Series(False, table.index)
    stated_alive = pd.Series(False, table.index)
    for name, if_dead, if_alive, code in (
        ("status", _DEAD, _ALIVE, "stem_status_unclear"),
        ("dead", YES | _DEAD, NO | _BLANK | _ALIVE, "stem_dead_unclear"),
        ("alive", NO | _DEAD, YES | _BLANK | _ALIVE, "stem_dead_unclear"),
    ):
        if name not in sheet.headers:
            continue
        words = table[name].map(fold)
        marked = words.isin(if_dead) | (_verdicts(table[name]) == "dead")
        unknown = ~marked & ~words.isin(if_alive)
        dead |= marked
        stated_alive |= ~marked & (words != "")
        if unknown.any():
            place = sheet.place(table.index[unknown], name)
            problems.append(problem(code, place, typed=table[name][unknown].iloc[0]))
    if "alive" in sheet.headers and (table["alive"] != "").any():
        # Where only the living are ticked, a blank may be a dead tree or an oversight.
        problems += sheet.problems_in("cell_blank", (table["alive"] == "") & ~dead, "alive")
    verdicts = _verdicts(table["remarks"])
    told_dead, doubtful = verdicts == "dead", verdicts == "doubtful"
    remark_headers = {fold(header) for header in _REMARKS + _OTHER_REMARKS + _KINDS_OF_TREE}
    for header, cells in sheet.unread.items():
        if fold(header) in remark_headers:
            verdicts = _verdicts(cells)
            told_dead |= verdicts == "dead"
            doubtful |= verdicts == "doubtful"
        elif not _PART.search(plain_words(header)):  # such as `Daños`, with `muerto` in it
            doubtful |= _verdicts(cells) == "dead"
    if (quality := sheet.other("Calidad")) is not None:  # management plans borrow these classes
        classes = pd.to_numeric(quality, errors="coerce")
        doubtful |= (classes == DEAD_QUALITY) & (classes.max() == DEAD_QUALITY)
    told_dead &= ~dead
    doubtful &= ~(dead | told_dead | stated_alive)
    if not (told_dead | doubtful).any():
        return dead, []
    interpreted = told_dead & ~table["remarks"].map(fold).isin(_DEAD)
    return dead | told_dead, [
        *notices_about(
            "sheet_dead_by_remark", sheet.row_numbers(table.index[interpreted]), file=sheet.name
        ),
        *notices_about(
            "sheet_remark_in_doubt", sheet.row_numbers(table.index[doubtful]), file=sheet.name
        ),
    ]


def _verdicts(remarks: pd.Series) -> pd.Series:
    typed = remarks.tolist()
    verdicts = {text: _verdict(text) for text in set(typed) if re.search("[A-Za-z]{4}", text)}
    return pd.Series([verdicts.get(text, "") for text in typed], remarks.index, dtype=object)


def _verdict(remark: str) -> Literal["dead", "doubtful", ""]:
    """`seco por incendio` is dead, `ramas secas` is not, and `junto a uno muerto` is in doubt."""
    clauses = [plain_words(clause) for clause in re.split(r"[,;.:(/-]", remark)]
    whole_tree = [clause for clause in clauses if not _PART.search(clause.partition(" sin ")[0])]
    hedged = "?" in remark or _HEDGE.search(plain_words(remark))
    if not hedged and any(_SAID_DEAD.match(clause) for clause in whole_tree):
        return "dead"
    if any(_SAID_DEAD.match(clause) for clause in clauses):
        return "doubtful"
    return "doubtful" if any(_MAYBE_GONE.search(clause) for clause in whole_tree) else ""
