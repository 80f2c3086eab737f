"""Settings for diameters, volume and biomass."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rodal.config.base import FilePath, Number, Section, SettingError


def _one_or_more(value: object) -> object:
    return [value] if isinstance(value, str | dict) else value


def _set_name(value: object) -> object:
    if not isinstance(value, str):
        return value
    return "_".join(value.lower().replace("é", "e").replace("-", " ").split())


EquationSet = Annotated[
    Literal["montero", "ruiz_peinado", "dieguez_aranda"], BeforeValidator(_set_name)
]


class DiameterModel(Section):
    """A diameter equation of your own."""

    dbh_cm: str
    """Formula on the crown's columns, such as `1.2 + 1.5 * height_m + 0.8 * crown_diameter_m`."""
    species: str | None = None
    """The species that it is for; by default all."""
    stratum: str | None = None
    """The stratum that it is for; by default all."""
    min_height_m: Number = Field(default=0.0, ge=0)
    """Shortest tree that it was fitted on. Shorter ones are flagged."""
    max_height_m: Number | None = Field(default=None, gt=0)
    """Tallest tree that it was fitted on. Taller ones are flagged."""

    @model_validator(mode="after")
    def _range_in_order(self) -> Self:
        if self.max_height_m is not None and self.max_height_m <= self.min_height_m:
            raise SettingError("height_range_reversed")
        return self


class DiameterSettings(Section):
    """Diameters of the trees for which no model is fitted on field plots."""

    models: Annotated[tuple[DiameterModel, ...], BeforeValidator(_one_or_more)] = ()
    """Your own equations. Each tree takes the most specific one that applies."""
    fallback: Literal["auto", "published", "jucker"] = "auto"
    """For the other trees. `auto` takes models from the national forest inventory in Spain, and
    Jucker et al. 2017 abroad and for eucalypts. `published` tries four Extremadura models first."""
    biome: Literal["auto", "mediterranean", "temperate"] = "auto"
    """Which equations of Jucker et al., where there is a choice; `auto` follows the species and
    the place."""


class VolumeSettings(Section):
    """Stem volume (VCC) and its yearly increment (IAVC)."""

    tariffs: FilePath | None = None
    """Sheet of IFN tariffs. For the species that it lists, it replaces the built-in ones."""
    stem_forms: dict[str, Annotated[int, Field(ge=1, le=6)]] = Field(default={})
    """IFN stem form (forma de cubicación) by species; by default 2, or 3 for E. camaldulensis."""


class BiomassSettings(Section):
    """Dry mass above ground and in roots."""

    equations: Annotated[
        tuple[EquationSet, ...], BeforeValidator(_one_or_more), Field(min_length=1)
    ] = ("montero",)
    """One set, or several in order of preference. Montero et al. serve for any species left."""
    roots: Literal["auto", "ratio"] = "auto"
    """`auto` takes the set's root equation where it has one; `ratio` always a root:shoot ratio."""
