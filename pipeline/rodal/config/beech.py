"""Settings for beech itineraries, shared by the calculator and the workflow."""

import math
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from rodal.config.base import FilePath, Number, Section, SettingError, as_list
from rodal.config.plantation import stands_by_id

Product = Literal["sawnwood", "panels", "paper", "fuel"]
ThinningMode = Literal["diagram", "distribution"]
SiteIndex = Annotated[Number, Field(ge=5, le=40)]
Age = Annotated[int, Field(ge=1, le=500)]


def _whole(shares: dict[Product, float]) -> dict[Product, float]:
    total = sum(shares.values())
    if not math.isclose(total, 1, abs_tol=1e-6):
        raise SettingError("shares_not_whole", total=total)
    return shares


Shares = Annotated[dict[Product, Annotated[Number, Field(ge=0)]], AfterValidator(_whole)]


class TransformationSettings(Section):
    """The uneven-aged structure aimed at, and the cuts that lead to it."""

    at_age_years: Age | Literal["A", "B", "C", "D"] | None = None
    """Age or stand type at which it begins; by default at once, or as type A from bare ground."""
    target_basal_area_m2_ha: Number = Field(default=25.0, ge=15, le=40)
    """Basal area of the target curve."""
    max_dbh_cm: Number = Field(default=60.0, ge=20, le=100.5)
    """Largest diameter of the target curve."""
    cut_share: Number = Field(default=0.2, gt=0, le=0.25)
    """Most of the basal area that one cut may take."""
    cycle_years: int = Field(default=10, ge=1, le=50)
    """Years between cuts."""
    liocourt_q: Number = Field(default=1.349119, ge=1.05, le=3)
    """Ratio between the stems of successive 5 cm classes."""


class BeechOptions(Section):
    """Which scenarios are compared, and how their carbon is counted."""

    scenarios: Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)] = (
        "even-aged",
        "unmanaged",
        "uneven-aged",
    )
    """Regimes or itineraries, as `rodal beech --list` names them."""
    baseline: str | None = "H5_SI22"
    """The regime or itinerary that the others are compared with."""
    itinerary: str | None = None
    """What `even-aged` follows; by default the first in `schedule`, else H2_SI22."""
    schedule: FilePath | None = None
    """Sheet with itineraries of your own."""
    mode: ThinningMode | None = None
    """How thinnings are applied; by default as each itinerary says."""
    years: int = Field(default=300, ge=1, le=500)
    """Length of the simulation."""
    mortality: Literal["scripts", "report"] = "scripts"
    """Background mortality: 2.19 % in five years, as the authors ran it, or the printed 2.49 %."""
    coppice_age_years: int | None = Field(default=None, ge=10, le=49)
    """Felling age of a coppice; by default 30 to 40 years, according to site."""
    transformation: TransformationSettings = TransformationSettings()
    basis: Literal["auto", "volume", "allometric"] = "auto"
    """Source of living carbon; `auto` is allometric when a transformation is compared."""
    degree_days: Number | None = Field(default=None, ge=500, le=8000)
    """Yearly temperature sum for the soil model; by default its reference climate (stand-in)."""
    drought_mm: Number | None = Field(default=None, ge=-1000, le=2000)
    """Summer precipitation less potential evapotranspiration; the same default."""
    logs_to: Shares | None = None
    """Shares of logs that become each product; by default all sawnwood (stand-in)."""
    small_wood_to: Shares | None = None
    """Shares of small wood that become each product; by default all paper (stand-in)."""


class BeechStand(Section):
    """What is known of one beech stand besides what the flight measured."""

    age_years: Age | None = None
    """By default the stand map's age, or else that of the measured height on the site curve."""
    site_index_m: SiteIndex | None = None
    """Dominant height at 80 years; by default from the measured height and the age."""


class BeechSettings(BeechOptions):
    """Compare itineraries from the measured state of beech stands."""

    stands: Annotated[dict[str, BeechStand], BeforeValidator(stands_by_id)] = Field(default={})
    """The stands to simulate, by `stand_id`; by default all that have beech."""
