"""Read the tariffs of the national forest inventory, as published or as a user copies them.

A row holds one equation, or names a tariff's four equations in the file `ifn_equations` beside it.
A fault in a user's own sheet is refused. A published table has faults among its thousands of rows:
those equations are passed over, and the tariff says so.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from rodal.allometry.formula import Step
from rodal.allometry.names import plain
from rodal.allometry.provinces import Province, find_province
from rodal.allometry.species import Species, find_species, species_called, unlabelled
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
from rodal.file_names import readable
from rodal.inputs.settings.configuration import EQUATIONS_STEM, files_called
from rodal.inputs.sheets.reader import Column, Sheet, read_sheet

Row = Mapping[str, Any]

_EQUATION = (
    Column("parameter", ("parametro",), text=True),
    Column("model", ("modelo",)),
    *(Column(name) for name in "abcdpqr"),
    Column("dnm_mm", ("dnm",), units={"mm": 1.0}),
    Column("flag", text=True),
)
_EQUATION_IDS = ("vcc_eq", "vsc_eq", "iavc_eq", "vle_eq")
_COLUMNS = (
    Column("species", ("especie", "nombre especie", "nombre cientifico"), text=True),
    Column("species_code", ("codigo especie", "cod especie", "id especie"), text=True),
    Column("stem_form", ("forma", "forma de cubicacion", "fc", "form"), low=1, high=6),
    Column("province", ("provincia", "nombre provincia"), text=True),
    Column("province_code", ("codigo provincia", "cod provincia", "id provincia"), text=True),
    Column("checked", text=True),
    *_EQUATION,
    *(Column(name, text=True) for name in _EQUATION_IDS),
)
_NEEDS = (("species", "species_code"), ("model", "vcc_eq"))
_INVENTORIES = ("ifn4_tariffs", "ifn3_tariffs")  # in a folder, the newest first


@dataclass(frozen=True, order=True)
class _Key:
    species: str
    stem_form: int
    rank: int  # of its IFN code among the species' codes: 26, then 626 (never tapped), 726...


@dataclass(frozen=True)
class _Entry:
    """One equation, or why it cannot be used."""

    row: int
    step: Step | None
    faults: tuple[Problem, ...] = ()


@dataclass(frozen=True)
class _Equations:
    sheet: Sheet
    by_id: Mapping[str, tuple[int, Row]]  # with the row's number


def read_tariffs(
    path: Path, province: Province | None = None, labels: Mapping[str, str] | None = None
) -> dict[str, dict[int, Tariff]]:
    """Tariffs by species and stem form. Rows of other provinces are passed over."""
    if path.is_dir():
        return _from_folder(path, province, labels)
    sheet = read_sheet(path, _COLUMNS, needs=_NEEDS)
    equations = None if "model" in sheet.headers else _read_equations(path)
    has_province = bool({"province", "province_code"} & sheet.headers.keys())
    published = equations is not None or (has_province and "species_code" in sheet.headers)
    if published:  # its faults go into the results, which must not depend on the folder
        sheet = replace(sheet, source=readable(path.name))

    problems: list[Problem] = []
    groups: dict[_Key, list[_Entry]] = {}
    for number, row in _rows_of(sheet, province).items():
        with collecting(problems):
            if found := _key_of(sheet, number, row, labels or {}, published):
                key, title = found
                source = f"IFN, {readable(path.name)}: {title}"
                groups.setdefault(key, []).extend(_entries(sheet, number, row, equations, source))
    if not published:
        problems += [f for entries in groups.values() for entry in entries for f in entry.faults]
    if problems:
        raise InputError(*problems)

    tariffs: dict[str, dict[int, Tariff]] = {}
    for key, entries in sorted(groups.items()):
        tariff = _tariff(sheet, key, entries)
        if not published:
            problems += tariff.faults
        forms = tariffs.setdefault(key.species, {})
        preferred = forms.setdefault(key.stem_form, tariff)
        if tariff.steps and not preferred.steps:
            forms[key.stem_form] = replace(tariff, faults=preferred.faults + tariff.faults)
    if problems:
        raise InputError(*problems)
    return tariffs


def _from_folder(
    folder: Path, province: Province | None, labels: Mapping[str, str] | None
) -> dict[str, dict[int, Tariff]]:
    """The newest inventory that has the province."""
    tables = [path for stem in _INVENTORIES for path in files_called(stem, folder)[:1]]
    if not tables:
        raise InputError(problem("tariffs_not_in_folder", folder, names=_INVENTORIES))
    for path in tables[:-1]:
        try:
            return read_tariffs(path, province, labels)
        except InputError as error:
            if error.problems[0].code != "tariffs_other_province":
                raise
    return read_tariffs(tables[-1], province, labels)


def _read_equations(tariffs: Path) -> _Equations:
    paths = files_called(EQUATIONS_STEM, tariffs.parent)
    if not paths:
        raise InputError(problem("tariffs_lack_equations", tariffs, name=EQUATIONS_STEM))
    columns = (Column("equation_id", text=True, required=True), *_EQUATION)
    sheet = read_sheet(paths[0], columns, needs=[["model"]])
    repeated = sheet.table["equation_id"].duplicated(keep=False)
    if problems := sheet.problems_in("tariff_equation_repeated", repeated, "equation_id"):
        raise InputError(*problems)
    rows = sheet.table.to_dict("index").items()
    by_id = {row["equation_id"]: (number, row) for number, row in rows}
    return _Equations(replace(sheet, source=readable(paths[0].name)), by_id)


def _rows_of(sheet: Sheet, province: Province | None) -> dict[int, dict[str, Any]]:
    table = sheet.table
    if table.empty:
        raise InputError(problem("tariffs_none", sheet.source))
    typed = table["province_code"].where(table["province_code"] != "", table["province"])
    column = "province_code" if "province_code" in sheet.headers else "province"
    problems: list[Problem] = []
    named: dict[str, Province] = {}
    for text, rows in table[typed != ""].groupby(typed):
        with collecting(problems):
            named[text] = find_province(text, sheet.place(rows.index, column))
    if problems:
        raise InputError(*problems)
    found = sorted({each.name for each in named.values()})
    if named and province and province not in named.values():
        raise InputError(
            problem("tariffs_other_province", sheet.source, found=found, province=province.name)
        )
    if not province and len(found) > 1:
        raise InputError(problem("tariffs_several_provinces", sheet.source, found=found))
    others = [text for text, each in named.items() if province and each != province]
    return dict(table[~typed.isin(others)].to_dict("index"))


def _key_of(
    sheet: Sheet, number: int, row: Row, labels: Mapping[str, str], published: bool
) -> tuple[_Key, str] | None:
    """The row's species and stem form, also in words. None for a published species unknown here."""
    code, name = row["species_code"], unlabelled(row["species"], labels)
    # The codes of a published table are the IFN's, whatever the user means by them elsewhere.
    if not (published and species_called(code)):
        code = unlabelled(code, labels)
    known = [text for text in (code, name) if species_called(text)]
    if not (code or name):
        raise InputError(problem("cell_blank", sheet.place([number], "species")))
    if published and not known and plain(code).isdigit():
        return None
    typed = next(iter(known), name or code)
    place = sheet.place([number], "species_code" if typed == code else "species")
    species = find_species(typed, place)
    if len(known) == 2 and not any(_akin(species, other) for other in species_called(name)):
        raise InputError(
            problem("tariff_code_or_name", place, code=code, species=species.name, name=name)
        )

    blank = math.isnan(row["stem_form"])
    if not (blank or row["stem_form"].is_integer()):
        place = sheet.place([number], "stem_form")
        raise InputError(problem("tariff_stem_form", place, form=row["stem_form"]))
    form = ORDINARY_STEM_FORM if blank else int(row["stem_form"])
    title, rank = species.name, 0
    if plain(typed).isdigit():
        title, rank = f"{title} ({plain(typed)})", species.ifn_codes.index(int(plain(typed)))
    return _Key(species.name, form, rank), title if blank else f"{title}, stem form {form}"


def _akin(first: Species, second: Species) -> bool:
    return first.name in second.lineage or second.name in first.lineage


def _entries(
    sheet: Sheet, number: int, row: Row, equations: _Equations | None, source: str
) -> Iterator[_Entry]:
    status = "user's table" + (";single-source" if row["checked"] == "single-source" else "")
    if equations is None:
        yield _entry(sheet, number, row, source, status)
        return
    for column in (name for name in _EQUATION_IDS if row[name]):
        if row[column] not in equations.by_id:
            place = sheet.place([number], column)
            raise InputError(problem("tariff_equation_absent", place, name=row[column]))
        line, equation = equations.by_id[row[column]]
        yield replace(_entry(equations.sheet, line, equation, source, status), row=number)


def _entry(sheet: Sheet, number: int, row: Row, source: str, status: str) -> _Entry:
    if fault := _fault_of(sheet, number, row):
        return _Entry(number, None, (fault,))
    return _Entry(number, tariff_step(int(row["model"]), row, source, status))


def _fault_of(sheet: Sheet, number: int, row: Row) -> Problem | None:
    def place(column: str | None = None) -> str:
        return sheet.place([number], column)

    if math.isnan(row["model"]):
        return problem("cell_blank", place("model"))
    if row["model"] not in MODELS:
        return problem("tariff_unknown_model", place("model"), model=row["model"], known=MODELS)
    model = int(row["model"])
    parameter, needed = MODELS[model][0], coefficients_of(model)
    if row["parameter"] and plain(row["parameter"]).replace(" ", "") != parameter.lower():
        figures = {"model": model, "parameter": parameter, "typed": row["parameter"]}
        return problem("tariff_other_parameter", place("parameter"), **figures)
    if missing := [name for name in needed if math.isnan(row[name])]:
        return problem("tariff_lacks_terms", place(), model=model, needed=needed, names=missing)
    if stray := [name for name in COEFFICIENTS if name not in needed and abs(row[name]) > 0]:
        return problem("tariff_stray_terms", place(), model=model, needed=needed, names=stray)
    if "dnm_mm" in needed and row["dnm_mm"] < 10 * MIN_DBH_CM:
        return problem("tariff_mean_diameter", place("dnm_mm"), dnm_mm=row["dnm_mm"])
    if reason := why_impossible(model, row):
        return problem("tariff_impossible", place(), reason=reason)
    if marked := re.search("implausible|incomplete", row["flag"]):
        return problem("tariff_marked", place("flag"), mark=marked[0])
    return None


def _tariff(sheet: Sheet, key: _Key, entries: list[_Entry]) -> Tariff:
    """With no steps if there is no single VCC equation."""
    figures = {"species": key.species, "form": key.stem_form}
    faults = [fault for entry in entries for fault in entry.faults]
    steps = []
    for parameter, quantity in COLUMNS.items():
        given = {e.row: e.step for e in entries if e.step and e.step.quantity == quantity}
        if len({step.formula for step in given.values()}) > 1:
            place = sheet.place(given)
            faults.append(problem("tariffs_disagree", place, parameter=parameter, **figures))
        elif given:
            steps.append(given[min(given)])
        elif parameter == "VCC":
            place = sheet.place(entry.row for entry in entries)
            faults.append(problem("tariff_no_volume", place, **figures))
    has_volume = bool(steps) and steps[0].quantity == COLUMNS["VCC"]
    return Tariff(key.species, tuple(steps) if has_volume else (), tuple(faults))
