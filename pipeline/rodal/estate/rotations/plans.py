"""Which model, rotations and thinnings the settings give each species of each stand."""

from collections.abc import Mapping

from rodal.allometry.provinces import Province
from rodal.allometry.species import find_species
from rodal.config.rotation import Management, RotationSettings, SpeciesRotation, StandRotation
from rodal.growth.models import default_model, find_model
from rodal.growth.plan import Plan, make_plan


def settings_for(settings: RotationSettings, stand_id: str, species: str) -> SpeciesRotation:
    """The estate's settings, overridden by the species', the stand's, and its species' in turn."""
    stand = settings.stands.get(stand_id, StandRotation())
    levels = (settings, _of(settings.species, species), stand, _of(stand.species, species))
    merged: dict[str, object] = {}
    for level in levels:
        given = {k: v for k, v in level if k in SpeciesRotation.model_fields and v is not None}
        if "thinnings" in given:  # half of a wider schedule would not suit the other half
            merged.pop("extended_thinnings", None)
        merged |= given
    return SpeciesRotation.model_validate(merged)


def _of(by_species: Mapping[str, SpeciesRotation], species: str) -> Management:
    own = (given for typed, given in by_species.items() if find_species(typed).name == species)
    return next(own, Management())


def age_for(settings: RotationSettings, stand_id: str, mapped_years: float) -> float:
    return settings.stands.get(stand_id, StandRotation()).age_years or mapped_years


def plan_for(
    settings: RotationSettings,
    province: Province | None,
    stand_id: str,
    species: str,
    age_years: float = 0,
) -> Plan | None:
    """None if the species has no model and none is named for it."""
    own = settings_for(settings, stand_id, species)
    name = own.model or default_model(species, province)
    if name is None:
        return None
    source = f"rotation, for {species} in stand {stand_id}"
    return make_plan(find_model(name, own.zone), own, age_years, source)
