"""Which model, rotations and thinnings the settings give each species of each stand."""

from collections.abc import Mapping

from rodal.allometry.provinces import Province
from rodal.allometry.species import find_species
from rodal.config.rotation import Management, RotationSettings, SpeciesRotation, StandRotation
from rodal.glossary.terms import phrase
from rodal.growth.models import default_model, find_model
from rodal.growth.plan import Plan, make_plan


def in_latin(settings: RotationSettings, labels: Mapping[str, str]) -> RotationSettings:
    """The settings with each species under its Latin name, whatever label the user gave it."""

    def renamed(by_species: Mapping[str, SpeciesRotation]) -> dict[str, SpeciesRotation]:
        return {
            find_species(typed, labels=labels).name: given for typed, given in by_species.items()
        }

    stands = {
        stand_id: stand.model_copy(update={"species": renamed(stand.species)})
        for stand_id, stand in settings.stands.items()
    }
    return settings.model_copy(update={"species": renamed(settings.species), "stands": stands})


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
    matching = (given for typed, given in by_species.items() if find_species(typed).name == species)
    return next(matching, Management())


def plan_for(
    settings: RotationSettings,
    province: Province | None,
    stand_id: str,
    species: str,
    age_years: float = 0,
) -> Plan | None:
    """None if the species has no model and none is named for it."""
    management = settings_for(settings, stand_id, species)
    name = management.model or default_model(species, province)
    if name is None:
        return None
    source = phrase("source_rotation", species=species, stand_id=stand_id)
    return make_plan(find_model(name, management.zone), management, age_years, source)
