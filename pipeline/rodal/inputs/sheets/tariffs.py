"""Read the tariffs that a user copies from a province's volume of the national forest inventory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rodal.allometry.formula import Step
from rodal.allometry.names import plain
from rodal.allometry.provinces import Province, find_province
from rodal.allometry.species import find_species
from rodal.allometry.tariffs import (
    COEFFICIENTS,
    COLUMNS,
    MIN_DBH_CM,
    MODELS,
    ORDINARY_STEM_FORM,
    Tariff,
    coefficients_of,
    tariff_step,
    why_impossible,
)
from rodal.errors import InputError, Problem, collecting
from rodal.inputs.sheets.reader import Column, Sheet, read_sheet

_COLUMNS = (
    Column("species", ("especie", "species_code", "codigo especie"), text=True, required=True),
    Column("stem_form", ("forma", "forma de cubicacion", "fc", "form"), low=1, high=6),
    Column("parameter", ("parametro",), text=True),
    Column("model", ("modelo",), required=True),
    *(Column(name) for name in "abcdpqr"),
    Column("dnm_mm", ("dnm",), units={"mm": 1.0}),
    Column("province", ("provincia", "province_code"), text=True),
)
_CHECK = "Check it against the IFN's table, which is for D in mm, h in m and volumes in dm3."


@dataclass(frozen=True)
class _Entry:
    row: int
    species: str
    rank: int  # of its IFN code among the species' codes: 26, then 626 (never tapped), 726...
    stem_form: int
    step: Step


def read_tariffs(path: Path, province: Province | None = None) -> dict[str, dict[int, Tariff]]:
    """Tariffs by species and stem form. Rows of other provinces are passed over."""
    sheet = read_sheet(path, _COLUMNS)
    problems: list[Problem] = []
    groups: dict[tuple[str, int, int], list[_Entry]] = {}
    for number, row in _rows_of(sheet, province).items():
        with collecting(problems):
            entry = _entry(sheet, number, row, path.name)
            groups.setdefault((entry.species, entry.rank, entry.stem_form), []).append(entry)
    if problems:
        raise InputError(*problems)

    tariffs: dict[str, dict[int, Tariff]] = {}
    for (species, _, form), entries in sorted(groups.items()):
        with collecting(problems):
            tariffs.setdefault(species, {}).setdefault(form, _tariff(sheet, entries))
    if problems:
        raise InputError(*problems)
    return tariffs


def _rows_of(sheet: Sheet, province: Province | None) -> dict[int, dict[str, Any]]:
    table = sheet.table
    if table.empty:
        raise InputError(Problem(sheet.source, "has no tariffs.", "Add a row for each equation."))
    problems: list[Problem] = []
    named: dict[str, Province] = {}
    for text, rows in table[table.province != ""].groupby("province"):
        with collecting(problems):
            named[text] = find_province(text, sheet.problem(rows.index, "province", "", "").source)
    if problems:
        raise InputError(*problems)
    found = ", ".join(sorted({each.name for each in named.values()}))
    if named and province and province not in named.values():
        cause = f"has tariffs for {found}, but the flight is in {province.name}."
        remedy = "Correct the province, or remove that column to use these tariffs all the same."
        raise InputError(Problem(sheet.source, cause, remedy))
    if not province and len(set(named.values())) > 1:
        cause = f"has tariffs for several provinces: {found}."
        raise InputError(Problem(sheet.source, cause, "Set `province` in the configuration."))
    others = [text for text, each in named.items() if province and each != province]
    return dict(table[~table.province.isin(others)].to_dict("index"))


def _entry(sheet: Sheet, number: int, row: Mapping[str, Any], file_name: str) -> _Entry:
    def refuse(column: str | None, cause: str, remedy: str) -> InputError:
        return InputError(sheet.problem([number], column, cause, remedy))

    species = find_species(row["species"], sheet.problem([number], "species", "", "").source)
    if row["model"] not in MODELS:
        known = ", ".join(map(str, MODELS))
        raise refuse("model", f"{row['model']:g} is not an IFN model.", f"Use one of {known}.")
    model = int(row["model"])
    parameter, needed = MODELS[model][0], coefficients_of(model)
    if row["parameter"] and plain(row["parameter"]).replace(" ", "") != parameter.lower():
        cause = f"model {model} gives {parameter}, not '{row['parameter']}'."
        raise refuse("parameter", cause, _CHECK)
    blank = math.isnan(row["stem_form"])
    if not (blank or row["stem_form"].is_integer()):
        raise refuse("stem_form", f"{row['stem_form']:g} is not a stem form.", "Use 1 to 6.")
    missing = [name for name in needed if math.isnan(row[name])]
    stray = [name for name in COEFFICIENTS if name not in needed and abs(row[name]) > 0]
    if missing or stray:
        fault = f"lacks {', '.join(missing)}" if missing else f"also has {', '.join(stray)}"
        cause = f"model {model} takes {', '.join(needed)}, but the row {fault}."
        raise refuse(None, cause, "Put each coefficient under its own letter.")
    if "dnm_mm" in needed and row["dnm_mm"] < 10 * MIN_DBH_CM:
        cause = f"a mean diameter of {row['dnm_mm']:g} mm is below the IFN's minimum."
        raise refuse(
            "dnm_mm", cause, "If the table is in cm, multiply it by 10 and divide b by 10."
        )
    if reason := why_impossible(model, row):
        raise refuse(None, f"{reason}.", _CHECK)

    form = ORDINARY_STEM_FORM if blank else int(row["stem_form"])
    typed = plain(row["species"])
    code = f" ({typed})" if typed.isdigit() else ""
    source = f"IFN, {file_name}: {species.name}{code}" + ("" if blank else f", stem form {form}")
    rank = species.ifn_codes.index(int(typed)) if code else 0
    return _Entry(number, species.name, rank, form, tariff_step(model, row, source, "user's table"))


def _tariff(sheet: Sheet, entries: list[_Entry]) -> Tariff:
    what = f"{entries[0].species}, stem form {entries[0].stem_form}"
    steps = []
    for parameter, quantity in COLUMNS.items():
        own = [entry for entry in entries if entry.step.quantity == quantity]
        if len({entry.step.formula for entry in own}) > 1:
            cause = f"give different {parameter} equations for {what}."
            raise InputError(sheet.problem([e.row for e in own], None, cause, "Keep one."))
        if not own and parameter == "VCC":
            cause, remedy = f"there is no VCC equation for {what}.", "Add it (model 1 or 11)."
            raise InputError(sheet.problem([e.row for e in entries], None, cause, remedy))
        steps += [entry.step for entry in own[:1]]
    return Tariff(entries[0].species, tuple(steps))
