"""What the settings and the user's sheets bring to the inventory."""

from dataclasses import dataclass

from rodal.allometry.diameter_choice import DiameterChoice
from rodal.allometry.stocks import Allometry
from rodal.field.campaign import Campaign
from rodal.field.diameter_model import SavedModels


@dataclass(frozen=True)
class Sources:
    allometry: Allometry
    diameters: DiameterChoice
    """For the trees that no fitted model serves."""
    campaign: Campaign | None = None
    saved_models: SavedModels | None = None
