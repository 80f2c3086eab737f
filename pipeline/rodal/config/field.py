"""Settings for the field plots, and for planning them."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rodal.config.base import FilePath, Number, Section, SettingError

PlotColumn = Literal["plot_id", "x", "y", "longitude", "latitude", "radius_m"]
TreeColumn = Literal[
    "plot_id", "tree_no", "species", "dbh_cm", "dbh1_cm", "dbh2_cm", "girth_cm", "height_m",
    "x", "y", "azimuth_deg", "distance_m", "slope_distance_m", "slope_deg", "status", "dead",
    "remarks",
]  # fmt: skip
Predictor = Literal[
    "height_m", "p99_m", "p95_m", "p90_m", "p75_m", "p50_m", "crown_diameter_m", "crown_area_m2"
]


class DeductionBand(Section):
    """One row of the table of deductions for uncertainty."""

    above_pct: Number = Field(ge=0)
    """The band applies when the sampling error exceeds this."""
    share_pct: Number = Field(ge=0, le=100)
    """Share of the sampling error that is deducted from the estimate."""


class FieldSettings(Section):
    """Circular field plots, or the diameter models of an earlier flight."""

    plots: FilePath | None = None
    """CSV or XLSX sheet with a row per plot."""
    trees: FilePath | None = None
    """CSV or XLSX sheet with a row per measured tree."""
    crs: str | None = None
    """Coordinate system of the sheets, if neither the cloud's nor longitude and latitude."""
    plots_columns: dict[PlotColumn, str] = Field(default={})
    """The plot sheet's own headers for these columns, when they are not recognised."""
    trees_columns: dict[TreeColumn, str] = Field(default={})
    """The tree sheet's own headers for these columns, when they are not recognised."""
    azimuth_unit: Literal["auto", "degrees", "grads"] = "auto"
    """`auto` follows the header, else takes grads if many bearings lie between 360 and 400."""
    declination_deg: Number = Field(default=0.0, ge=-90, le=90)
    """Angle from the map's grid north to the compass's north, east positive; added to bearings."""
    distances: Literal["horizontal", "slope"] = "horizontal"
    """How `distance_m` was measured. A plot's radius is always horizontal."""
    max_shift_m: Number = Field(default=8.0, ge=0, le=25)
    """Furthest that a plot may be moved to fit the canopy; 0 trusts the recorded centres."""
    match_distance_m: Literal["auto"] | Annotated[Number, Field(gt=0, le=5)] = "auto"
    """Furthest that an apex may be from its stem; `auto` is 1 m plus 5 % of the height."""
    window: Literal["auto", "narrow", "default", "wide"] = "auto"
    """The detector's search window; `auto` chooses it per stratum on held-out plots."""
    required_found_pct: Number = Field(default=90.0, ge=0, le=100)
    """Share of the living field trees that must be found in each stratum."""
    on_shortfall: Literal["warning", "error"] = "warning"
    """What happens when fewer are found."""
    form: Literal["auto", "linear", "log", "none"] = "auto"
    """Form of the diameter models; `none` fits none and leaves diameters to `diameter`."""
    predictors: tuple[Predictor, ...] = Field(default=(), max_length=3)
    """Predictors of the diameter models; empty chooses them by leave-one-plot-out error."""
    models: FilePath | None = None
    """An earlier flight's `diameter_models.json`, used for its species instead of a new fit."""
    estimator: Literal["auto", "ratio", "area"] = "auto"
    """`ratio` corrects the sum of detected trees; `area` is a regression on the canopy's height.
    `auto` takes `area` for a thin cloud or for plots without stem positions."""
    target_error_pct: Number = Field(default=10.0, gt=0, le=100)
    """Sampling error, at 90 %, for which the number of further plots is worked out."""
    allometric_error_pct: Literal["auto"] | Annotated[Number, Field(ge=0, le=100)] = "auto"
    """Error of a species' biomass equation, at 90 %; `auto` derives it from its scatter."""
    deduction: tuple[DeductionBand, ...] = (
        DeductionBand(above_pct=10, share_pct=25),
        DeductionBand(above_pct=15, share_pct=50),
        DeductionBand(above_pct=20, share_pct=75),
        DeductionBand(above_pct=30, share_pct=100),
    )
    """Conservative deduction for uncertainty. The default follows a second-hand copy of CDM
    AR-TOOL14; no conformity with it is claimed."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.plots is None) != (self.trees is None):
            raise SettingError("field_one_sheet")
        if self.plots is None and self.models is None:
            raise SettingError("field_no_source")
        if len(set(self.predictors)) < len(self.predictors):
            raise SettingError("predictor_repeated")
        if {"crown_diameter_m", "crown_area_m2"} <= set(self.predictors):
            raise SettingError("predictors_redundant")
        if any(a.above_pct >= b.above_pct for a, b in pairwise(self.deduction)):
            raise SettingError("deduction_out_of_order")
        return self


class PlanSettings(Section):
    """What `rodal plan` aims at."""

    target_error_pct: Number = Field(default=10.0, gt=0, le=100)
    """Sampling error, at 90 %, that each stratum's plots should reach on their own."""
    min_plots: int = Field(default=10, ge=2, le=1000)
    """Fewest plots in a stratum, however uniform; the diameter models need them."""
    radius_m: Literal["auto"] | Annotated[Number, Field(ge=2, le=20)] = "auto"
    """`auto` is the smallest at which 19 in 20 wooded plots hold more than 10 trees."""
    seed: int = Field(default=0, ge=0)
    """Decides where the grid starts."""
