"""Trees that the cloud leaves in doubt: over unseen ground, or with the look of scrub or mist."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rodal.allometry.flags import add_flag, has_flag
from rodal.estate.handovers import Inventory
from rodal.lidar.arrays import Mask
from rodal.natural_order import natural_order
from rodal.notices import Notice, notice, notices_about

# All judgements. The clean clouds of docs/accuracy.md have under 3 % of their trees so flagged.
UNSEEN_MATTERS_PCT = 5.0  # of a stand's trees or of its CO₂
GROUNDLESS_PCT = 60.0  # of a stand's area
# Scrub is warned of when it is most of a stand's trees, or many of them and some of its CO₂.
MOST_SCRUB_PCT = 50.0
MUCH_SCRUB_PCT = 20.0
SCRUB_CO2_PCT = 5.0
FEWEST_BUSHES = 10
# Planted rows are not scrub: the distances to each plant's nearest neighbour vary less than this
# share of their median, between quartiles. Simulated rows give about 0.1, and thickets 0.4.
PLANTED_SPREAD = 0.2


def with_doubtful_trees_told(inventory: Inventory) -> Inventory:
    """Add `ground_unseen_co2_pct` to the stands, and the notices about each kind of tree."""
    trees, stands = _with_whole_stands_flagged(inventory), inventory["stands"].copy()
    unseen = has_flag(trees["flags"], "ground_unseen")
    shares = _shares_pct(trees, unseen)
    share_pct = stands["stand_id"].map(shares["co2"]).astype(float).round(2)
    stands.insert(stands.columns.get_loc("flags"), "ground_unseen_co2_pct", share_pct)
    notices = [
        *_unseen_notices(trees, unseen, shares),
        *_mist_notices(trees),
        *_scrub_notices(trees),
    ]
    return inventory.adding(notices, trees=trees, stands=stands)


def _with_whole_stands_flagged(inventory: Inventory) -> pd.DataFrame:
    """The trees. Where most of a stand's terrain rests on branches, the rest is no better."""
    trees, quality = inventory["trees"], inventory.tables.get("flight_quality")
    if quality is None or "on_plants_pct" not in quality:
        return trees
    groundless = quality["stand_id"][quality["on_plants_pct"] >= GROUNDLESS_PCT]
    if groundless.empty:
        return trees
    return with_flag(trees, trees["stand_id"].isin(groundless).to_numpy(), "ground_unseen")


def with_flag(trees: pd.DataFrame, which: Mask, code: str) -> pd.DataFrame:
    """The column `flags` keeps its type: a large estate holds it as categories."""
    flags = add_flag(trees["flags"], which, code)
    is_coded = isinstance(trees["flags"].dtype, pd.CategoricalDtype)
    return trees.assign(flags=pd.Series(flags, trees.index, "category" if is_coded else "str"))


def _shares_pct(trees: pd.DataFrame, which: Mask) -> pd.DataFrame:
    """By stand, these trees' share of the `trees` and of the `co2`; NaN where it has none."""
    whole = pd.DataFrame({"trees": 1.0, "co2": trees["co2_kg"]})
    stand_ids = trees["stand_id"].to_numpy()
    return 100 * whole.mul(which, axis=0).groupby(stand_ids).sum() / whole.groupby(stand_ids).sum()


def _unseen_notices(trees: pd.DataFrame, unseen: Mask, shares: pd.DataFrame) -> list[Notice]:
    if not unseen.any():
        return []
    matters = shares.max(axis=1) >= UNSEEN_MATTERS_PCT
    named = shares.index[matters if matters.any() else shares["trees"] > 0]
    figures = {"count": int(unseen.sum()), "names": sorted(named, key=natural_order)}
    if total_kg := trees["co2_kg"].sum():
        co2_pct = 100 * trees["co2_kg"][unseen].sum() / total_kg
        told = notice("trees_ground_unseen", None, co2_pct=co2_pct, **figures)
    else:
        told = notice("unweighed_trees_ground_unseen", None, **figures)
    return [told if matters.any() else replace(told, level="note")]


def _mist_notices(trees: pd.DataFrame) -> list[Notice]:
    stand_ids = trees["stand_id"][has_flag(trees["flags"], "like_mist")]
    names = sorted(set(stand_ids), key=natural_order)
    return notices_about("mist_counted", names, count=len(stand_ids))


def _scrub_notices(trees: pd.DataFrame) -> list[Notice]:
    bushy = has_flag(trees["flags"], "like_scrub")
    shares = _shares_pct(trees, bushy)
    much = (shares["trees"] >= MUCH_SCRUB_PCT) & (shares["co2"] >= SCRUB_CO2_PCT)
    scrubby = shares.index[much | (shares["trees"] >= MOST_SCRUB_PCT)]
    notices = []
    for stand_id in sorted(scrubby, key=natural_order):
        bushes = trees.loc[bushy & (trees["stand_id"] == stand_id), ["x", "y", "height_m"]]
        if len(bushes) >= FEWEST_BUSHES and not _in_rows(bushes):
            over_all_m = int(bushes["height_m"].max()) + 1  # a whole number reads the same in YAML
            notices.append(
                notice(
                    "scrub_counted",
                    stand_id,
                    count=len(bushes),
                    trees_pct=shares["trees"][stand_id],
                    height_m=over_all_m,
                )
            )
    return notices


def _in_rows(plants: pd.DataFrame) -> bool:
    from scipy.spatial import KDTree  # slow to import, and seldom needed

    places = plants[["x", "y"]].to_numpy(float)
    lower, median, upper = np.percentile(KDTree(places).query(places, 2)[0][:, 1], [25, 50, 75])
    return bool(upper - lower < PLANTED_SPREAD * median)
