"""What remeasured plots of Spain's national inventory say of the stand models.

`benchmarks/growth_check.py` writes `tables/growth_check.csv`, from plots of the Inventario Forestal
Nacional (IFN2 and IFN3, MITECO). docs/rotations.md has the method and its limits.
"""

from dataclasses import dataclass

from rodal.allometry.provinces import Province
from rodal.growth.models import default_model
from rodal.package_tables import Row, table_rows

FEWEST_PLOTS = 20
OLDEST_CHECKED_YEARS = 50.0
"""Over nine plots in ten were no older at their second visit."""


@dataclass(frozen=True)
class Correction:
    """A factor on a model's growth in basal area, and the plots that gave it."""

    factor: float
    plots: int
    source: str = ""

    def factor_between(self, from_years: float, to_years: float) -> float:
        """Young plots do not show that old stands outgrow the model, so a factor that adds
        growth ends at the oldest age checked. One that takes growth away is kept, to be prudent.
        """
        if self.factor <= 1:
            return self.factor
        checked_share = (OLDEST_CHECKED_YEARS - from_years) / (to_years - from_years)
        return 1 + (self.factor - 1) * min(max(checked_share, 0), 1)


def checked_model(species: str, province: Province | None) -> str | None:
    """The model that did best on the plots; the usual one where they are too few."""
    chosen = (row["model"] for row in _rows(species, province) if row["chosen"] == "yes")
    return next(chosen, None) or default_model(species, province)


def correction_for(model: str, species: str, province: Province | None) -> Correction | None:
    """None where the plots are too few, and for a model of another species."""
    for row in _rows(species, province):
        if row["model"] == model:
            return Correction(float(row["factor"]), int(row["plots"]), row["source"])
    return None


def _rows(species: str, province: Province | None) -> list[Row]:
    """A region is the provinces that share a default model. The whole country has no name."""
    region = default_model(species, province) if province else ""
    rows = table_rows("growth_check", __file__)
    return [row for row in rows if (row["species"], row["region_of"]) == (species, region)]
