"""The mark that concentric plots leave in a tally with no distances."""

import numpy as np
import pandas as pd

_LIMITS_CM = np.arange(12.5, 45)  # at which a wider ring may begin
_CLASS_WIDTHS_CM = (2, 5)
_CONTRAST = np.array([0.5, -1.5, 1.5, -0.5])
_LEAST_JUMP = 1.8  # a ring of 15 m around one of 10 m holds 2.25 times the trees
_LEAST_SCORE = 3.5  # standard errors
_FEWEST_TREES = 50


def jump_in_diameters_cm(dbh_cm: pd.Series, count: pd.Series) -> float | None:
    """The diameter from which trees are suddenly far commoner, as where a wider ring begins.

    Of four neighbouring classes, the step between the middle two is compared with the mean of the
    other two steps, in logarithms. A bell-shaped or evenly falling distribution makes them equal.
    """
    if count.sum() < _FEWEST_TREES:
        return None
    best_score, best_cm = _LEAST_SCORE, None
    for width_cm in _CLASS_WIDTHS_CM:
        # Classes of 5 cm would hold two and three even diameters in turn.
        if width_cm % 2 and (dbh_cm % 2 == dbh_cm.iloc[0] % 2).all():
            continue
        edges_cm = _LIMITS_CM[:, None] + width_cm * np.arange(-2, 3)
        n_thinner = (dbh_cm.to_numpy() < edges_cm[..., None]) @ count.to_numpy()
        n_trees = np.diff(n_thinner) + 0.5
        jump = np.log(n_trees) @ _CONTRAST
        score = jump / np.sqrt((1 / n_trees) @ _CONTRAST**2)
        # A first class cut short by the least diameter, or a heap on a round figure, is no ring.
        first_is_whole = edges_cm[:, 0] >= dbh_cm.quantile(0.02) - 1
        lasts = n_trees[:, 3] >= n_trees[:, 2] / 2
        score = np.where(first_is_whole & lasts & (jump > np.log(_LEAST_JUMP)), score, 0)
        if score.max() > best_score:
            best_score, best_cm = score.max(), float(_LIMITS_CM[score.argmax()])
    return best_cm
