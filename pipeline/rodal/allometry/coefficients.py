"""Tables of coefficients, and the species that each row serves."""

from functools import cache

from rodal.package_tables import Row, table_rows

STAND_IN = "stand-in"
SPECIES_GROUP = "species group"


def is_group(name: str) -> bool:
    """Whether a taxon is wider than a genus. The tables write those in lower case."""
    return name[0].islower()


def read_table(name: str) -> tuple[Row, ...]:
    """One of the tables of `allometry`."""
    return table_rows(name, __file__)


def listed(cell: str) -> list[str]:
    """The entries of a cell that holds several."""
    return [entry for entry in cell.split(";") if entry]


@cache
def by_taxon(name: str, beside: str = __file__) -> dict[str, tuple[Row, ...]]:
    """A table's rows under each species, genus or group that they cover or stand in for."""
    index: dict[str, tuple[Row, ...]] = {}
    for row in table_rows(name, beside):
        for taxon in listed(row["species"]) + listed(row.get("stand_in_for", "")):
            index[taxon] = (*index.get(taxon, ()), row)
    return index


def status_of(row: Row, taxon: str) -> str:
    """The marks that a reader should see when this row is used for this taxon."""
    marks = listed(row["status"])
    if taxon not in listed(row["species"]):
        marks.insert(0, STAND_IN)
    elif is_group(taxon):
        marks.insert(0, SPECIES_GROUP)
    return ";".join(marks)
