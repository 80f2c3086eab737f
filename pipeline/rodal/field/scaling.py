"""Pair crowns with the diameters of a tally that has no positions.

In each plot the largest crown takes the thickest stem, the second the second, and so on. The stems
left over are the hidden ones. No such pair need be one tree, but a model fitted to them gives the
detected trees the diameters that the tallies hold.
"""

import numpy as np
import pandas as pd

from rodal.config.field import Predictor
from rodal.field.diameter_fit import usable
from rodal.field.matching import height_tolerance_m
from rodal.field.pairing import Pairing

SCALED_ON: tuple[Predictor, ...] = ("height_m", "crown_diameter_m")


def ranked_pairs(pairing: Pairing, candidates: pd.DataFrame) -> pd.DataFrame:
    """The crowns in plots whose stems are not all placed, with the `dbh_cm` of their rank."""
    plots, stems, apexes = pairing.plots, pairing.stems, pairing.apexes
    tallies = plots.index[~plots["placed"] & ~plots["young"]]
    stems = stems[stems["plot"].isin(tallies) & (stems["represented"] > 0)]
    stems = stems.sort_values(["plot", "dbh_cm"], ascending=[True, False], kind="stable")
    apexes = apexes[apexes["plot"].isin(stems["plot"])]
    crowns = candidates.iloc[apexes["apex"]].assign(plot=apexes["plot"].to_numpy())
    # A stem thickens about as its height, and as the root of its crown's width.
    crowns = crowns.assign(size=crowns["height_m"] * np.sqrt(crowns["crown_diameter_m"]))
    crowns = crowns.sort_values(["plot", "size"], ascending=[True, False], kind="stable")
    ranks = pd.DataFrame({"plot": crowns["plot"], "rank": crowns.groupby("plot").cumcount() + 0.5})
    last_rank = stems["represented"].groupby(stems["plot"]).cumsum()
    of_rank = pd.merge_asof(
        ranks.reset_index(drop=True).reset_index().sort_values("rank"),
        stems[["plot", "dbh_cm", "expected_m"]].assign(rank=last_rank).sort_values("rank"),
        on="rank",
        by="plot",
        direction="forward",
    ).sort_values("index")
    # A bush in a gap is not the next stem of the tally.
    expected_m = of_rank["expected_m"].to_numpy(float)
    tolerance_m = height_tolerance_m(expected_m, np.zeros(len(crowns), bool))
    alike = np.abs(crowns["height_m"].to_numpy() - expected_m) <= tolerance_m
    return usable(crowns.assign(dbh_cm=of_rank["dbh_cm"].to_numpy())[alike])
