"""Stem volume of one tree, for the species and provinces that have no tariff at hand.

The equations are those compiled by Núñez Manso, Ramos, Pardos and Calama 2025, Herramientas de
estimación de carbono: alargamiento de turno (ICIFOR-INIA), from Spanish even-aged stands.
"""

from numpy.typing import ArrayLike

from rodal.allometry.coefficients import by_taxon
from rodal.allometry.formula import Limit, Step, added
from rodal.allometry.species import Species
from rodal.array_types import Floats
from rodal.package_tables import Row

_D2H = "(dbh_cm^2 * height_m)"


def power(a: str, b: str, c: str) -> str:
    """`a * d^b * h^c`, in dm3 (Schumacher and Hall 1933)."""
    return f"{a} * dbh_cm^{b} * height_m^{c}"


def pita(a: str, b: str, c: str) -> str:
    """`a + b*x/100 + c*x^2/1e8` with `x = d^2 * h`, in dm3 (Pita 1967)."""
    return f"max({added([a, f'{b} * {_D2H} / 100', f'{c} * {_D2H}^2 / 1e8'])}, 0)"


def _row(species: Species) -> Row | None:
    return next(iter(species.rows_in(by_taxon("stem_volume"))), None)


def stem_volume_step(species: Species) -> Step | None:
    """Volume in m3, or None for a species with no equation."""
    if (row := _row(species)) is None:
        return None
    a = f"exp({row['a']})" if row["form"] == "exp_power" else row["a"]
    dm3 = (pita if row["form"] == "pita" else power)(a, row["b"], row["c"])
    return Step("vcc_m3", f"{dm3} / 1000", row["source"], row["status"])


def stem_volume_limits(species: Species) -> tuple[Limit, ...]:
    """The equation of Pinus sylvestris peaks, and gives larger trees less volume."""
    row = _row(species)
    if row is None or not row["max_d2h"]:
        return ()
    return (Limit("volume_extrapolated", _D2H, high=float(row["max_d2h"])),)


def stem_volume_dm3(species: Species, dbh_cm: ArrayLike, height_m: ArrayLike) -> Floats:
    if (step := stem_volume_step(species)) is None:
        raise LookupError(f"{species.name} has no stem-volume equation")
    return 1000 * step(dbh_cm=dbh_cm, height_m=height_m)
