"""From species, diameter and height to volume, biomass, carbon and CO2, tree by tree.

Detected trees and field trees both go through `Allometry.stocks`, so they use the same equations.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rodal.allometry import biomass
from rodal.allometry.coefficients import SPECIES_GROUP, STAND_IN
from rodal.allometry.flags import flags_from
from rodal.allometry.formula import Limit, Method, Step
from rodal.allometry.roots import root_limit, root_ratio_step
from rodal.allometry.species import Species, find_species
from rodal.allometry.stem_volume import stem_volume_limits, stem_volume_step
from rodal.allometry.tariffs import COLUMNS, CYLINDER_M3, MAX_DBH_CM, MIN_DBH_CM, Tariff
from rodal.allometry.young import young_step
from rodal.array_types import Floats

SAPLING_MAX_HEIGHT_M = 5.0
"""The height models have no published range, and would make a tall, thin tree far too heavy."""

YOUNG = {"h": "young_height", "crown_area": "young_crown", "crown_area_h": "young_crown_height"}
MASS_COLUMNS = ("biomass_above_kg", "biomass_root_kg", *biomass.FRACTIONS, "carbon_kg", "co2_kg")
MASS_FLAGS = frozenset(
    {"biomass_extrapolated", "biomass_fallback", "biomass_general", "roots_heavy"}
)
_VOLUME_LIMITS = {
    "vcc_m3": Limit("volume_implausible", f"vcc_m3 / {CYLINDER_M3}", 1e-9, 1),
    "iavc_m3_yr": Limit("increment_clamped", "iavc_m3_yr", low=1e-12),
    "vsc_m3": Limit("other_volumes_clamped", "vsc_m3 / vcc_m3", 1e-9, 1 - 1e-9),
    "vle_m3": Limit("other_volumes_clamped", "vle_m3", low=1e-12),
}


@dataclass(frozen=True)
class Allometry:
    """The choice of equations. Montero et al. serve for any species that `equations` lack."""

    tariffs: tuple[Tariff, ...] = ()
    equations: tuple[biomass.EquationSet, ...] = ("montero",)
    root_equations: bool = True

    def methods(self, species: Species) -> Mapping[str, Method]:
        """Every method that a tree of this species may take, by its code."""
        return _methods(self, species).by_code

    def stocks(
        self,
        species: ArrayLike | None,
        dbh_cm: ArrayLike,
        height_m: ArrayLike,
        age_years: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """One row per tree, in order; empty cells where there is no species or no equation.

        Each argument has a value for each tree, or one for them all.
        """
        trees = _Trees(species, dbh_cm=dbh_cm, height_m=height_m, age_years=age_years)
        dbh, height = trees.values["dbh_cm"], trees.values["height_m"]
        small, grown = (dbh >= 0) & (dbh < MIN_DBH_CM), dbh >= MIN_DBH_CM
        sapling = small & (height < SAPLING_MAX_HEIGHT_M)
        for kind, where in trees.by_species():
            methods = _methods(self, kind)
            if methods.volume:
                trees.apply(methods.volume, where & grown, "volume_source")
                trees.apply(methods.by_code["below_tariff"], where & small, "volume_source")
            else:
                trees.flagged["no_volume_equation"] |= where
            by_diameter = where & (small | grown) & ~sapling
            trees.apply(methods.above, by_diameter, "biomass_source")
            trees.apply(methods.by_code["young_height"], where & sapling, "biomass_source")
            if methods.roots:
                trees.apply(methods.roots, by_diameter, "root_source")
            trees.finish(methods.by_code, where)
        in_tariffs = {step.quantity for tariff in self.tariffs for step in tariff.steps}
        volumes = [c for c in COLUMNS.values() if c in in_tariffs | {"vcc_m3", "iavc_m3_yr"}]
        return trees.table((*volumes, *MASS_COLUMNS), ("volume_source",))

    def young_stocks(
        self,
        species: ArrayLike | None,
        predictor: str,
        height_m: ArrayLike,
        crown_area_m2: ArrayLike,
        age_years: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """The mass columns alone, by the young-tree model on a predictor of `YOUNG`."""
        trees = _Trees(species, height_m=height_m, crown_area_m2=crown_area_m2, age_years=age_years)
        for kind, where in trees.by_species():
            trees.apply(self.methods(kind)[YOUNG[predictor]], where, "biomass_source")
            trees.finish(self.methods(kind), where)
        return trees.table(MASS_COLUMNS, ())


@dataclass(frozen=True)
class _Methods:
    volume: Method | None
    above: Method
    roots: Method | None
    by_code: dict[str, Method]


@cache
def _methods(allometry: Allometry, species: Species) -> _Methods:
    above, roots = _by_diameter(species, allometry.equations)
    roots = roots if allometry.root_equations else None
    volume = _volume(species, allometry.tariffs)
    methods = [above, roots, volume, biomass.carbon(species)]
    if volume:
        zeros = tuple(Step(step.quantity, "0", "IFN: dbh_cm < 7.5") for step in volume.steps)
        methods.append(Method("below_tariff", zeros))
    for predictor, code in YOUNG.items():
        step = young_step(species, predictor)
        general = SPECIES_GROUP in step.status or STAND_IN in step.status
        methods.append(Method(code, (step,), flags=("biomass_general",) if general else ()))
    ratio, by_age = root_ratio_step(species), root_ratio_step(species, age_known=True)
    methods.append(Method("root_ratio", (ratio,)))
    if by_age != ratio:
        methods.append(Method("root_ratio_age", (by_age,), (root_limit(species),)))
    return _Methods(volume, above, roots, {method.code: method for method in methods if method})


def _by_diameter(
    species: Species, wanted: tuple[biomass.EquationSet, ...]
) -> tuple[Method, Method | None]:
    for name in wanted:
        if name == "montero":
            return biomass.montero(species)
        if found := biomass.additive(species, name):
            return found
    above, roots = biomass.montero(species)
    return replace(above, flags=(*above.flags, "biomass_fallback")), roots


def _volume(species: Species, known: tuple[Tariff, ...]) -> Method | None:
    by_name = {tariff.species: tariff.steps for tariff in known}
    too_large = Limit("volume_extrapolated", "dbh_cm", high=MAX_DBH_CM)
    if steps := by_name.get(species.name) or by_name.get(species.name.split(" subsp.")[0]):
        limits = (too_large, *(_VOLUME_LIMITS[step.quantity] for step in steps))
        flags = ("tariff_stand_in",) if STAND_IN in steps[0].status else ()
        return Method("ifn_tariff", steps, limits, flags)
    if stem := stem_volume_step(species):
        limits = (too_large, _VOLUME_LIMITS["vcc_m3"], *stem_volume_limits(species))
        return Method("stem_equation", (stem,), limits)
    return None


def _broadcast(*columns: NDArray[Any]) -> tuple[NDArray[Any], ...]:
    lengths = {len(column) for column in columns} - {1}
    if len(lengths) > 1 or any(column.ndim > 1 for column in columns):
        shapes = ", ".join(str(column.shape) for column in columns)
        raise ValueError(f"give each argument one value, or one for each tree; got shapes {shapes}")
    return np.broadcast_arrays(*columns)


class _Trees:
    """Columns being filled in, with the method and the flags of each tree."""

    def __init__(self, species: ArrayLike | None, **given: ArrayLike | None) -> None:
        numbers = [np.array(value, dtype=float, ndmin=1) for value in given.values()]
        names, *arrays = _broadcast(np.array(species, dtype=object, ndmin=1), *numbers)
        self.length = length = len(names)
        self.species = pd.Series(names, dtype=object)
        self.values: dict[str, Floats] = defaultdict(
            lambda: np.full(length, np.nan), zip(given, arrays, strict=True)
        )
        self.sources: dict[str, NDArray[np.object_]] = defaultdict(lambda: np.full(length, None))
        self.flagged: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(length, bool))

    def by_species(self) -> Iterator[tuple[Species, NDArray[np.bool_]]]:
        index, names = pd.factorize(self.species.where(self.species != ""))
        self.flagged["no_species"] = index < 0
        for number, name in enumerate(names):
            yield find_species(name), index == number

    def apply(self, method: Method, where: NDArray[np.bool_], source: str | None = None) -> None:
        rows = np.flatnonzero(where)
        if not len(rows):
            return
        given = {name: self.values[name][rows] for name in method.inputs}
        results = method.run(given)
        for name, result in results.items():
            self.values[name][rows] = result
        if source:
            self.sources[source][rows] = method.code
        for flag in method.flags:
            self.flagged[flag][rows] = True
        for limit in method.limits:
            self.flagged[limit.flag][rows] |= limit.exceeded(given | results)

    def finish(self, methods: Mapping[str, Method], where: NDArray[np.bool_]) -> None:
        """Roots by ratio for the trees that have none yet, then carbon."""
        weighed = where & ~np.isnan(self.values["biomass_above_kg"])
        for code, able in (("root_ratio_age", self.values["age_years"] > 0), ("root_ratio", True)):
            if code in methods:
                rootless = weighed & able & np.isnan(self.values["biomass_root_kg"])
                self.apply(methods[code], rootless, "root_source")
        self.apply(methods["carbon_fraction"], weighed)

    def table(self, columns: tuple[str, ...], sources: tuple[str, ...]) -> pd.DataFrame:
        texts = {name: self.sources[name] for name in (*sources, "biomass_source", "root_source")}
        texts["flags"] = flags_from(self.flagged, self.length)
        return pd.DataFrame(
            {name: self.values[name] for name in columns}
            | {name: pd.array(text, dtype="str") for name, text in texts.items()}
        )
