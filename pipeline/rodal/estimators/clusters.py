"""Plots in one cluster resemble one another, so the cluster is the independent unit."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from rodal.array_types import Floats

# Judgements, under which plots placed at random or on a grid seldom pass for clusters.
FEWEST_PLOTS = 6
LEAST_GAP = 2.5  # between clusters, in lengths of the longest step within one
LONGEST_STEP = 0.4  # within a cluster, in spacings of the same plots spread on a grid
LEAST_CLUSTERED_SHARE = 0.75  # of the plots


def cluster_numbers(labels: pd.Series) -> NDArray[np.intp]:
    """From 0, with no gaps. A plot without a label is a cluster of its own."""
    numbers, named = pd.factorize(labels)
    alone = numbers < 0
    numbers[alone] = len(named) + np.arange(alone.sum())
    return np.asarray(numbers, np.intp)


def plain_clusters(centres_m: Floats, area_m2: float) -> NDArray[np.intp] | None:
    """Each plot's cluster, from 1, if those of a stratum plainly lie in tight groups far apart."""
    n = len(centres_m)
    if n < FEWEST_PLOTS:
        return None
    tree = linkage(centres_m - centres_m.min(axis=0), "single")
    steps_m = tree[:, 2]
    tight = steps_m[:-1] <= LONGEST_STEP * np.sqrt(area_m2 / n)
    apart = steps_m[1:] > LEAST_GAP * steps_m[:-1]
    for step_m in steps_m[:-1][tight & apart]:
        numbers = fcluster(tree, step_m, "distance")
        if (np.bincount(numbers)[numbers] > 1).mean() >= LEAST_CLUSTERED_SHARE:
            return np.asarray(pd.factorize(numbers)[0] + 1, np.intp)
    return None
