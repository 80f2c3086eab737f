import numpy as np
import pandas as pd
import pytest

from rodal.errors import InputError
from rodal.estimators.stratified import QUANTITIES, estimate_from_plots, per_hectare


def plots(values, stratum="", area_ha=10.0):
    described = {"stratum": stratum, "stratum_area_ha": area_ha, "area_m2": 250.0}
    return pd.DataFrame(dict.fromkeys(QUANTITIES, np.array(values, float)) | described)


def test_a_systematic_sample():
    """By hand: variance 20/3, 1 % sampled, and Student's t of 2.353 for 3 degrees of freedom."""
    (row,) = estimate_from_plots(plots([7, 9, 11, 13])).itertuples()
    error = 10 * (0.99 * 20 / 3 / 4) ** 0.5
    assert (row.co2_t, row.co2_standard_error_t) == pytest.approx((100, error))
    assert (row.co2_hi_t - 100, row.sampling_error_pct) == pytest.approx([2.353 * error] * 2, 1e-3)


def test_the_confidence_asked_for_sets_the_interval():
    """Student's t for 3 degrees of freedom is 3.182 at 95 %."""
    (row,) = estimate_from_plots(plots([7, 9, 11, 13]), 95).itertuples()
    assert row.co2_hi_t - 100 == pytest.approx(3.182 * row.co2_standard_error_t, 1e-3)


def test_strata_are_weighted_by_area_not_by_plots():
    """By hand: variances of 0.99·100·5/3 and 0.99875·1600·1."""
    sample = pd.concat([plots([7, 9, 11, 13], "a"), plots([1, 3], "b", 40)])
    table = estimate_from_plots(sample)
    assert table["co2_t"].tolist() == pytest.approx([100, 80, 180])
    assert table["co2_standard_error_t"].iloc[-1] ** 2 == pytest.approx(165 + 1598)


def test_the_interval_covers_a_known_total_nine_times_in_ten():
    rng = np.random.default_rng(0)
    covered = []
    for _ in range(150):
        strata = plots(rng.normal(20, 4, 5), "a"), plots(rng.normal(8, 2, 4), "b", 30)
        row = estimate_from_plots(pd.concat(strata)).iloc[-1]
        covered.append(row.co2_lo_t < 440 < row.co2_hi_t)
    assert np.mean(covered) == pytest.approx(0.9, abs=0.05)  # two binomial standard errors


def test_an_empty_plot_counts_as_zero():
    masses = dict.fromkeys(["biomass_above_kg", "biomass_root_kg", "carbon_kg", "co2_kg"], 5.0)
    trees = pd.DataFrame({"plot_id": ["b", "b"], "count": [1, 3], **masses})
    table = per_hectare(pd.DataFrame({"plot_id": ["a", "b"], "area_m2": 100.0}), trees)
    assert table[["stems_ha", "co2_t_ha"]].values.tolist() == [[0, 0], [400, 2]]


@pytest.mark.parametrize(
    ("sample", "message"), [(plots([1]), "one plot"), (plots([1, 2], area_ha=0.01), "larger than")]
)
def test_samples_that_give_no_error_are_refused(sample, message):
    with pytest.raises(InputError, match=message):
        estimate_from_plots(sample)
