"""The absorption that Spain's carbon registry expects of a new planting (MITECO 2024)."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache

import numpy as np
import pandas as pd

from rodal.allometry.names import either, plain, similar
from rodal.allometry.species import find_species
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.notices import Equation, Notice, notice
from rodal.package_tables import table_frame

AGES_YEARS = (20, 25, 30, 35, 40)
ADVANCE_SHARE = 0.2
POOL_SHARE = 0.1
MIN_PERMANENCE_YEARS = 30
_ELSEWHERE = "Resto"
_SHARED_ROWS = {"Juniperus communis": "Juniperus oxycedrus"}
# The glossary's phrase for each remark in the table.
_REMARKS = {
    "falls with age": "ex_ante_falls",
    "zero at 20 years": "ex_ante_zero",
    "borrowed from a similar species": "ex_ante_borrowed",
}


@dataclass(frozen=True)
class Absorption:
    """One row of the table: t CO₂ in a surviving tree, roots included, at `AGES_YEARS`."""

    taxon: str
    variant: str
    co2_t: tuple[float, ...]
    basis: str
    note: str
    source: str
    status: str

    @property
    def name(self) -> str:
        return f"{self.taxon} ({self.variant})" if self.variant else self.taxon

    def per_tree_t(self, age_years: float) -> float:
        """Linear between the ages printed, and from nothing at planting; level after the last."""
        return float(np.interp(age_years, (0, *AGES_YEARS), (0, *self.co2_t)))

    def equation(self) -> Equation:
        values = ", ".join(f"{t:g} at {a}" for t, a in zip(self.co2_t, AGES_YEARS, strict=True))
        formula = f"t CO₂ per surviving tree, interpolated: {values} years"
        return Equation("promised_co2_t", self.name, formula, self.source, self.status)


@dataclass(frozen=True)
class Advance:
    """The part of an expected absorption that the registry releases at once."""

    advance_co2_t: float
    available_co2_t: float
    guarantee_pool_co2_t: float


ADVANCE_EQUATION = Equation(
    "available_co2_t",
    "MITECO",
    f"available = {ADVANCE_SHARE:g}·promised / {1 + POOL_SHARE:g}; pool = {POOL_SHARE:g}·available",
    "Registry entry 2021-b149, in Bosques Biodiversos 2024",
    "inferred",
)
ADVANCE_NOTICE = notice("ex_ante_advance")


def advance(expected_co2_t: float) -> Advance:
    """A fifth is advanced; it covers what can be sold and a pool of a tenth of that."""
    available = ADVANCE_SHARE * expected_co2_t / (1 + POOL_SHARE)
    return Advance(ADVANCE_SHARE * expected_co2_t, available, POOL_SHARE * available)


def promise(row: Absorption, n_trees: float, years: float) -> dict[str, object]:
    """What these trees, alive at the end of the period, are expected to hold."""
    co2_t = n_trees * row.per_tree_t(years)
    return {
        "table_row": row.name,
        "permanence_years": years,
        "expected_trees": n_trees,
        "co2_per_tree_t": row.per_tree_t(years),
        "promised_co2_t": co2_t,
        **asdict(advance(co2_t)),
    }


def published_table() -> pd.DataFrame:
    """As `rodal exante --list` gives it."""
    return table_frame("ex_ante", __file__).rename(columns={"species": "taxon"})


@cache
def absorptions() -> tuple[Absorption, ...]:
    columns = [f"t_co2_{age}y" for age in AGES_YEARS]
    return tuple(
        Absorption(co2_t=tuple(row.pop(column) for column in columns), **row)
        for row in published_table().to_dict("records")
    )


def find_absorption(
    species: str, variant: str | None = None, source: str = "species"
) -> Absorption:
    """The row of a species or its genus. With no `variant`, that for the rest of Spain."""
    taxon = _taxon(species, source)
    rows = [row for row in absorptions() if row.taxon == taxon]
    if not variant:
        return next(row for row in rows if row.variant in ("", _ELSEWHERE))
    words = set(plain(variant).split())
    found = [row for row in rows if words and words <= set(plain(row.variant).split())]
    if len(found) == 1:
        return found[0]
    if choices := "; ".join(row.variant for row in rows):
        raise InputError(
            problem(
                "ex_ante_variant_unknown", source, variant=variant, taxon=taxon, choices=choices
            )
        )
    raise InputError(problem("ex_ante_no_variants", source, variant=variant, taxon=taxon))


def caveats(row: Absorption, variant_given: bool, years: float) -> Iterator[Notice]:
    """What qualifies a promise made with this row for this period."""
    if row.variant and not variant_given:
        others = "; ".join(r.variant for r in absorptions() if r.taxon == row.taxon and r != row)
        yield notice("ex_ante_variant", taxon=row.taxon, others=others)
    if row.note or row.basis.startswith("borrowed"):
        yield notice("ex_ante_row", row=row.name, remark=phrase(_REMARKS[row.note or row.basis]))
    if years < MIN_PERMANENCE_YEARS:
        yield notice("ex_ante_short", least_years=MIN_PERMANENCE_YEARS, first_years=AGES_YEARS[0])
    if years > AGES_YEARS[-1]:
        yield notice("ex_ante_long", last_years=AGES_YEARS[-1])


def _taxon(species: str, source: str) -> str:
    taxa = {plain(row.taxon): row.taxon for row in absorptions()}
    if plain(species) in taxa:
        return taxa[plain(species)]
    for name in find_species(species, source).lineage:
        if taxon := taxa.get(plain(_SHARED_ROWS.get(name, name))):
            return taxon
    near = similar(plain(species), taxa)
    such_as = phrase("ex_ante_such_as", names=either(near)) if near else ""
    raise InputError(problem("ex_ante_no_row", source, species=species, such_as=such_as))
