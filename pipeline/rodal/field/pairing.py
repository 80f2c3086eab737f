"""Lay a campaign over the detected trees: register each plot, choose windows, match the stems."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree
from shapely.affinity import translate

from rodal.array_types import Floats
from rodal.config.field import FieldSettings
from rodal.field import matching
from rodal.field.campaign import Campaign
from rodal.field.designs import (
    described,
    inside_rim_m,
    inside_shares,
    rim_weights,
    weighted_stems,
)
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
    `apexes` are the detected trees in each plot and its stratum. `weight` is an apex's rim
    weight; for those of the stems, see `designs.weighted_stems`.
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
        self._default = candidates["default"].to_numpy(bool)
        plots = described(campaign)
        furthest_m = _furthest_m(plots, campaign.stems)
        reach_m = furthest_m + settings.max_shift_m + _MARGIN_M
        found = KDTree(self._xyh[:, :2]).query_ball_point(plots[["x", "y"]], reach_m)
        # In order of position, so that ties fall the same way however the rows arrive.
        rows = [np.array(near, dtype=np.intp) for near in found]
        self._near = [near[np.lexsort(self._xyh[near].T)] for near in rows]
        stems = self._with_heights(self._levelled(campaign), plots)
        self._rows, self._stems = self._by_plot(stems, len(plots))
        self.plots = estate.locate(self._registered(plots, furthest_m))
        self._within = self._candidates_within()
        self.plots = self.plots.assign(**self._canopy_figures())
        self.stems = weighted_stems(stems, self.plots, estate)

    def _apexes(self, plot: int, centre: Floats, chosen: NDArray[np.bool_]) -> Floats:
        near = self._near[plot]
        return np.asarray(self._xyh[near[chosen[near]]] - [*centre, 0])

    def _levelled(self, campaign: Campaign) -> pd.DataFrame:
        numbers = pd.Series(campaign.plots.index, campaign.plots["plot_id"])
        stems = campaign.stems.assign(plot=campaign.stems["plot_id"].map(numbers).astype(int))
        offsets_m = stems[["east_m", "north_m"]].to_numpy(float, copy=True)
        feet = self._candidates[["x", "y", "ground_m"]].to_numpy(float)
        circles = campaign.plots[["x", "y", "radius_m"]].to_numpy(float)
        for plot, taped in stems.groupby(stems["plot"].where(stems["along_slope"])).indices.items():
            ground, (x, y, radius_m) = feet[self._near[int(plot)]], circles[int(plot)]
            close = np.hypot(ground[:, 0] - x, ground[:, 1] - y) <= radius_m + 5
            gradient = ground_gradient(ground[close] if close.sum() >= 6 else ground)
            offsets_m[taped] = levelled(offsets_m[taped], gradient)
        return stems.assign(east_m=offsets_m[:, 0], north_m=offsets_m[:, 1])

    def _with_heights(self, stems: pd.DataFrame, plots: pd.DataFrame) -> pd.DataFrame:
        strata = self._estate.nearest(plots["x"], plots["y"])["stratum"]
        stems = stems.assign(stratum=stems["plot"].map(strata))
        measured = stems["height_m"].notna().groupby(stems["stratum"]).transform("any")
        expected_m = fill_heights(stems, stems["height_m"]).where(measured).to_numpy(copy=True)
        dbh_cm = stems["dbh_cm"].to_numpy(float)
        circles = plots[["x", "y", "radius_m"]].to_numpy(float)
        for plot, rows in stems.groupby(stems["plot"].mask(measured)).indices.items():
            x, y, radius_m = circles[int(plot)]
            apexes = self._apexes(int(plot), np.array([x, y]), self._default)
            close = np.hypot(apexes[:, 0], apexes[:, 1]) <= radius_m + 3
            expected_m[rows] = heights_from_canopy(dbh_cm[rows], apexes[close, 2])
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

    def _registered(self, plots: pd.DataFrame, furthest_m: Floats) -> pd.DataFrame:
        moves: list[Registration] = []
        for plot, (x, y, placed) in enumerate(plots[["x", "y", "placed"]].to_numpy(float)):
            stems, apexes = self._stems[plot], self._apexes(plot, np.array([x, y]), self._default)
            if placed or len(stems.xy_m):
                moves.append(register(stems, apexes, furthest_m[plot], self._settings.max_shift_m))
            else:
                moves.append(Registration("not_placed"))
        east_m, north_m = np.transpose([(move.east_m, move.north_m) for move in moves])
        return plots.assign(
            x=plots["x"] + east_m,
            y=plots["y"] + north_m,
            outline=list(map(translate, plots["outline"], east_m, north_m)),
            shift_x_m=east_m,
            shift_y_m=north_m,
            shift_m=np.hypot(east_m, north_m),
            registration=[move.status for move in moves],
            confidence_pct=[100 * move.confidence for move in moves],
        )

    def _candidates_within(self) -> pd.DataFrame:
        """A row for each candidate in each plot, whatever its window and stratum."""
        number = np.repeat(self.plots.index, [len(near) for near in self._near])
        apex = np.concatenate(self._near)
        columns = ["x", "y", "radius_m", "design", "outline", "rim_weighted", "placed", "census_m"]
        plots = self.plots[[*columns, "stratum", "used"]].loc[number]
        x, y, height_m = self._xyh[apex].T
        depth_m = inside_rim_m(plots, x, y)
        in_census_m = plots["census_m"] - np.hypot(x - plots["x"], y - plots["y"])
        fixed_m = self._settings.match_distance_m
        reach_m = matching.default_reach_m(height_m) if fixed_m == "auto" else fixed_m
        # Further out, an apex's stem may be unmeasured.
        in_core = plots["placed"] & (np.minimum(depth_m, in_census_m) >= reach_m)
        table = pd.DataFrame(
            {
                "plot": number,
                "apex": apex,
                "weight": rim_weights(plots, x, y),
                "in_core": in_core.to_numpy(),
                "counted": (plots["used"] & (plots["stratum"] == self._strata[apex])).to_numpy(),
            }
        )
        return table[depth_m >= 0]

    def _canopy_figures(self) -> dict[str, pd.Series]:
        """Each plot's top height, and the share of its stock that lies inside its stratum."""
        within = self._within[self._default[self._within["apex"]]]
        crowns = self._candidates[["x", "y", "height_m", "crown_area_m2"]].iloc[within["apex"]]
        crowns = crowns.assign(
            plot=within["plot"].to_numpy(), volume_m3=crowns["crown_area_m2"] * crowns["height_m"]
        ).reset_index(drop=True)
        # The tallest hundred trees to the hectare.
        n_top = np.ceil(crowns["plot"].map(np.pi * self.plots["radius_m"] ** 2) / 100)
        top = crowns[crowns.groupby("plot")["height_m"].rank("first", ascending=False) <= n_top]
        return {
            "top_m": top.groupby("plot")["height_m"].mean(),
            "inside_share": inside_shares(self.plots, crowns, self._estate),
        }

    def pair(self, chosen: NDArray[np.bool_], with_chance: bool = False) -> Pairing:
        """Match the stems with the candidates that are `chosen`."""
        apex, chance = np.full(len(self.stems), -1), np.zeros(len(self.stems))
        for plot, (x, y) in enumerate(self.plots[["x", "y"]].to_numpy()):
            stems, rows = self._stems[plot], self._rows[plot]
            if len(rows):
                near = self._near[plot][chosen[self._near[plot]]]
                apexes = self._xyh[near] - [x, y, 0]
                apex[rows] = np.append(near, -1)[matching.match(stems, apexes)]
                if with_chance:
                    chance[rows] = matching.chance_of_match(stems, apexes, turn=plot)
        table = self._within[self._within["counted"] & chosen[self._within["apex"]]]
        table = table.drop(columns="counted").reset_index(drop=True)
        matches = pd.MultiIndex.from_arrays([self.stems["plot"], apex])
        paired = pd.MultiIndex.from_frame(table[["plot", "apex"]]).isin(matches)
        outcomes = {
            "dead": self.stems["dead"],
            "outside": ~self.stems["inside"],
            "sample_tree": self.stems["height_only"],
            "not_counted": ~self.stems["counted"],
            "tallied": ~self.stems["placed"],
            "found": apex >= 0,
        }
        conditions = [np.asarray(condition, bool) for condition in outcomes.values()]
        outcome = np.select(conditions, list(outcomes), "missed")
        return Pairing(
            self.plots,
            self.stems.assign(apex=apex, chance=chance, outcome=outcome),
            table.assign(false=table["in_core"] & ~paired),
        )


def _furthest_m(plots: pd.DataFrame, stems: pd.DataFrame) -> Floats:
    """How far from its centre a plot reaches: to a corner, or to a thick tree in a relascope."""
    outlines, centres = plots["outline"].to_numpy(), shapely.points(plots[["x", "y"]])
    corner_m = shapely.hausdorff_distance(outlines, centres)
    rim_m = np.where(plots["design"] == "rectangle", corner_m, plots["radius_m"])
    stem_m = np.hypot(stems["east_m"], stems["north_m"]).groupby(stems["plot_id"]).max()
    stem_m = plots["plot_id"].map(stem_m).where(plots["design"].isin(["relascope", "expansion"]))
    return np.asarray(np.fmax(rim_m, stem_m.to_numpy(float)))


def under_windows(
    candidates: pd.DataFrame, estate: Estate, windows: Mapping[str, str]
) -> NDArray[np.bool_]:
    """Which candidates are trees when each stratum has its window; the default elsewhere."""
    of_parcel = estate.parcels["stratum"].map(lambda name: windows.get(name, "default"))
    chosen = np.array(candidates["default"], bool)
    for window in WINDOWS:
        here = candidates["parcel"].isin(of_parcel.index[of_parcel == window]).to_numpy()
        chosen[here] = candidates[window].to_numpy(bool)[here]
    return chosen
