"""General models for Spain, fitted on MITECO's Inventario Forestal Nacional (IFN2, 3 and 4).

The trees are 810,872, of 48 provinces and mostly of mixed stands. `site_error_ln` in the tables is
the RMS of ln(predicted / true CO₂) over cells of 10 km, with each province left out of the fit.
"""

from rodal.allometry.coefficients import by_taxon, listed, status_of
from rodal.allometry.diameters import Biome, jucker
from rodal.allometry.formula import Limit, Method, Step
from rodal.allometry.species import Species

_MASS_EXPONENT = 2.4  # biomass goes as diameter to about this power


def by_density(species: Species, biome: Biome) -> Method:
    """`a * height_m^b * (canopy_stems_ha / 500)^c`, in cm; the sum of d^2.4 is unbiased.

    Only Pinus pinaster has a model for each biome.
    """
    rows = species.rows_in(by_taxon("ifn_diameters"))
    row = next(row for row in rows if row["biome"] in ("", biome))
    crowding = "(min(max(canopy_stems_ha, 25), 3000) / 500)"
    formula = f"{row['a']} * height_m^{row['b']} * {crowding}^({row['c']})"
    source = f"{row['source']}: {row['biome']} {row['species']}".replace("  ", " ")
    step = Step("dbh_cm", formula, source, status_of(row, row["species"]))
    heights_m = float(row["min_height_m"]), float(row["max_height_m"])
    return Method("ifn", (step,), (Limit("diameter_extrapolated", "height_m", *heights_m),))


def corrected_jucker(species: Species, biome: Biome) -> Method:
    """Jucker et al. 2017, in cm, scaled so that the trees seen from above hold a stand's CO₂.

    The factor on CO₂ includes the hidden trees. It was measured in six provinces, on crowns
    inferred from cover judged by eye, and belongs to the equation of one biome.
    """
    factors = by_taxon("jucker_factors")
    taxon = species.closest(factors) or ""
    (row,) = factors[taxon]
    if species.conifer and row["biome"] == "mediterranean" and biome == "temperate":
        taxon = "conifers"  # no factor was measured in Atlantic Spain
        (row,) = factors[taxon]
    measured_with: Biome = "temperate" if row["biome"] == "temperate" else "mediterranean"
    (plain,) = jucker(species, measured_with).steps
    formula = f"{row['co2_factor']}^(1 / {_MASS_EXPONENT}) * {plain.formula}"
    source = f"{plain.source}; {row['source']}: {row['species']}"
    return Method("jucker_corrected", (Step("dbh_cm", formula, source, status_of(row, taxon)),))


def combined(species: Species, biome: Biome) -> Method:
    """The geometric mean of the two, whose site error of 0.26 is below that of either."""
    density = by_density(species, biome)
    (first,), (second,) = density.steps, corrected_jucker(species, biome).steps
    formula = f"sqrt(({first.formula}) * ({second.formula}))"
    sources = dict.fromkeys(f"{first.source}; {second.source}".split("; "))
    marks = dict.fromkeys(listed(first.status) + listed(second.status))
    step = Step("dbh_cm", formula, "; ".join(sources), ";".join(marks))
    return Method("ifn_and_jucker", (step,), density.limits)


def co2_by_cover_t_ha(species: Species, top_height_m: float, cover_pct: float) -> float:
    """`a * top_height_m^b * (cover_pct / 100)^c`, on plots whose cover was judged by eye."""
    (row,) = species.rows_in(by_taxon("height_and_cover"))
    a, b, c = (float(row[name]) for name in "abc")
    return float(a * top_height_m**b * (cover_pct / 100) ** c)
