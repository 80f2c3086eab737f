"""Lay a campaign over the detected trees: register each plot, choose windows, match the stems."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree

from rodal.array_types import Floats
from rodal.config.field import FieldSettings
from rodal.field import matching
from rodal.field.campaign import EDGE_SLACK_M, Campaign
from rodal.field.edges import rim_weight
from rodal.field.estate import Estate
from rodal.field.heights import fill_heights, heights_from_canopy
from rodal.field.matching import Stems
from rodal.field.registration import Registration, register
from rodal.field.slope import ground_gradient, levelled
from rodal.lidar.windows import WINDOWS

_MARGIN_M = 14  # room about a plot for the displacements that measure chance


@dataclass(frozen=True)
class Pairing:
    """Plots at the position used, indexed by the `plot` number that the other tables carry.

    `stems` have an `outcome`, and `apex`: the label of their row among the candidates, or -1.
    `apexes` are the detected trees in each plot and its stratum. `weight` is the rim weight.
    """

    plots: pd.DataFrame
    stems: pd.DataFrame
    apexes: pd.DataFrame


class Overlay:
    """A registered campaign, ready to be matched with any selection of the candidate trees."""

    def __init__(
        self, campaign: Campaign, candidates: pd.DataFrame, estate: Estate, settings: FieldSettings
    ) -> None:
        self._candidates, self._estate, self._settings = candidates, estate, settings
        self._xyh = candidates[["x", "y", "height_m"]].to_numpy(float)
        self._strata = candidates["parcel"].map(estate.parcels["stratum"]).to_numpy(object)
        plots = campaign.plots
        reach_m = plots["radius_m"] + settings.max_shift_m + _MARGIN_M
        found = KDTree(self._xyh[:, :2]).query_ball_point(plots[["x", "y"]], reach_m)
        # In order of position, so that ties fall the same way however the rows arrive.
        rows = [np.array(near, dtype=np.intp) for near in found]
        self._near = [near[np.lexsort(self._xyh[near].T)] for near in rows]
        stems = self._with_heights(self._levelled(campaign), plots)
        self._rows, self._stems = self._by_plot(stems, len(plots))
        self.plots = estate.locate(self._registered(plots))
        self.stems = self._placed(stems)

    def _apexes(self, plot: int, centre: Floats, chosen: NDArray[np.bool_]) -> Floats:
        near = self._near[plot]
        return np.asarray(self._xyh[near[chosen[near]]] - [*centre, 0])

    def _levelled(self, campaign: Campaign) -> pd.DataFrame:
        numbers = pd.Series(campaign.plots.index, campaign.plots["plot_id"])
        stems = campaign.stems.assign(plot=campaign.stems["plot_id"].map(numbers))
        for plot, taped in stems[stems["along_slope"]].groupby("plot"):
            ground = self._candidates.iloc[self._near[plot]][["x", "y", "ground_m"]].to_numpy(float)
            x, y, radius_m = campaign.plots.loc[plot, ["x", "y", "radius_m"]]
            close = np.hypot(ground[:, 0] - x, ground[:, 1] - y) <= radius_m + 5
            gradient = ground_gradient(ground[close] if close.sum() >= 6 else ground)
            offsets = ["east_m", "north_m"]
            stems.loc[taped.index, offsets] = levelled(taped[offsets].to_numpy(), gradient)
        return stems

    def _with_heights(self, stems: pd.DataFrame, plots: pd.DataFrame) -> pd.DataFrame:
        strata = self._estate.nearest(plots["x"], plots["y"])["stratum"]
        stems = stems.assign(stratum=stems["plot"].map(strata))
        measured = stems["height_m"].notna().groupby(stems["stratum"]).transform("any")
        expected_m = fill_heights(stems, stems["height_m"]).where(measured)
        default = self._candidates["default"].to_numpy(bool)
        for plot, dbh_cm in stems["dbh_cm"][~measured].groupby(stems["plot"]):
            x, y, radius_m = plots.loc[plot, ["x", "y", "radius_m"]]
            apexes = self._apexes(plot, np.array([x, y]), default)
            close = np.hypot(apexes[:, 0], apexes[:, 1]) <= radius_m + 3
            expected_m[dbh_cm.index] = heights_from_canopy(dbh_cm, pd.Series(apexes[close, 2]))
        return stems.assign(expected_m=expected_m)

    def _by_plot(self, stems: pd.DataFrame, n_plots: int) -> tuple[list[pd.Index], list[Stems]]:
        stems = stems.dropna(subset=["east_m", "north_m", "expected_m"])
        height_m = stems["expected_m"].to_numpy(float)
        fixed_m = self._settings.match_distance_m
        columns = (
            stems[["east_m", "north_m"]].to_numpy(float),
            stems["dbh_cm"].fillna(0).to_numpy(float),
            height_m,
            matching.default_reach_m(height_m) if fixed_m == "auto" else 0 * height_m + fixed_m,
            matching.height_tolerance_m(height_m, stems["height_m"].notna().to_numpy()),
        )
        rows = [np.flatnonzero(stems["plot"].to_numpy() == plot) for plot in range(n_plots)]
        return [stems.index[at] for at in rows], [Stems(*(c[at] for c in columns)) for at in rows]

    def _registered(self, plots: pd.DataFrame) -> pd.DataFrame:
        default = self._candidates["default"].to_numpy(bool)
        moves: list[Registration] = []
        for plot, (x, y, radius_m) in enumerate(plots[["x", "y", "radius_m"]].to_numpy()):
            apexes = self._apexes(plot, np.array([x, y]), default)
            moves.append(register(self._stems[plot], apexes, radius_m, self._settings.max_shift_m))
        east_m, north_m = np.transpose([(move.east_m, move.north_m) for move in moves])
        return plots.assign(
            x=plots["x"] + east_m,
            y=plots["y"] + north_m,
            shift_x_m=east_m,
            shift_y_m=north_m,
            shift_m=np.hypot(east_m, north_m),
            registration=[move.status for move in moves],
            confidence_pct=[100 * move.confidence for move in moves],
        )

    def _placed(self, stems: pd.DataFrame) -> pd.DataFrame:
        plot = self.plots.loc[stems["plot"]].set_axis(stems.index)
        x, y = plot["x"] + stems["east_m"].fillna(0), plot["y"] + stems["north_m"].fillna(0)
        distance_m = np.hypot(stems["east_m"], stems["north_m"])
        beyond = distance_m > plot["radius_m"] + EDGE_SLACK_M
        counted = (
            plot["used"] & ~beyond & ~stems["dead"] & self._estate.holds(plot["stratum"], x, y)
        )
        return stems.assign(
            x=x,
            y=y,
            stratum=plot["stratum"],
            mapped_species=self._estate.nearest(x, y)["species"].to_numpy(object),
            beyond_rim=beyond,
            counted=counted,
            weight=np.where(counted, rim_weight(distance_m, plot["radius_m"]), 0),
        )

    def pair(self, chosen: NDArray[np.bool_], with_chance: bool = False) -> Pairing:
        """Match the stems with the candidates that are `chosen`."""
        apex, chance = np.full(len(self.stems), -1), np.zeros(len(self.stems))
        detected = []
        for plot in self.plots.itertuples():
            stems, rows = self._stems[plot.Index], self._rows[plot.Index]
            near = self._near[plot.Index][chosen[self._near[plot.Index]]]
            apexes = self._xyh[near] - [plot.x, plot.y, 0]
            apex[rows] = np.append(near, -1)[matching.match(stems, apexes)]
            if with_chance:
                chance[rows] = matching.chance_of_match(stems, apexes, turn=plot.Index)
            distance_m = np.hypot(apexes[:, 0], apexes[:, 1])
            fixed_m = self._settings.match_distance_m
            reach_m = matching.default_reach_m(apexes[:, 2]) if fixed_m == "auto" else fixed_m
            own = (distance_m <= plot.radius_m) & (self._strata[near] == plot.stratum) & plot.used
            columns = (
                np.full(len(near), plot.Index),
                near,
                rim_weight(distance_m, plot.radius_m),
                distance_m <= plot.radius_m - reach_m,  # further out its stem may be unmeasured
                np.isin(near, apex[rows]),
            )
            detected.append([column[own] for column in columns])
        names = ("plot", "apex", "weight", "in_core", "paired")
        joined = map(np.concatenate, zip(*detected, strict=True))
        table = pd.DataFrame(dict(zip(names, joined, strict=True)))
        outcome = np.select(
            [self.stems["dead"], ~self.stems["counted"], apex >= 0],
            ["dead", "outside", "found"],
            "missed",
        )
        return Pairing(
            self.plots,
            self.stems.assign(apex=apex, chance=chance, outcome=outcome),
            table.assign(false=table["in_core"] & ~table["paired"]),
        )


def under_windows(
    candidates: pd.DataFrame, estate: Estate, windows: Mapping[str, str]
) -> NDArray[np.bool_]:
    """Which candidates are trees when each stratum has its window; the default elsewhere."""
    of_parcel = estate.parcels["stratum"].map(windows).fillna("default")
    chosen = np.array(candidates["default"], bool)
    for window in WINDOWS:
        here = candidates["parcel"].isin(of_parcel.index[of_parcel == window]).to_numpy()
        chosen[here] = candidates[window].to_numpy(bool)[here]
    return chosen
