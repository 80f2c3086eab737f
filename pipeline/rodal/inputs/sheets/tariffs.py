"""Read the tariffs that a user copies from a province's volume of the national forest inventory."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rodal.allometry.formula import Step
from rodal.allometry.names import plain
from rodal.allometry.provinces import Province, find_province
from rodal.allometry.species import find_species, unlabelled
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
from rodal.errors import InputError, Problem, collecting, problem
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


@dataclass(frozen=True)
class _Entry:
    row: int
    species: str
    rank: int  # of its IFN code among the species' codes: 26, then 626 (never tapped), 726...
    stem_form: int
    step: Step


def read_tariffs(
    path: Path, province: Province | None = None, labels: Mapping[str, str] | None = None
) -> dict[str, dict[int, Tariff]]:
    """Tariffs by species and stem form. Rows of other provinces are passed over."""
    sheet = read_sheet(path, _COLUMNS)
    problems: list[Problem] = []
    groups: dict[tuple[str, int, int], list[_Entry]] = {}
    for number, row in _rows_of(sheet, province).items():
        with collecting(problems):
            entry = _entry(
                sheet,
                number,
                row | {"species": unlabelled(row["species"], labels or {})},
                path.name,
            )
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
        raise InputError(problem("tariffs_none", sheet.source))
    problems: list[Problem] = []
    named: dict[str, Province] = {}
    for text, rows in table[table.province != ""].groupby("province"):
        with collecting(problems):
            named[text] = find_province(text, sheet.place(rows.index, "province"))
    if problems:
        raise InputError(*problems)
    found = sorted({each.name for each in named.values()})
    if named and province and province not in named.values():
        raise InputError(
            problem("tariffs_other_province", sheet.source, found=found, province=province.name)
        )
    if not province and len(set(named.values())) > 1:
        raise InputError(problem("tariffs_several_provinces", sheet.source, found=found))
    others = [text for text, each in named.items() if province and each != province]
    return dict(table[~table.province.isin(others)].to_dict("index"))


def _entry(sheet: Sheet, number: int, row: Mapping[str, Any], file_name: str) -> _Entry:
    def place(column: str | None = None) -> str:
        return sheet.place([number], column)

    species = find_species(row["species"], place("species"))
    if row["model"] not in MODELS:
        raise InputError(
            problem("tariff_unknown_model", place("model"), model=row["model"], known=MODELS)
        )
    model = int(row["model"])
    parameter, needed = MODELS[model][0], coefficients_of(model)
    if row["parameter"] and plain(row["parameter"]).replace(" ", "") != parameter.lower():
        raise InputError(
            problem(
                "tariff_other_parameter",
                place("parameter"),
                model=model,
                parameter=parameter,
                typed=row["parameter"],
            )
        )
    blank = math.isnan(row["stem_form"])
    if not (blank or row["stem_form"].is_integer()):
        raise InputError(problem("tariff_stem_form", place("stem_form"), form=row["stem_form"]))
    if missing := [name for name in needed if math.isnan(row[name])]:
        raise InputError(
            problem("tariff_lacks_terms", place(), model=model, needed=needed, names=missing)
        )
    if stray := [name for name in COEFFICIENTS if name not in needed and abs(row[name]) > 0]:
        raise InputError(
            problem("tariff_stray_terms", place(), model=model, needed=needed, names=stray)
        )
    if "dnm_mm" in needed and row["dnm_mm"] < 10 * MIN_DBH_CM:
        raise InputError(problem("tariff_mean_diameter", place("dnm_mm"), dnm_mm=row["dnm_mm"]))
    if reason := why_impossible(model, row):
        raise InputError(problem("tariff_impossible", place(), reason=reason))

    form = ORDINARY_STEM_FORM if blank else int(row["stem_form"])
    typed = plain(row["species"])
    code = f" ({typed})" if typed.isdigit() else ""
    source = f"IFN, {file_name}: {species.name}{code}" + ("" if blank else f", stem form {form}")
    rank = species.ifn_codes.index(int(typed)) if code else 0
    return _Entry(number, species.name, rank, form, tariff_step(model, row, source, "user's table"))


def _tariff(sheet: Sheet, entries: list[_Entry]) -> Tariff:
    species, form = entries[0].species, entries[0].stem_form
    steps = []
    for parameter, quantity in COLUMNS.items():
        given = [entry for entry in entries if entry.step.quantity == quantity]
        if len({entry.step.formula for entry in given}) > 1:
            place = sheet.place(entry.row for entry in given)
            raise InputError(
                problem("tariffs_disagree", place, parameter=parameter, species=species, form=form)
            )
        if given:
            steps.append(given[0].step)
        elif parameter == "VCC":
            place = sheet.place(entry.row for entry in entries)
            raise InputError(problem("tariff_no_volume", place, species=species, form=form))
    return Tariff(species, tuple(steps))
