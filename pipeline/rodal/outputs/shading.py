"""The colours that the QGIS styles and the report's map share."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rodal.glossary.terms import Glossary

# Lightness falls steadily, so the order survives grey printing and colour blindness.
CO2_RAMP = ("#f7f4c4", "#bfe0a0", "#6cbf9a", "#2f8fa0", "#24508f")
CANOPY_RAMP = ("#f1ede2", "#c6cfb0", "#8ea683", "#557a5e", "#2c4f3e")
UNKNOWN = "#bdbdbd"


@dataclass(frozen=True)
class Shade:
    low: float
    high: float
    colour: str

    def label(self, glossary: Glossary) -> str:
        decimals = step_decimals(self.high - self.low)
        return " – ".join(glossary.number(limit, decimals) for limit in (self.low, self.high))


def round_steps(low: float, high: float, most: int = 5) -> list[float]:
    """Evenly spaced round numbers that enclose a range in `most` steps or fewer."""
    span = high - low or abs(high) or 1.0
    power = 10.0 ** math.floor(math.log10(span / most))
    for step in (power * factor for factor in (1, 2, 5, 10, 20, 50)):
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        if last - first <= most:
            break
    return [round(index * step, 12) for index in range(first, last + 1)]


def step_decimals(step: float) -> int:
    return max(0, -math.floor(math.log10(step) + 1e-9))


def blend(ramp: tuple[str, ...], shares: ArrayLike) -> NDArray[np.float64]:
    """Red, green and blue (0 to 255, on a last axis) at these shares of the way along a ramp."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    along = np.linspace(0, 1, len(ramp))
    return np.stack([np.interp(np.asarray(shares), along, band) for band in stops.T], axis=-1)


def shaded_column(stands: pd.DataFrame) -> str:
    """Maps show the estimate where there are plots, and otherwise the plain sum."""
    return "co2_est_t_ha" if "co2_est_t_ha" in stands else "co2_t_ha"


def co2_shades(co2_t_ha: ArrayLike) -> list[Shade]:
    """Classes with round limits that hold every known value."""
    values = np.asarray(co2_t_ha, dtype=float)
    values = values[np.isfinite(values)]
    if not values.size:
        return []
    # Classes much narrower than the figures' error would draw differences that mean nothing.
    limits = round_steps(min(values.min(), 0.7 * values.max()), values.max(), most=7)
    colours = blend(CO2_RAMP, np.linspace(0, 1, len(limits) - 1)).round().astype(np.uint8)
    return [
        Shade(low, high, "#" + colour.tobytes().hex())
        for low, high, colour in zip(limits[:-1], limits[1:], colours, strict=True)
    ]


def canopy_top_m(dominant_height_m: ArrayLike) -> float:
    """The height that takes the darkest colour."""
    tallest_m = float(np.nanmax(np.append(np.asarray(dominant_height_m, dtype=float), 4.0)))
    return 4.0 * math.ceil(tallest_m / 4)
