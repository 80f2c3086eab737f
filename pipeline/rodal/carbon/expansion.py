"""Carbon from stem volume, by a biomass expansion factor (IPCC 2003, eq. 3.2.3)."""

from rodal.package_tables import table_rows

CARBON_FRACTION = 0.5


def expanded_carbon_t(
    volume_m3: float,
    density_t_m3: float,
    bef: float,
    root_shoot: float,
    carbon_fraction: float = CARBON_FRACTION,
) -> float:
    """Whole-tree carbon from volume over bark; `bef` is above-ground mass over stem mass."""
    return volume_m3 * density_t_m3 * bef * (1 + root_shoot) * carbon_fraction


def published_factors(species: str) -> dict[str, float]:
    """`density_t_m3`, `bef` and `root_shoot`, for the few species that have them here."""
    for row in table_rows("expansion", __file__):
        if row["species"] == species:
            return {name: float(row[name]) for name in ("density_t_m3", "bef", "root_shoot")}
    return {}
