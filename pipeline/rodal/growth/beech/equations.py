"""Stand and tree equations for beech in Navarre and the western Pyrenees.

The coefficients, with their sources and status, are in `tables/`. Diameters are in cm at 1.30 m.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from rodal.array_types import Floats
from rodal.growth import thinning
from rodal.growth.curves import richards_anamorphic
from rodal.notices import Equation
from rodal.package_tables import table_frame, table_rows

SPECIES = "Fagus sylvatica"
PARTS = ("stem", "branches", "foliage", "roots")

_ROWS = table_rows("equations", __file__)
_C = {row["name"]: [float(row[key]) for key in "abcde" if row[key]] for row in _ROWS}
_SITES = table_frame("sites", __file__)
_LOGS = table_frame("log_share", __file__)[["d_up_to_cm", "log_share"]].to_numpy()

WOOD_DENSITY_T_M3, CARBON_FRACTION = _C["wood"]
TURNOVER = np.array(_C["turnover"])
"""Share of each of `PARTS` that falls as litter in a year."""
SITE_RANGE_M = float(_SITES["site_index_m"].min()), float(_SITES["site_index_m"].max())
INCREMENT_PEAK_CM = 86.0

# At a given height, volume and basal area go with these powers of the number of stems.
VOLUME_EXPONENT = _C["stand_volume"][3] + _C["stand_volume"][1] * _C["quadratic_diameter"][1]
BASAL_AREA_EXPONENT = 1 + 2 * _C["quadratic_diameter"][1]


def described(unused: set[str]) -> list[Equation]:
    """The equations with their coefficients written in, leaving out those named."""
    return [
        Equation(
            row["quantity"],
            SPECIES,
            row["formula"].format(**row).replace("+ -", "− "),
            row["source"],
            row["status"],
        )
        for row in _ROWS
        if row["name"] not in unused
    ]


def by_site(column: str, site_index_m: float) -> float:
    """A value of the five site classes, interpolated between them and held beyond them."""
    return float(np.interp(site_index_m, _SITES["site_index_m"], _SITES[column]))


def dominant_height_m(site_index_m: float, age_years: float) -> float:
    """Ochoa (2000); the site index is the height at 80 years."""
    a, b, index_age = _C["dominant_height"]
    return float(richards_anamorphic(site_index_m, index_age, age_years, -a, b))


def site_index_m(height_m: float, age_years: float) -> float:
    return height_m / dominant_height_m(1.0, age_years)


def age_years(site_index_m: float, height_m: float) -> float:
    """When a site reaches this dominant height; NaN if it never does."""
    a, b, _ = _C["dominant_height"]
    share = math.pow(height_m / dominant_height_m(site_index_m, math.inf), 1 / b)
    return math.log(1 - share) / a if share < 1 else math.nan


def quadratic_diameter_cm(stems_ha: float, height_m: float) -> float:
    """Grupo Operativo Fagus (2023), as are the next two."""
    a, b, c = _C["quadratic_diameter"]
    return a * math.pow(stems_ha, b) * math.pow(height_m, c)


def stand_volume_m3_ha(stems_ha: float, dg_cm: float, height_m: float) -> float:
    a, b, c, d = _C["stand_volume"]
    return a * math.pow(dg_cm, b) * math.pow(height_m, c) * math.pow(stems_ha, d)


def mean_diameter_cm(stems_ha: float, dg_cm: float) -> float:
    a, b, c = _C["mean_diameter"]
    return dg_cm - math.exp(a + b * stems_ha + c * thinning.basal_area_m2_ha(dg_cm, stems_ha))


def diameter_of(stems_ha: float, basal_area: float) -> float:
    """The quadratic mean diameter of so many stems with this basal area; NaN of none."""
    return thinning.quadratic_diameter_cm(basal_area, stems_ha) if stems_ha > 0 else math.nan


def madrigal_volume_m3_ha(stems_ha: float, height_m: float, age_years: float) -> float:
    """Madrigal et al. (1992), a second opinion on volume; NaN where it does not apply."""
    a, b, c, d = _C["madrigal_diameter"]
    dg_cm = a + b * 100 / math.pow(stems_ha, c) + d * height_m
    a, b, min_age = _C["madrigal_volume"]
    volume = a + b * thinning.basal_area_m2_ha(dg_cm, stems_ha) * height_m
    return volume if age_years > min_age and dg_cm > 0 and volume > 0 else math.nan


def max_stems_ha(dg_cm: float) -> float:
    """The self-thinning line (GestForest CO2 2024, Table 4); it has few plots under 15 cm."""
    a, b = _C["self_thinning"]
    return math.exp(a + b * math.log(dg_cm))


def yearly_mortality(source: str) -> float:
    """Background mortality, from the study's `scripts` or its `report`."""
    share, years = _C[f"mortality_{source}"]
    return share / years


def weibull_location_cm(dg_cm: float) -> float:
    a, b = _C["weibull_location"]
    return a + b * dg_cm


def increment_cm2_yr(
    dbh_cm: Floats, basal_area: float, larger_basal_area: Floats, site_index_m: float
) -> Floats:
    """A tree's yearly basal-area increment (GestForest CO2 2024, Tables 6 and 10)."""
    a, b, c, d, e = _C["increment"]
    size = a * dbh_cm + b * np.log(dbh_cm) + c * dbh_cm**2
    general = np.exp(size + d * basal_area + e * larger_basal_area)
    u, v = by_site("increment_u", site_index_m), by_site("increment_v", site_index_m)
    return np.asarray(u + v * general)


def tree_height_m(dbh_cm: Floats) -> Floats:
    a, b = _C["tree_height"]
    return np.asarray(1.3 + np.exp(a + b / dbh_cm))


def tree_volume_m3(dbh_cm: Floats) -> Floats:
    """The study's tariff (Table 13). It is several times too high under 10 cm."""
    a, b, c = _C["tree_volume"]
    dbh_mm = 10 * dbh_cm
    return (a + b * dbh_mm + c * dbh_mm**2) / 1000


def gofagus_tree_volume_m3(dbh_cm: Floats) -> Floats:
    """Grupo Operativo Fagus (2023), a second opinion on the tariff."""
    a, b, c = _C["gofagus_tree_volume"]
    return np.asarray(np.exp(a + b * np.log(dbh_cm) + c * np.log(tree_height_m(dbh_cm))))


def biomass_kg(dbh_cm: ArrayLike, height_m: ArrayLike) -> Floats:
    """Dry mass of a tree's `PARTS`, along the first axis."""
    d, h = np.asarray(dbh_cm, float), np.asarray(height_m, float)

    def montero(name: str) -> Floats:
        a, b, standard_error = _C[name]
        return np.asarray(math.exp(standard_error**2 / 2 + a) * d**b)

    branches = sum(montero(f"{size}_branches") for size in ("thick", "medium", "thin"))
    (a, b, c), (root_a, root_b) = _C["foliage"], _C["roots"]
    return np.array([montero("stem"), branches, a * d**b * h**c, root_a * d**root_b])


def log_share(dbh_cm: ArrayLike) -> Floats:
    """The share of a stem that gives logs (Madrigal et al. 1992); the rest is small wood."""
    return np.asarray(_LOGS[np.searchsorted(_LOGS[:, 0], dbh_cm), 1])
