"""Grow one stand with one model, row by row (Núñez Manso et al. 2025)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rodal.config.thinning import Thinning
from rodal.glossary.terms import phrase
from rodal.growth import thinning
from rodal.growth.corrections import Correction
from rodal.growth.curves import solve
from rodal.growth.formula import Formula
from rodal.growth.models import Model
from rodal.growth.state import OutsideModel, State
from rodal.growth.weighing import Weighing

BASIC_PER_AIR_DRY_DENSITY = 0.828
"""Vieilledent et al. (2018)."""
_LARGEST_CROWN_SHARE = 0.9  # biomass is divided by 1 - share, which reaches zero in seedlings
_FEWEST_STEMS_HA = 5


@dataclass(frozen=True)
class Row:
    state: State
    row_type: str = "growth"
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Simulator:
    """A model on one site. Its methods raise OutsideModel where the equations break down.

    With a `weighing`, the stocks that it gives are left NaN, to be weighed for all rows at once.
    """

    model: Model
    site_index_m: float
    method: str
    root_ratio: Formula
    mortality: bool = False
    correction: Correction | None = None
    weighing: Weighing | None = None

    @property
    def gives_volume(self) -> bool:
        return not (self.weighing and self.weighing.gives_volume)

    @property
    def biomass_quantities(self) -> tuple[str, ...]:
        if self.weighing:
            return ()
        if self.method == "M2":
            return ("wood_density", "crown_share")
        if "tree_biomass" in self.model.equations:
            return ("tree_biomass", "tree_volume")
        return ("stem_biomass", "crown_share", "tree_volume")

    def start(self, age_years: float, stems_ha: float, basal_area_m2_ha: float | None) -> State:
        """The stand at an age; without a basal area, the model's own."""
        height_m = self.model.height_m(self.site_index_m, age_years)
        stand = State(age_years, self.site_index_m, height_m, stems_ha, self._height_at_15_m)
        if basal_area_m2_ha is None:
            initial = self.model.equations.get("initial_basal_area", self._static_basal_area)
            basal_area_m2_ha = initial(stand)
        return self.stocked(replace(stand, G=basal_area_m2_ha))

    def run(self, start: State, end_years: float, cuts: Sequence[Thinning]) -> list[Row]:
        """Rows at the start, on the model's steps and at the end; two at each thinning."""
        due = {cut.age_years: cut for cut in cuts if start.t <= cut.age_years < end_years}
        rows, stand = [], start
        for age in sorted({start.t, *self.steps(start.t, end_years), *due, end_years}):
            stand = self._grown(stand, age) if age > stand.t else stand
            if age not in due:
                rows.append(Row(stand))
            elif not thinning.removes_trees(due[age], stand.N, stand.G):
                rows.append(Row(stand, flags=("thinning_not_needed",)))
            else:
                rows += [Row(stand, "before_thinning"), self._thinned(stand, due[age])]
                stand = rows[-1].state
        return rows

    def steps(self, from_years: float, before_years: float) -> list[float]:
        """The ages of the published yield table that fall in this span."""
        first, step = self.model.start_years, self.model.step_years
        ages = (first + i * step for i in range(math.ceil((before_years - first) / step)))
        return [age for age in ages if age >= from_years]

    def stocked(self, stand: State) -> State:
        """The stand with its mean height, volume and biomass worked out."""
        equations = self.model.equations
        if not self.gives_volume:
            return stand
        if "mean_height" in equations:
            stand = replace(stand, Hm=equations["mean_height"](stand))
        stand = replace(stand, V=equations["volume"](stand))
        if self.weighing:
            return stand
        value = {name: equations[name](stand) for name in self.biomass_quantities}
        crown_share = value.get("crown_share", 0)
        if crown_share > _LARGEST_CROWN_SHARE:
            raise OutsideModel(phrase("outside_too_small", age_years=stand.t))
        if self.method == "M2":
            t_per_m3 = BASIC_PER_AIR_DRY_DENSITY * value["wood_density"]
        else:
            t_per_m3 = (value.get("tree_biomass") or value["stem_biomass"]) / value["tree_volume"]
        above_t_ha = stand.V * t_per_m3 / (1 - crown_share)
        return replace(stand, W=above_t_ha * (1 + self.root_ratio.function(stand)))

    @cached_property
    def _height_at_15_m(self) -> float:
        return self.model.height_m(self.site_index_m, 15)

    def _static_basal_area(self, stand: State) -> float:
        return thinning.basal_area_m2_ha(self.model.equations["diameter"](stand), stand.N)

    def _in_proportion(self, before: State, after: State) -> float:
        """A static model's basal area, keeping any lead or lag that the stand has on the model."""
        return before.G * self._static_basal_area(after) / self._static_basal_area(before)

    def _grown(self, stand: State, age_years: float) -> State:
        equations = self.model.equations
        later = replace(stand, t=age_years, H=self.model.height_m(self.site_index_m, age_years))
        if self.mortality:
            later = replace(later, N=equations["survival"](stand, age_years))
        if self.model.dynamic:
            basal_area = equations["basal_area"](stand, age_years)
        else:
            basal_area = self._in_proportion(stand, later)
        if self.correction and basal_area > stand.G:
            factor = self.correction.factor_between(stand.t, age_years)
            basal_area = stand.G + factor * (basal_area - stand.G)
        return self.stocked(replace(later, G=basal_area))

    def _thinned(self, stand: State, cut: Thinning) -> Row:
        flags: tuple[str, ...] = ()
        if not self.model.dynamic and cut.diameter_ratio is None:
            if left := self._thinned_by_static_model(stand, cut):
                return Row(self.stocked(left), "after_thinning")
            flags = ("thinned_from_below",)
        stems_ha, basal_area_m2_ha = thinning.thin(cut, stand.N, stand.G)
        if stems_ha < _FEWEST_STEMS_HA or basal_area_m2_ha <= 0:
            raise OutsideModel(phrase("outside_nothing_left", cut=str(cut)))
        after = self.stocked(replace(stand, N=stems_ha, G=basal_area_m2_ha))
        return Row(after, "after_thinning", flags)

    def _thinned_by_static_model(self, stand: State, cut: Thinning) -> State | None:
        """None where the model cannot make the cut: in short stands, fewer stems give more G."""

        def basal_area(stems_ha: float) -> float:
            return self._in_proportion(stand, replace(stand, N=stems_ha))

        stems_ha = thinning.stems_asked(cut, stand.N)
        if stems_ha is None:
            asked = thinning.basal_area_asked(cut, stand.G)
            stems_ha = solve(basal_area, asked, _FEWEST_STEMS_HA, stand.N)
        if stems_ha >= _FEWEST_STEMS_HA and basal_area(stems_ha) < stand.G:
            return replace(stand, N=stems_ha, G=basal_area(stems_ha))
        return None
