"""What rounding may and may not do to a likelihood."""

import numpy as np
import pytest

from dmot_ros.densities.likelihood import Likelihood
from dmot_ros.network.wire.likelihood_packing import pack_likelihood, unpack_likelihood


def test_a_precise_range_far_from_the_centre_updates_a_wide_prior_as_if_it_were_not_rounded():
    prior, spread = np.array([3e4, -2e4, 5, 0]), np.diag([1e6, 1e6, 100, 100])
    along, variance = np.array([0.6, 0.8, 0, 0]), 0.1**2
    measured = along @ prior + 30
    exact = Likelihood(
        np.outer(along, along)[None] / variance, measured * along[None] / variance, np.zeros(1), 1
    )

    (matrix,), (vector,), _, _ = unpack_likelihood(pack_likelihood(exact, prior))
    covariance = np.linalg.inv(np.linalg.inv(spread) + matrix)
    gain = spread @ along / (along @ spread @ along + variance)
    assert covariance @ (vector - matrix @ prior) == pytest.approx(30 * gain, abs=0.01)
    assert covariance == pytest.approx(spread - np.outer(gain, along @ spread), rel=1e-5)


def test_the_modes_keep_their_odds_near_the_object():
    random, near = np.random.default_rng(0), np.array([3e3, -2e3, 5, 0])
    roots, state = random.normal(size=(3, 6, 2)), np.append(near, (0, 0))
    exact = Likelihood(roots @ roots.swapaxes(1, 2), random.normal(size=(3, 6)), random.normal(size=3), 0.5)

    def log_odds(likelihood):
        matrices, vectors, constants, _ = likelihood
        return np.diff(constants + vectors @ state - matrices @ state @ state / 2)

    assert log_odds(unpack_likelihood(pack_likelihood(exact, near))) == pytest.approx(
        log_odds(exact), abs=1e-6
    )
