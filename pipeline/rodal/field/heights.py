"""Heights for the field trees that have none."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from rodal.allometry.tariffs import MIN_DBH_CM
from rodal.array_types import Floats

MIN_HEIGHTS = 8
MIN_FOR_ERROR = 3  # measured heights, to tell their scatter
ASSUMED_ERROR = 0.15  # of heights that fewer check; a judgement
USUAL_EXPONENT = 0.6  # near the 2/3 of elastic similarity; used when heights cannot fix one
EXPONENT_LIMITS = (0.2, 1.0)
PLOT_PRIOR_TREES = 2  # a plot with this many heights moves the curve half-way to them


def fill_heights(stems: pd.DataFrame, known_m: pd.Series) -> pd.Series:
    """Known heights, and h = a·d^b for the rest; NaN only when none at all is known.

    The curve is that of the stratum and species, else of the stratum, else of all the stems, and
    is then raised or lowered towards the known heights of the tree's own plot.
    """
    log_d, log_h = np.log(stems["dbh_cm"]), np.log(known_m)
    known = log_d.notna() & log_h.notna() & ~stems["dead"]
    curve = _curves(stems, log_d, log_h, known)
    departures = (log_h - curve).where(known).groupby(stems["plot"])
    level = departures.transform("sum") / (departures.transform("count") + PLOT_PRIOR_TREES)
    return known_m.fillna(np.exp(curve + level))


def _curves(stems: pd.DataFrame, log_d: pd.Series, log_h: pd.Series, known: pd.Series) -> pd.Series:
    curve = pd.Series(np.nan, stems.index)
    for keys in (["stratum", "species"], ["stratum"]):
        for rows in stems.groupby(keys, dropna=False).indices.values():
            if known.iloc[rows].sum() >= MIN_HEIGHTS:
                group = (column.iloc[rows] for column in (log_d, log_h, known))
                curve = curve.fillna(_curve(*group))
    return curve.fillna(_curve(log_d, log_h, known)) if known.any() else curve


def _curve(log_d: pd.Series, log_h: pd.Series, known: pd.Series) -> pd.Series:
    x, y = log_d[known], log_h[known]
    exponent = USUAL_EXPONENT
    if len(x) >= MIN_HEIGHTS and x.std() > 0.05:
        exponent = np.clip(x.cov(y) / x.var(), *EXPONENT_LIMITS)
    return y.mean() + exponent * (log_d - x.mean())


def known_heights(stems: pd.DataFrame, apex_m: pd.Series) -> pd.Series:
    """Measured heights, else the apexes'.

    The laser misses a sapling's leader, and saplings are weighed by height. So their apexes are
    scaled as those of the stratum's measured saplings need, or the plots would share the bias.
    """
    factor = stems["stratum"].map(
        _sapling_pairs(stems, apex_m).groupby("stratum")["factor"].first()
    )
    factor = factor.astype(float).where(stems["dbh_cm"] < MIN_DBH_CM).fillna(1)
    return stems["height_m"].fillna(apex_m.reindex(stems.index) * factor)


def _sapling_pairs(stems: pd.DataFrame, apex_m: pd.Series) -> pd.DataFrame:
    """Saplings with both heights, and their stratum's `factor`, where it has enough for one."""
    pairs = stems[["stratum", "height_m"]].assign(apex_m=apex_m)
    pairs = pairs[stems["dbh_cm"] < MIN_DBH_CM].dropna()
    sums = pairs.groupby("stratum")[["height_m", "apex_m"]].transform("sum")
    enough = pairs.groupby("stratum")["apex_m"].transform("size") >= MIN_FOR_ERROR
    return pairs.assign(factor=sums["height_m"] / sums["apex_m"])[enough]


def shared_height_error(stems: pd.DataFrame, apex_m: pd.Series, placed: pd.Series) -> pd.Series:
    """Of each inferred height, the relative standard deviation that the stratum's others share.

    The scatter among plots cannot show it. It is that of the saplings' factor where the plot is
    `placed`, and that of the height curve where it is not. Taller matched trees have none.
    """
    inferred = stems["height_m"].isna() & stems["counted"]
    by_factor = inferred & placed & (stems["dbh_cm"] < MIN_DBH_CM)
    pairs = _sapling_pairs(stems, apex_m)
    mean_m = pairs.groupby("stratum")["height_m"].transform("mean")
    about_factor = (pairs["height_m"] - pairs["factor"] * pairs["apex_m"]) / mean_m

    log_d, log_h = np.log(stems["dbh_cm"]), np.log(stems["height_m"])
    known = log_d.notna() & log_h.notna() & ~stems["dead"]
    about_curve = (log_h - _curves(stems, log_d, log_h, known))[known]

    error = pd.Series(0.0, stems.index)
    for residuals, served in ((about_factor, by_factor), (about_curve, inferred & ~placed)):
        scatter = residuals.groupby(stems["stratum"]).agg(["std", "count"])
        scatter = scatter[scatter["count"] >= MIN_FOR_ERROR]
        n_served = served.groupby(stems["stratum"]).sum().clip(lower=1)
        # Widened by Student's t, since the scatter too is known only from these few.
        widening = stdtrit(scatter["count"] - 1, 0.95) / ndtri(0.95)
        of_mean = widening * scatter["std"] * np.sqrt(1 / scatter["count"] + 1 / n_served)
        error[served] = stems["stratum"][served].map(of_mean).astype(float).fillna(ASSUMED_ERROR)
    return error


def too_few_sapling_heights(stems: pd.DataFrame) -> list[str]:
    """The strata whose trees are mostly saplings, of which too few were measured."""
    counted = stems[stems["outcome"].isin(["found", "tallied"])]
    sapling = counted["dbh_cm"] < MIN_DBH_CM
    counts = pd.DataFrame({"small": sapling, "unmeasured": sapling & counted["height_m"].isna()})
    by_stratum = counts.groupby(counted["stratum"])
    sums = by_stratum.sum()
    measured = (stems["dbh_cm"] < MIN_DBH_CM) & stems["height_m"].notna()
    few = measured.groupby(stems["stratum"]).sum().reindex(sums.index) < MIN_HEIGHTS
    mostly_saplings = sums["small"] > by_stratum.size() / 2
    return list(sums.index[few & mostly_saplings & (sums["unmeasured"] > 0)])


def heights_from_canopy(dbh_cm: Floats, apex_heights_m: Floats) -> Floats:
    """For a plot without any height: its thick stems are as tall as the tall apexes about it."""
    known_cm = dbh_cm[np.isfinite(dbh_cm)]
    if not (len(known_cm) and len(apex_heights_m)):
        return np.full(len(dbh_cm), np.nan)
    relative = dbh_cm / np.quantile(known_cm, 0.85)
    return np.asarray(np.quantile(apex_heights_m, 0.8) * relative**USUAL_EXPONENT)
