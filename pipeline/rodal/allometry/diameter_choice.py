"""Give each tree the best diameter model there is for it."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rodal.allometry import diameters, national
from rodal.allometry.flags import flags_from, join_flags
from rodal.allometry.formula import Method
from rodal.allometry.regions import Region
from rodal.allometry.species import Species, find_species
from rodal.allometry.uses import Use, groups_of


def is_eucalypt(species: Species) -> bool:
    return "Eucalyptus spp." in species.lineage


@dataclass(frozen=True)
class OwnModel:
    """A user's model for a species, a stratum, both or all trees."""

    species: str | None
    stratum: str | None
    method: Method


@dataclass(frozen=True)
class DiameterChoice:
    own: tuple[OwnModel, ...] = ()
    fallback: Literal["auto", "published", "jucker"] = "auto"
    biome: diameters.Biome | None = None
    region: Region | None = None
    """None until a province or the flight's coordinates have told."""

    def methods(self, name: str | None, stratum: str | None) -> list[Method]:
        """In order of preference. The next serves a tree that lacks a model's predictor."""
        species = find_species(name) if name else None
        matching = [
            model.method
            for taxon in (*(species.lineage if species else ()), None)
            for where in (stratum, None)
            for model in self.own
            if (model.species, model.stratum) == (taxon, where)
        ]
        methods = matching[:1]
        return [*methods, *self.general_methods(species)] if species else methods

    def general_methods(self, species: Species) -> list[Method]:
        """Those of `fallback`, which know nothing of this forest."""
        biome = self.biome_of(species)
        if self.fallback == "published" and (published := diameters.published(species)):
            return [published, diameters.jucker(species, biome)]
        if self.fallback == "auto" and self.in_spain and not is_eucalypt(species):
            return [national.combined(species, biome), national.corrected_jucker(species, biome)]
        return [diameters.jucker(species, biome)]

    def biome_of(self, species: Species) -> diameters.Biome:
        if self.biome:
            return self.biome
        if self.fallback == "auto" and is_eucalypt(species):
            return "temperate"  # they are far more slender than the oaks of the woodland equation
        return diameters.usual_biome(species, self.region or "abroad")

    @property
    def in_spain(self) -> bool:
        return self.region not in (None, "abroad")

    def fill(self, trees: pd.DataFrame) -> tuple[pd.DataFrame, list[Use]]:
        """The trees with the diameters that were missing, and the equations that gave them."""
        blank = pd.Series(np.nan, trees.index)
        dbh_cm = trees.get("dbh_cm", blank).to_numpy(dtype=float, copy=True)
        source = trees.get("dbh_source", blank).to_numpy(dtype=object, copy=True)
        source[np.isnan(dbh_cm)] = None
        short = trees["height_m"].to_numpy() < diameters.BREAST_HEIGHT_M
        flagged: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(len(trees), bool))
        used: list[Use] = []
        for (species, stratum), rows in groups_of(trees).items():
            methods = self.methods(species, stratum)
            for method in [diameters.TOO_SHORT, *methods] if methods else []:
                todo = rows[
                    short[rows] if method is diameters.TOO_SHORT else np.isnan(dbh_cm[rows])
                ]
                given = {name: trees[name].to_numpy()[todo] for name in method.inputs}
                dbh_cm[todo] = result = method.run(given)["dbh_cm"]
                done = ~np.isnan(dbh_cm[todo])
                source[todo[done]] = method.code
                for limit in method.limits:
                    flagged[limit.flag][todo] |= done & limit.exceeded(given | {"dbh_cm": result})
                if done.any():
                    used.append(Use(species, stratum, method.code, method.steps[0]))
        flags = flags_from(flagged, len(trees))
        filled = trees.assign(
            dbh_cm=dbh_cm,
            dbh_source=pd.array(source, dtype="str"),
            flags=pd.array(join_flags(trees.get("flags", blank), flags), dtype="str"),
        )
        return filled, used
