"""Saplings without a measured height. Values are worked by hand."""

import numpy as np
import pandas as pd
import pytest

from rodal.field.heights import known_heights, shared_height_error, too_few_sapling_heights

PLAIN = {"species": "Pinus nigra", "dead": False, "counted": True}


def stems_with(n_measured):
    """Measured saplings of 1.5 m, then a sapling and a grown tree with no height."""
    sizes = {
        "dbh_cm": [2.0] * (n_measured + 1) + [20],
        "height_m": [1.5] * n_measured + [np.nan] * 2,
    }
    return pd.DataFrame({"stratum": "young", "outcome": "found", **PLAIN, **sizes})


def test_apexes_of_saplings_are_raised_as_the_measured_ones_need():
    """The laser gave 1.25 m for 1.5 m, so its 1 m is 1.2 m."""
    stems = stems_with(8)
    height_m = known_heights(stems, pd.Series([1.25] * 8 + [1, 12]))
    assert height_m.tolist() == pytest.approx([1.5] * 8 + [1.2, 12])


def test_under_eight_heights_are_a_warning():
    assert too_few_sapling_heights(stems_with(7)) == ["young"]
    assert too_few_sapling_heights(stems_with(8)) == []


def test_two_heights_leave_the_apexes_and_an_assumed_error():
    stems, apex_m = stems_with(2), pd.Series([1.25, 1.25, 1, 12])
    assert known_heights(stems, apex_m).tolist()[-2:] == [1, 12]
    assert shared_height_error(stems, apex_m, stems["counted"]).tolist() == [0, 0, 0.15, 0]


def test_the_error_of_the_factor_is_shared_by_the_saplings_that_it_serves():
    """Residuals of 0.15, 0 and -0.15 m are 10 % of 1.5 m; t is 2.920 for two degrees of freedom."""
    stems, apex_m = stems_with(3), pd.Series([1.125, 1.25, 1.375, 1, 12])
    expected = 0.1 * np.sqrt(1 / 3 + 1 / 1) * 2.920 / 1.645
    error = shared_height_error(stems, apex_m, stems["counted"])
    assert error.tolist() == pytest.approx([0, 0, 0, expected, 0], 1e-3)
