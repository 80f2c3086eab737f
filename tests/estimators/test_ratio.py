"""Hand calculations, published check values, and populations whose total is known."""

import numpy as np
import pytest
import shapely

from rodal.config.field import FieldSettings
from rodal.estimators.precision import deduction_band, half_width, plots_needed
from rodal.estimators.ratio import Sample, estimate_stratum, plots_alone
from rodal.field.edges import areas_within, rim_weight


def sample(field, detected, held_out=None, stand=0):
    field, detected = np.array(field, float), np.array(detected, float)
    held_out = detected if held_out is None else np.array(held_out, float)
    stand = np.broadcast_to(stand, len(field))
    return Sample(field, detected, held_out, np.full(len(field), 0.1), stand)


def test_the_ratio_and_its_variance_by_hand():
    """Ratio 48/40; without a plot it is 37/30 or 35/30, so each of four changes is 1/30."""
    found = estimate_stratum(sample([11, 13, 11, 13], [10] * 4), np.array([1000.0]), np.ones(1))
    assert (found.total, found.variance, found.degrees) == pytest.approx((1200, 3e6 / 900, 3))
    assert found.stand_variances == pytest.approx([found.variance])


def test_a_model_that_only_fits_its_own_plots_earns_no_narrow_interval():
    overfitted = sample([9, 11, 9, 11], [9, 11, 9, 11], held_out=[10] * 4)
    found = estimate_stratum(overfitted, np.array([1000.0]), np.ones(1))
    assert (found.total, found.variance) == pytest.approx((1000, 3e6 / 900), 0.02)
    # With q at 9/31 and 11/29 the formula gives 2.945, and the fitted diameters cost one.
    assert found.degrees == pytest.approx(1.945, abs=1e-3)


def test_a_variance_that_rests_on_one_large_plot_has_fewer_degrees():
    """q is 1, 1/3 and 1/3, so the degrees are (5/3)² / (11/9 + 121/81 − 83/81)."""
    found = estimate_stratum(sample([21, 9, 11], [20, 10, 10]), np.array([1000.0]), np.ones(1))
    assert found.degrees == pytest.approx(225 / 137)


def test_where_nothing_was_detected_the_plots_stand_alone():
    found = estimate_stratum(sample([1, 2, 3], [0] * 3), np.zeros(1), np.array([5.0]))
    alone = plots_alone(np.array([1.0, 2, 3]), np.full(3, 0.1), 5.0)
    assert (found.total, found.variance) == pytest.approx(alone) == (100, 2500 / 3)


@pytest.mark.parametrize("stand_sd", [0.0, 0.05, 0.15])
def test_intervals_hold_when_the_plots_shun_half_of_the_stands(stand_sd):
    """The stands' true ratios are drawn about 1.2; plots scatter about them by 0.1."""
    rng, sums = np.random.default_rng(0), np.full(8, 1000.0)
    covered = []
    for _ in range(300):
        ratios, stand = rng.normal(1.2, stand_sd, 8), rng.integers(0, 4, 20)
        plots = sample(10 * rng.normal(ratios[stand], 0.1), [10] * 20, stand=stand)
        found = estimate_stratum(plots, sums, np.ones(8))
        errors = np.abs([*(found.stand_totals - ratios * sums), found.total - ratios @ sums])
        parts = zip(found.stand_variances, found.stand_degrees, strict=True)
        widths = [half_width([v], [d]) for v, d in (*parts, (found.variance, found.degrees))]
        covered.append(errors <= widths)
        assert found.stand_totals[4:] == pytest.approx(found.total / 8)
    covered = np.array(covered)
    assert min(covered[:, :4].mean(), covered[:, 4:8].mean(), covered[:, 8].mean()) > 0.85


def test_the_check_value_of_cdm_ar_tool14():
    """34 plots of mean 45.328 and SD 12.776 give 8.18 % (from a second-hand copy)."""
    assert 100 * half_width([12.776**2 / 34], [33]) / 45.328 == pytest.approx(8.18, abs=0.005)


def test_plots_needed_by_hand():
    """CV 30 %: 27 plots and t = 1.706 give 9.85 %; 26 and t = 1.708 give 10.05 %."""
    assert plots_needed([30**2], [5], 10) == 27


@pytest.mark.parametrize(
    ("error", "share"), [(10, None), (10.1, 25), (20, 50), (30, 75), (31, 100)]
)
def test_a_band_includes_its_upper_limit(error, share):
    band = deduction_band(error, FieldSettings(models="m.json").deduction)
    assert (band and band.share_pct) == share


def test_the_weighted_area_is_the_integral_of_the_weights():
    """A cone's frustum of radii 10 and 7 and height 1 holds 73π; a straight border halves it."""
    half = shapely.box(0, -20, 20, 20)
    assert areas_within(0, 0, 10, half) == pytest.approx((50 * np.pi, 36.5 * np.pi), 1e-3)
    x, y = np.meshgrid(*[np.arange(-9.95, 10, 0.1)] * 2)
    assert rim_weight(np.hypot(x, y), 10).sum() * 0.01 == pytest.approx(73 * np.pi, 1e-3)
