"""Sample trees: measured again for their heights, and already in the tally."""

import pandas as pd

from rodal.inputs.field.plot_names import plot_keys

_SAME_DIAMETER = 0.15  # a second reading of one stem differs by less
_TAKEN = ["height_m", "east_m", "north_m"]


def with_sample_trees(stems: pd.DataFrame, sample: pd.DataFrame) -> pd.DataFrame:
    """A sample tree's height goes on its tally row, if it can be told; else on a row of its own.

    Sample trees are often numbered apart, so the diameters must agree as well as the numbers.
    """
    sample = sample[sample["height_m"].notna() & ~sample["dead"]].reset_index(drop=True)
    stems = stems.reset_index(drop=True)
    pairs = _numbered(sample).merge(_numbered(stems), on=["key", "number"], suffixes=("", "_tally"))
    unlike = (pairs["dbh_cm"] / pairs["dbh_cm_tally"] - 1).abs() > _SAME_DIAMETER
    species = pairs[["species", "species_tally"]]
    unlike |= species.notna().all(axis=1) & (pairs["species"] != pairs["species_tally"])
    numbered_apart = unlike.mean() > 0.25
    pairs = pairs[~unlike & (not numbered_apart)]
    found = sample.loc[pairs["row"]].set_axis(pairs["row_tally"].to_numpy())
    newly_placed = stems["east_m"].isna() & stems.index.isin(found.index[found["along_slope"]])
    stems[_TAKEN] = stems[_TAKEN].fillna(found[_TAKEN])
    stems["along_slope"] |= newly_placed
    others = sample.drop(index=pairs["row"]).dropna(subset="dbh_cm")
    others = others.assign(count=1.0, stems_ha=0.0, reach_m=float("nan"), height_only=True)
    return pd.concat([stems, others], ignore_index=True)


def _numbered(trees: pd.DataFrame) -> pd.DataFrame:
    """The trees whose number is theirs alone in their plot."""
    trees = trees[(trees["tree_no"] != "") & (trees["count"] <= 1)]
    numbered = trees[["key", "dbh_cm", "species"]].assign(number=plot_keys(trees["tree_no"]))
    return numbered.drop_duplicates(["key", "number"], keep=False).reset_index(names="row")
