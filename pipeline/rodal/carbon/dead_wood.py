"""Above-ground dead wood, as in the Spanish greenhouse-gas inventory (sheet of July 2018)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import pandas as pd

from rodal.allometry.names import plain
from rodal.allometry.provinces import Province
from rodal.carbon.units import CO2_PER_CARBON
from rodal.errors import InputError, problem
from rodal.glossary.terms import phrase
from rodal.notices import Equation, Notice, notice
from rodal.package_tables import table_frame

_NATIONAL_CODE = 0
CARBON_FRACTION = 0.5
FIELD_COLUMNS = ("decay_class", "volume_m3_ha", "density_t_m3")
MEASURED = "field volumes"
GAIN_YEARS = 20
MIN_COVER_PCT = 20
"""The published stocks are those of forest with at least this canopy cover."""

# Stand-ins: the stocks come with no error, and are means over very unlike forests.
AREA_UNCERTAINTY_PCT = 15.0
STOCK_UNCERTAINTY_PCT = 100.0

PUBLISHED_NOTICE = notice("dead_wood_published", cover_pct=MIN_COVER_PCT)

LAND_USES = {
    "forest": ("FL", "forest land", "bosque", "forestal", "tierras forestales"),
    "cropland": ("CL", "cultivo", "cultivos", "tierras de cultivo"),
    "grassland": ("GL", "pastizal", "pastizales", "pasto"),
    "wetland": ("WL", "wetlands", "humedal", "humedales"),
    "settlement": ("SL", "settlements", "asentamiento", "asentamientos"),
    "other": ("OL", "other land", "otras", "otras tierras"),
}


@dataclass(frozen=True)
class DeadWood:
    """The stock of a hectare, and where the figure comes from."""

    origin: str
    biomass_t_ha: float
    carbon_t_ha: float

    @property
    def co2_t_ha(self) -> float:
        return self.carbon_t_ha * CO2_PER_CARBON


@dataclass(frozen=True)
class Transition:
    """A change of land use. As in national inventories, a removal of CO₂ is negative."""

    years: int
    carbon_change_t_yr: float
    co2_t_yr: float
    co2_total_t: float
    uncertainty_pct: float
    uncertainty_t_yr: float


@cache
def published_stocks() -> pd.DataFrame:
    """By INE province code; 0 is Spain."""
    return table_frame("dead_wood_stocks", __file__).set_index("province_code")


@cache
def decay_classes() -> pd.DataFrame:
    return table_frame("dead_wood_decay", __file__).set_index("decay_class")


def published_stock(province: Province | None = None) -> DeadWood:
    """The mean stock of a province's forest, or of Spain's."""
    code = province.code if province else _NATIONAL_CODE
    if province and code not in published_stocks().index:
        raise InputError(problem("dead_wood_not_published", "province", province=province.name))
    row = published_stocks().loc[code]
    return DeadWood(row["province"], float(row["biomass_t_ha"]), float(row["carbon_t_ha"]))


def by_decay_class(volumes: pd.DataFrame) -> pd.DataFrame:
    """Add mass to rows of `decay_class`, `volume_m3_ha` and the sound wood's `density_t_m3`."""
    reduction = decay_classes()["reduction_factor"].loc[volumes["decay_class"]].to_numpy()
    biomass = volumes["volume_m3_ha"] * volumes["density_t_m3"] * reduction
    return volumes.assign(
        reduction_factor=reduction,
        biomass_t_ha=biomass,
        carbon_t_ha=biomass * CARBON_FRACTION,
        co2_t_ha=biomass * CARBON_FRACTION * CO2_PER_CARBON,
    )


def measured_stock(volumes: pd.DataFrame) -> DeadWood:
    totals = by_decay_class(volumes)[["biomass_t_ha", "carbon_t_ha"]].sum(skipna=False)
    return DeadWood(MEASURED, *map(float, totals))


def land_use(text: str) -> str:
    """One of `LAND_USES`, from its English or Spanish name or its two-letter code."""
    for use, others in LAND_USES.items():
        if plain(text) in map(plain, (use, *others)):
            return use
    raise InputError(problem("land_use_unknown", phrase("the_land_use"), text=text, uses=LAND_USES))


def transition(
    from_use: str,
    to_use: str,
    area_ha: float,
    stock: DeadWood | None = None,
    area_uncertainty_pct: float | None = None,
    stock_uncertainty_pct: float | None = None,
) -> Transition:
    """New forest gains the stock over 20 years; cleared forest loses it in the first.

    So the area is all that became forest in the last 20 years, or what was cleared this year.
    Uncertainties combine as those of a product (IPCC 2006, vol. 1, eq. 3.1).
    """
    sign = (land_use(to_use) == "forest") - (land_use(from_use) == "forest")
    years = {1: GAIN_YEARS, -1: 1, 0: 0}[sign]
    change_t = sign * area_ha * (stock or published_stock()).carbon_t_ha
    yearly_t = change_t / max(years, 1)
    uncertainty_pct = math.hypot(
        AREA_UNCERTAINTY_PCT if area_uncertainty_pct is None else area_uncertainty_pct,
        STOCK_UNCERTAINTY_PCT if stock_uncertainty_pct is None else stock_uncertainty_pct,
    )
    return Transition(
        years=years,
        carbon_change_t_yr=yearly_t,
        co2_t_yr=0 - yearly_t * CO2_PER_CARBON,
        co2_total_t=0 - change_t * CO2_PER_CARBON,
        uncertainty_pct=uncertainty_pct,
        uncertainty_t_yr=abs(yearly_t) * CO2_PER_CARBON * uncertainty_pct / 100,
    )


def transition_caveats(change: Transition, stand_in_errors: bool) -> Iterator[Notice]:
    if change.years == GAIN_YEARS:
        yield notice("dead_wood_sign", area=phrase("forest_gained", years=GAIN_YEARS))
    elif change.years:
        yield notice("dead_wood_sign", area=phrase("forest_cleared"))
    if stand_in_errors:
        yield notice(
            "dead_wood_uncertainty", area_pct=AREA_UNCERTAINTY_PCT, stock_pct=STOCK_UNCERTAINTY_PCT
        )


def dead_wood_equation(stock: DeadWood) -> Equation:
    if stock.origin == MEASURED:
        factors = decay_classes()["reduction_factor"]
        listed = ", ".join(f"{number}: {factor:g}" for number, factor in factors.items())
        formula = f"t C = volume·density·reduction·{CARBON_FRACTION:g}; by decay class {listed}"
    else:
        formula = f"t C = {stock.carbon_t_ha:g}·ha"
    row = published_stocks().iloc[0]
    return Equation("dead_wood_co2_t", stock.origin, formula, row["source"], row["status"])
