"""What a reader must know about a projection: its flags, and the equations it used."""

from collections.abc import Iterator

from rodal.growth.corrections import OLDEST_CHECKED_YEARS, Correction
from rodal.growth.formula import Formula
from rodal.growth.models import REPORT, Model, Range
from rodal.growth.plan import Plan
from rodal.growth.simulation import BASIC_PER_AIR_DRY_DENSITY, Row, Simulator
from rodal.growth.state import State
from rodal.notices import Equation

MAX_BASAL_AREA_M2_HA = 80.0  # twice that of a dense plantation
_MARK_FLAGS = {"stand-in": "model_stand_in", "[g]": "model_guessed", "doubtful": "model_doubtful"}
_SITE_MARGIN_M = 2  # site classes are named by their middles, and most are 4 m wide
_DENSER_BY = 1.25

# The symbol of each quantity, and the column that it leads to.
_QUANTITIES = {
    "height": ("H", "dominant_height_m"),
    "mean_height": ("Hm", "mean_height_m"),
    "diameter": ("Dg", "dg_cm"),
    "initial_basal_area": ("first G", "basal_area_m2_ha"),
    "basal_area": ("next G", "basal_area_m2_ha"),
    "survival": ("next N", "stems_ha"),
    "volume": ("V", "volume_m3_ha"),
    "stem_biomass": ("ws", "biomass_t_ha"),
    "tree_biomass": ("w", "biomass_t_ha"),
    "crown_share": ("cr", "biomass_t_ha"),
    "tree_volume": ("v", "biomass_t_ha"),
    "wood_density": ("d12", "biomass_t_ha"),
}
_PER_VOLUME = {
    "wood_density": f"{BASIC_PER_AIR_DRY_DENSITY}*d12/(1 - cr)",
    "tree_biomass": "w/v",
    "stem_biomass": "ws/(1 - cr)/v",
}


def _outside(value: float, limits: Range, margin: float = 0) -> bool:
    return limits is not None and not limits[0] - margin <= value <= limits[1] + margin


def row_flags(model: Model, row: Row) -> tuple[str, ...]:
    youngest, oldest = model.ages_years or (row.state.t, row.state.t)
    found = {
        "age_below_fit": row.state.t < youngest,
        "age_beyond_fit": row.state.t > oldest,
        "density_outside_fit": _outside(row.state.N, model.densities_ha),
        "overstocked_projection": row.state.G > MAX_BASAL_AREA_M2_HA,
    }
    return (*(flag for flag, holds in found.items() if holds), *row.flags)


def plan_flags(
    plan: Plan, simulator: Simulator, start: State, basal_area_known: bool, measured: bool
) -> tuple[str, ...]:
    """The flags that hold for every row."""
    model = plan.model
    # A measured basal area leaves the model's first one with no say but in the shape of the past.
    unused = "initial_basal_area" if basal_area_known else ""
    marks = {formula.mark for formula in _used(simulator) if formula.quantity != unused}
    left_ha = [c.stems_ha for c in plan.base.thinnings if c.age_years <= start.t and c.stems_ha]
    found = {
        "thinnings_inferred": plan.thinnings_inferred,
        **{flag: mark in marks for mark, flag in _MARK_FLAGS.items()},
        "site_outside_fit": _outside(start.S, model.site_classes_m, _SITE_MARGIN_M),
        "fit_range_unknown": None in (model.ages_years, model.densities_ha),
        "no_mortality_equation": plan.mortality and not simulator.mortality,
        "younger_than_model": start.t < model.start_years,
        "denser_than_schedule": measured and _DENSER_BY * min(left_ha, default=start.N) < start.N,
    }
    return tuple(flag for flag, holds in found.items() if holds)


def _used(simulator: Simulator) -> Iterator[Formula]:
    names = ["height", "mean_height", "diameter", "initial_basal_area", "basal_area", "volume"]
    if not simulator.gives_volume:
        names = [name for name in names if name not in ("mean_height", "volume")]
    if simulator.mortality:
        names.append("survival")
    names += simulator.biomass_quantities
    return (simulator.model.equations[n] for n in names if n in simulator.model.equations)


def equations_used(simulator: Simulator) -> list[Equation]:
    model = simulator.model
    applies_to = f"{model.name} ({model.zone})" if model.zone else model.name
    equations = []
    for formula in _used(simulator):
        symbol, column = _QUANTITIES[formula.quantity]
        text = f"{symbol} = {formula.text}"
        if "*x" in text:
            text += ", x = Dg^2*Hm"
        status = "; ".join(filter(None, (formula.mark, formula.note)))
        equations.append(Equation(column, applies_to, text, formula.source or model.source, status))
    if simulator.correction:
        equations.append(_correction_equation(simulator.correction, applies_to))
    if simulator.weighing:  # the inventory lists the equations of its trees
        return equations
    per_volume = _PER_VOLUME[simulator.biomass_quantities[0]]
    biomass = f"{simulator.method}: W = V*{per_volume}*(1 + {simulator.root_ratio.text})"
    return [
        *equations,
        Equation("biomass_t_ha", applies_to, biomass, REPORT),
        Equation("co2_t_ha", applies_to, f"CO2 = W*{model.carbon_fraction}*44/12", REPORT),
    ]


def _correction_equation(correction: Correction, applies_to: str) -> Equation:
    formula = f"corrected next G = G + {correction.factor:g}*(next G - G)"
    if correction.factor > 1:
        formula += f", t <= {OLDEST_CHECKED_YEARS:g}"
    return Equation("basal_area_m2_ha", applies_to, formula, correction.source)
