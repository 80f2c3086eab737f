"""Above-ground dead wood, as in the Spanish greenhouse-gas inventory (sheet of July 2018)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import pandas as pd

from rodal.allometry.names import plain
from rodal.allometry.provinces import Province
from rodal.carbon.units import CO2_PER_CARBON
from rodal.errors import InputError, Problem
from rodal.notices import Equation, Notice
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

PUBLISHED_NOTICE = Notice(
    "dead_wood_published",
    "note",
    f"The published dead-wood stock is a mean for forest with at least {MIN_COVER_PCT} % cover, "
    "not a measurement of this land.",
    f"La madera muerta publicada es una media del bosque con al menos un {MIN_COVER_PCT} % de "
    "fracción de cabida cubierta, no una medición de este terreno.",
)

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
        cause = f"no dead-wood stock is published for {province.name}"
        raise InputError(Problem("province", cause, "Use the national stock, or field volumes."))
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
    remedy = f"Choose from {', '.join(LAND_USES)}."
    raise InputError(Problem("land use", f"'{text}' is not a land use", remedy))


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
    if change.years:
        en, es = (
            (f"forest gained in the last {GAIN_YEARS} years", f"forestada en {GAIN_YEARS} años")
            if change.years == GAIN_YEARS
            else ("forest cleared this year", "deforestada este año")
        )
        yield Notice(
            "dead_wood_sign",
            "note",
            f"Removals of CO₂ are negative and emissions positive. The area is that of {en}.",
            f"Las absorciones son negativas y las emisiones, positivas. La superficie es la {es}.",
        )
    if stand_in_errors:
        area, stock = f"{AREA_UNCERTAINTY_PCT:g} %", f"{STOCK_UNCERTAINTY_PCT:g} %"
        yield Notice(
            "dead_wood_uncertainty",
            "note",
            f"Uncertainties not given are stand-ins: {area} for the area, {stock} for the stock.",
            f"Las incertidumbres no indicadas son sustitutas: {area} en superficie y {stock} en "
            "existencias.",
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
