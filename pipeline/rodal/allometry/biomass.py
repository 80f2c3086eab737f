"""Dry mass of a tree in kg, from its diameter at 1.30 m in cm and its height in m."""

from typing import Literal

from rodal.allometry.coefficients import SPECIES_GROUP, by_taxon, is_group, listed, read_table
from rodal.allometry.formula import Limit, Method, Step, added
from rodal.allometry.roots import root_limit
from rodal.allometry.species import Species
from rodal.package_tables import Row

EquationSet = Literal["montero", "ruiz_peinado", "dieguez_aranda"]

FRACTIONS = tuple(
    f"biomass_{part}_kg"
    for part in ("stem", "branch_thick", "branch_medium", "branch_thin", "foliage")
)
"""A fraction that the authors weighed together with another is empty."""

_MONTERO = "Montero, Ruiz-Peinado and Muñoz 2005"
_MONTERO_FRACTIONS = dict(zip(("BF", "BR7", "BR2_7", "BR2", "BH"), FRACTIONS, strict=True)) | {
    "BF_BR7": FRACTIONS[0]
}
_SMALLEST_FELLED_CM = 5.0


def montero_taxon(species: Species) -> Row:
    """The species' own entry among the 35, else that of its genus or general group."""
    return species.rows_in(by_taxon("montero_taxa"))[0]


def carbon_fraction(species: Species) -> float:
    """Carbon per unit of dry mass (Montero et al. 2005); 0.5 where it was never measured."""
    return float(montero_taxon(species)["carbon_fraction"])


def carbon(species: Species) -> Method:
    taxon = montero_taxon(species)
    formula = f"{taxon['carbon_fraction']} * (biomass_above_kg + biomass_root_kg)"
    status = "default value" if carbon_fraction(species) == 0.5 else ""
    steps = (
        Step("carbon_kg", formula, f"{_MONTERO}: {taxon['taxon']}", status),
        Step("co2_kg", "carbon_kg * 44 / 12", "CO2 / C = 44 / 12"),
    )
    return Method("carbon_fraction", steps)


def montero(species: Species) -> tuple[Method, Method | None]:
    """Above-ground mass and, if published, roots: `exp(SEE^2 / 2) * exp(a) * d^b`.

    Montero, Ruiz-Peinado and Muñoz 2005, Monografías INIA, Serie Forestal 13, Table 2: trees
    felled throughout Spain. The fractions were fitted one by one and do not add up to the total,
    so they serve only to share it out.
    """
    taxon = montero_taxon(species)
    rows = {r["fraction"]: r for r in read_table("montero") if r["taxon"] == taxon["taxon"]}
    source = f"{_MONTERO}, Table 2: {taxon['taxon']}"
    general = is_group(taxon["species"])
    group_marks = [SPECIES_GROUP] if general else []

    def step(quantity: str, row: Row, *marks: str) -> Step:
        formula = f"exp({row['see']}^2 / 2) * exp({row['a']}) * dbh_cm^{row['b']}"
        status = [*group_marks, *listed(row["status"]), *marks]
        return Step(quantity, formula, source, ";".join(status))

    range_marks = [f"range {mark}" for mark in listed(taxon["range_status"])]
    parts = [name for name in rows if name in _MONTERO_FRACTIONS]
    steps = (
        step("biomass_above_kg", rows["BT"], *range_marks),
        *(step(name, rows[name]) for name in parts),
        *(
            Step(_MONTERO_FRACTIONS[name], f"biomass_above_kg * {name} / ({added(parts)})", source)
            for name in parts
        ),
    )
    limit = Limit(
        "biomass_extrapolated", "dbh_cm", float(taxon["min_dbh_cm"]), float(taxon["max_dbh_cm"])
    )
    above = Method("montero", steps, (limit,), ("biomass_general",) if general else ())
    if "Br" not in rows:
        return above, None
    return above, Method(
        "root_equation", (step("biomass_root_kg", rows["Br"]),), (root_limit(species),)
    )


def additive(species: Species, name: EquationSet) -> tuple[Method, Method | None] | None:
    """The same from components that add up, or None for a species that the set lacks.

    Each component is a sum of terms `coef * (d - d0)^a * h^b * exp(k * d)`, held at zero or more
    since several turn negative for tall, thin trees. Ruiz-Peinado, del Río and Montero 2011, Forest
    Systems 20(1):176-188, and Ruiz-Peinado, Montero and del Río 2012, 21(1):42-52 (Spain; its
    Pinus pinaster is the Mediterranean one); Diéguez-Aranda et al. 2009 (Galicia).
    """
    rows = species.rows_in(by_taxon(name))
    if not rows:
        return None

    def step(quantity: str) -> Step | None:
        terms = [row for row in rows if f"biomass_{row['fraction']}_kg" == quantity]
        if not terms:
            return None
        components: dict[str, list[Row]] = {}
        for row in terms:
            components.setdefault(row["component"], []).append(row)
        formula = added(map(_component, components.values()))
        source = f"{rows[0]['source']}: {'; '.join(components)}"
        return Step(quantity, formula, source, max(row["status"] for row in terms))

    parts = [part for part in map(step, FRACTIONS) if part]
    total = Step("biomass_above_kg", added(part.quantity for part in parts), rows[0]["source"])
    limit = Limit(
        "biomass_extrapolated", "dbh_cm", _SMALLEST_FELLED_CM, float(rows[0]["max_dbh_cm"])
    )
    roots = step("biomass_root_kg")
    return (
        Method(name, (*parts, total), (limit,)),
        Method("root_equation", (roots,), (root_limit(species),)) if roots else None,
    )


def _component(rows: list[Row]) -> str:
    total = added(map(_term, rows))
    return f"max({total}, 0)" if any(float(row["coef"]) < 0 for row in rows) else total


def _term(row: Row) -> str:
    diameter = f"max(dbh_cm - {row['d0_cm']}, 0)" if float(row["d0_cm"]) else "dbh_cm"
    factors = [row["coef"]]
    for base, exponent in ((diameter, row["d_exp"]), ("height_m", row["h_exp"])):
        if float(exponent):
            factors.append(base if exponent == "1" else f"{base}^{exponent}")
    if float(row["k"]):
        factors.append(f"exp({row['k']} * dbh_cm)")
    return " * ".join(factors)
