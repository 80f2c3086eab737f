"""Propose a stratum's plots from what the flight shows of it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from rodal.array_types import Floats
from rodal.config.field import PlanSettings
from rodal.estimators.choice import Estimator
from rodal.estimators.precision import half_width, plots_needed
from rodal.field.canopy_heights import CanopyHeights
from rodal.field.edges import areas_within, circle
from rodal.field.slope import ground_gradient

MIN_TREES = 11
RADII_M = np.arange(4, 20.5, 0.5)
FULL_SHARE = 0.95  # of the wooded plots should hold MIN_TREES
TRIAL_PLOTS = 300
MIN_INNER_SHARE = 1 / 3  # of a stratum must have room for whole plots, or they may cross its edge
END_SHARE = 0.1  # the smallest and the tallest class each hold this share of the trees
MIN_END_TREES = 3
THIN_RADIUS_M = 13.0  # usual in Spanish management inventories
LEAST_AREA_RADIUS_M = 10.0  # a judgement: a smaller plot hardly overlaps its recorded place
RESIDUAL_SHARE, THIN_RATIO_RESIDUAL_SHARE = 0.7, 1.6
"""Of the variation among plots, what an estimator leaves. In the Vercors either left 26 % of 40 %;
at 1 pulse/m² the ratio's interval was 1.6 times that of the plots alone."""


@dataclass(frozen=True)
class Method:
    """How the stratum will be estimated, and whether its cloud is too `thin` for single trees."""

    estimator: Estimator
    thin: bool
    heights: CanopyHeights | None

    @property
    def residual_share(self) -> float:
        fails = self.thin and self.estimator == "ratio"
        return THIN_RATIO_RESIDUAL_SHARE if fails else RESIDUAL_SHARE


@dataclass(frozen=True)
class Design:
    plots: pd.DataFrame
    summary: dict[str, object]


def grid_within(region: shapely.Geometry, spacing_m: float, start: Floats) -> Floats:
    """The nodes of a square grid that fall in the region; `start` is in spacings, from 0 to 1."""
    origin = np.array(region.bounds[:2]) + start * spacing_m
    nodes = [np.empty((0, 2))]
    for part in shapely.get_parts(region):  # one at a time: they may be kilometres apart
        low, high = (np.reshape(part.bounds, (2, 2)) - origin) / spacing_m
        steps = [np.arange(np.ceil(a), b) for a, b in zip(low, high, strict=True)]
        xy = origin + spacing_m * np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)
        nodes.append(xy[shapely.contains_xy(part, *xy.T)])
    xy = np.concatenate(nodes)
    return xy[np.lexsort((xy[:, 0], -xy[:, 1]))]


def _grid_of(region: shapely.Geometry, wanted: int, least_m: float, start: Floats) -> Floats:
    """The grid with just enough nodes, no closer than `least_m`; else the fullest."""
    even_m = np.sqrt(region.area / wanted)
    spacings_m = np.unique(np.maximum(even_m * np.linspace(0.5, 1.3, 41), least_m).round(1))
    grids = [grid_within(region, spacing_m, start) for spacing_m in spacings_m[::-1]]
    best = min(grids, key=lambda xy: (len(xy) < wanted, abs(len(xy) - wanted)))
    return best if len(best) else shapely.get_coordinates(region.point_on_surface())


def _radius_m(index: KDTree, trial: Floats, region: shapely.Geometry) -> float:
    """Judged away from the borders, where there is room, and from clearings."""
    distances_m = index.query(trial, [1, MIN_TREES])[0]
    wooded = distances_m[:, 0] <= RADII_M[-1] / 2
    room_m = shapely.distance(shapely.points(trial), region.boundary)
    for radius_m in RADII_M:
        inner = wooded & (room_m >= radius_m)
        judged = distances_m[inner if inner.sum() >= 20 else wooded, 1]
        if len(judged) and (judged <= radius_m).mean() >= FULL_SHARE:
            return float(radius_m)
    return float(RADII_M[-1])


def _variation(
    index: KDTree, stock: Floats, trial: Floats, radius_m: float, region: shapely.Geometry
) -> float:
    """The coefficient of variation among trial plots, each on its area inside the stratum."""
    sums = np.array([stock[near].sum() for near in index.query_ball_point(trial, radius_m)])
    discs = np.array([circle(x, y, radius_m) for x, y in trial])
    areas_m2 = shapely.area(discs)
    cut = ~shapely.contains(region, discs)
    areas_m2[cut] = shapely.area(shapely.intersection(discs[cut], region))
    if not sums.sum() > 0:
        return 0.0
    return float((sums - areas_m2 * sums.sum() / areas_m2.sum()).std() / sums.mean())


def _canopy_variation(
    heights: CanopyHeights, trial: Floats, radius_m: float, region: shapely.Geometry
) -> float:
    """The same, of the mean squared canopy height, which needs no single trees."""
    discs = np.array([circle(x, y, radius_m) for x, y in trial])
    cut = ~shapely.contains(region, discs)
    discs[cut] = shapely.intersection(discs[cut], region)
    squared_m2 = pd.Series([heights.mean_over(disc) for disc in discs])
    return float(squared_m2.std(ddof=0) / squared_m2.mean()) if squared_m2.mean() > 0 else 0.0


def design_stratum(
    region: shapely.Geometry,
    trees: pd.DataFrame,
    method: Method,
    settings: PlanSettings,
    start: Floats,
) -> Design:
    """`trees` has x, y, ground_m, height_m and `stock`, the quantity whose error is aimed at."""
    shapely.prepare(region)
    index = KDTree(trees[["x", "y"]].to_numpy(float))
    trial = _grid_of(region, TRIAL_PLOTS, 0.5, np.full(2, 0.5))
    by_area = method.estimator == "area"
    if settings.radius_m != "auto":
        radius_m = settings.radius_m
    elif method.thin and by_area:
        radius_m = THIN_RADIUS_M
    else:
        radius_m = max(_radius_m(index, trial, region), LEAST_AREA_RADIUS_M if by_area else 0)
    inner = region.buffer(-radius_m - 0.1)
    ground_for_centres = inner if inner.area >= MIN_INNER_SHARE * region.area else region
    trial = _grid_of(ground_for_centres, TRIAL_PLOTS, 0.5, np.full(2, 0.5))
    if method.heights and (method.thin or by_area):
        variation = _canopy_variation(method.heights, trial, radius_m, region)
    else:
        variation = _variation(index, trees["stock"].to_numpy(float), trial, radius_m, region)
    residual = method.residual_share * variation
    spent = 1 if by_area else 0  # a plot's worth of freedom goes on the slope
    target = settings.target_error_pct / 100
    needed = spent + plots_needed([residual**2], [settings.min_plots - spent], target)
    centres = _grid_of(ground_for_centres, needed, 2 * radius_m, start).round(1)
    if len(centres) < needed:  # a grid that starts at the edge may have room for another row
        tight = _grid_of(ground_for_centres, needed, 2 * radius_m, np.full(2, 0.02)).round(1)
        centres = max(centres, tight, key=len)

    inside = index.query_ball_point(centres, radius_m)
    ground = trees[["x", "y", "ground_m"]].to_numpy(float)
    gradients = [ground_gradient(ground[n]) for n in index.query_ball_point(centres, radius_m + 8)]
    east, north = np.transpose(gradients)
    slope = np.arctan(np.hypot(east, north))
    areas_m2 = np.array([areas_within(x, y, radius_m, region)[0] for x, y in centres])
    plots = pd.DataFrame(
        {
            "x": centres[:, 0],
            "y": centres[:, 1],
            "radius_m": radius_m,
            "slope_deg": np.degrees(slope).round(),
            "downhill_deg": np.degrees(np.arctan2(-east, -north)).round() % 360,
            "tape_downhill_m": (radius_m / np.cos(slope)).round(2),
            "inside_pct": (100 * areas_m2 / (np.pi * radius_m**2)).round(),
            "n_detected": [len(near) for near in inside],
        }
    )
    n, heights_m = len(plots), trees["height_m"]
    seen_m = heights_m.iloc[np.concatenate([np.array(near, int) for near in inside])]
    degrees = n - 1 - spent
    summary = {
        "flown_ha": region.area / 1e4,
        "radius_m": radius_m,
        "trees_per_plot": len(seen_m) / n,
        "estimator": method.estimator,
        "cv_pct": 100 * variation,
        "residual_cv_pct": 100 * residual,
        "plots_needed": needed,
        "n_plots": n,
        "expected_error_pct": 100 * half_width([residual**2 / n], [degrees])
        if degrees > 0
        else np.nan,
        "n_smallest": int((seen_m <= heights_m.quantile(END_SHARE)).sum()),
        "n_tallest": int((seen_m >= heights_m.quantile(1 - END_SHARE)).sum()),
    }
    return Design(plots, summary)
