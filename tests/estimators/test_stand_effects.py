"""The derivation in docs/stand-interval.md, against a hand calculation and a simulation."""

import numpy as np
import pytest

from rodal.estimators.stand_effects import departure_matrix, error_variances


def test_two_equal_stands_by_hand():
    """With a share of 0.5 and three plots each, γ is 0.75: a stand's rate is 0.875 of its own mean
    and 0.125 of the other's."""
    weights = np.array([3.0, 3.0])
    departure = departure_matrix(weights, np.ones(2), 0.5)
    assert 0.5 + departure[0] == pytest.approx([0.875, 0.125])
    of_effects, of_noise = error_variances(departure, weights, between=1.0, noise=1.0)
    assert of_effects[0] == pytest.approx(2 * 0.125**2)
    assert of_noise[0] == pytest.approx((0.875**2 + 0.125**2) / 3)


def test_the_variances_are_those_of_simulated_errors_and_the_stands_add_up():
    weights, extent = np.array([5.0, 1.0, 0.0, 2.5]), np.array([10.0, 40.0, 20.0, 5.0])
    rng, between, noise = np.random.default_rng(0), 0.3, 0.7
    effects = rng.normal(0, np.sqrt(between), (4, 50_000))
    noise_of_mean = np.sqrt(noise / np.maximum(weights, 1))[:, None]
    means = (effects + rng.normal(0, noise_of_mean, effects.shape)) * (weights > 0)[:, None]
    departure = departure_matrix(weights, extent, between)
    errors = (weights / weights.sum() + departure) @ means - effects
    expected = sum(error_variances(departure, weights, between, noise))
    assert (errors**2).mean(axis=1) == pytest.approx(expected, rel=0.02)
    assert extent @ departure == pytest.approx(0, abs=1e-12)
