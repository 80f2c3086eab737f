"""Settings for the stages that touch points."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from rodal.config.base import Number, Section, SettingError

CELL_SIZES_M = (0.25, 0.5, 1.0, 2.0)


def _known_cell(size_m: float) -> float:
    if size_m not in CELL_SIZES_M:
        raise SettingError("cell_size_unknown")
    return size_m


def _either_spelling(method: object) -> object:
    return "normalised" if method == "normalized" else method


def _as_switch(value: object) -> object:
    """Most YAML readers take a bare `off` for false, and `on` for true."""
    spellings = {"false": "off", "no": "off", "true": "auto", "yes": "auto", "on": "auto"}
    word = str(value).lower()
    return spellings.get(word, word) if isinstance(value, str | bool) else value


Align = Annotated[Literal["auto", "off"], BeforeValidator(_as_switch)]
GroundMethod = Literal["auto", "filter", "existing", "normalised", "pdal"]


class GroundSettings(Section):
    """Where the terrain comes from."""

    method: Annotated[GroundMethod, BeforeValidator(_either_spelling)] = "auto"
    """`auto` recognises heights above ground, else takes the supplier's class 2, else filters."""
    pdal: Literal["smrf", "csf"] | tuple[dict[str, Any], ...] = "smrf"
    """With `method: pdal`: the filter, or a list of PDAL filter stages that set class 2."""


class RasterSettings(Section):
    """The grid of the terrain, surface and canopy models."""

    cell_m: Literal["auto"] | Annotated[Number, AfterValidator(_known_cell)] = "auto"
    """0.25, 0.5, 1 or 2; `auto` follows the pulse density."""


class TreeSettings(Section):
    """How trees are told apart."""

    min_height_m: Number = Field(default=2.0, ge=0.3, le=50)
    """Lower plants are not trees."""
    window_scale: Number = Field(default=1.0, ge=0.3, le=4)
    """Widens (above 1) or narrows the search window. Wider finds fewer trees."""


class TileSettings(Section):
    """How the flight is cut up for processing."""

    size_m: Literal["auto"] | Annotated[Number, Field(ge=16, le=2048)] = "auto"
    """Side of a tile, rounded to a multiple of 32 m; `auto` keeps each job under 1 GiB."""
    keep_scratch: bool = False
    """Keep the decoded points (8 bytes each), so that new tree settings need no decoding."""


class ExportSettings(Section):
    """Optional deliverables."""

    cloud: Literal["none", "laz", "copc"] = "none"
    """Also write the classified cloud, with height and tree; `copc` needs PDAL."""
