"""Gaussian mixtures against numerical integration and against the thesis's plain loops."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from dmot_ros.arrays import near_pairs
from dmot_ros.densities.algebra import kullback_leibler_average, power, product
from dmot_ros.densities.gaussians import bhattacharyya, intersect, invert, kullback_leibler
from dmot_ros.densities.mixture import Mixture
from dmot_ros.densities.reduction import collapse, merge, prune

AXIS = np.linspace(-25, 25, 251)
GRID = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)
CELL = (AXIS[1] - AXIS[0]) ** 2
TILTED, FLAT = [[1.0, 0.4], [0.4, 0.8]], [[2.0, -0.3], [-0.3, 0.5]]
seeds = st.integers(0, 10**6)


def planar(*components):
    """One mixture in two dimensions, which a grid can integrate, of (weight, mean, covariance)."""
    weights, means, covariances = (np.array(column, float) for column in zip(*components, strict=True))
    zeros = np.zeros(len(weights), int)
    return Mixture(np.log(weights), means, covariances, zeros, zeros)


def on_grid(mixture):
    terms = zip(np.exp(mixture.log_weights), mixture.means, mixture.covariances, strict=True)
    return sum(weight * multivariate_normal(mean, spread).pdf(GRID) for weight, mean, spread in terms)


def drawn(seed, size, owners=1, scatter=3.0):
    random = np.random.default_rng(seed)
    roots = random.normal(size=(size, 4, 4))
    means, covariances = scatter * random.normal(size=(size, 4)), roots @ roots.swapaxes(1, 2) + np.eye(4)
    belongs = np.arange(size) % owners
    return Mixture(random.normal(size=size), means, covariances, belongs, 0 * belongs).normalized(owners)[0]


def test_product_is_the_pointwise_product():
    first = planar((0.3, (0, 0), TILTED), (0.7, (2, 1), FLAT))
    second = planar((0.5, (1, -1), FLAT), (0.5, (-1, 2), TILTED))
    assert on_grid(product(first, second)) == pytest.approx(on_grid(first) * on_grid(second), abs=1e-14)


@pytest.mark.parametrize(
    "mixture",
    [
        planar((1, (1, 2), TILTED)),
        planar((0.3, (-9, 0), TILTED), (0.7, (9, 1), FLAT)),
        planar((0.2, (1, 2), TILTED), (0.8, (1, 2), TILTED)),
    ],
    ids=["one", "far apart", "equal"],
)
def test_power_is_exact_at_both_extremes(mixture):
    assert on_grid(power(mixture, 0.4)) == pytest.approx(on_grid(mixture) ** 0.4, abs=1e-4)


def test_power_of_overlapping_components_keeps_the_mass():
    mixture = planar((0.4, (0, 0), TILTED), (0.3, (1, 0.5), FLAT), (0.3, (-0.5, 1), TILTED))
    # Raising each component by itself, as the thesis does, gives over half as much again.
    assert on_grid(power(mixture, 0.4)).sum() == pytest.approx((on_grid(mixture) ** 0.4).sum(), rel=0.12)


def test_average_of_three_mixtures_and_its_constant():
    mixtures = [
        planar((0.3, (-9, 0), TILTED), (0.7, (9, 1), FLAT)),
        planar((0.6, (-8, 1), FLAT), (0.4, (10, 0), TILTED)),
        planar((0.5, (-9, -1), TILTED), (0.5, (8, 0), TILTED)),
    ]
    weights = np.array([0.5, 0.3, 0.2])
    exact = np.prod([on_grid(one) ** weight for one, weight in zip(mixtures, weights, strict=True)], axis=0)
    average, log_constant = kullback_leibler_average(mixtures, weights[:, None])
    assert np.exp(log_constant) == pytest.approx([exact.sum() * CELL], rel=1e-4)
    assert on_grid(average) == pytest.approx(exact / (exact.sum() * CELL), abs=1e-5)


def test_divergences_equal_their_integrals():
    first, second = planar((1, (0, 0), TILTED)), planar((1, (1, -1), FLAT))
    p, q = on_grid(first), on_grid(second)
    arguments = (first.means - second.means, first.covariances, second.covariances)
    assert bhattacharyya(*arguments) == pytest.approx([-np.log(np.sqrt(p * q).sum() * CELL)])
    inside = p > 1e-30
    assert kullback_leibler(*arguments) == pytest.approx([p[inside] @ np.log(p[inside] / q[inside]) * CELL])


@given(seeds, st.integers(2, 5))
def test_average_of_gaussians_is_covariance_intersection_in_any_order(seed, count):
    gaussians = drawn(seed, count)
    weights, order = np.exp(gaussians.log_weights), np.random.default_rng(seed).permutation(count)
    parts = [gaussians.take(np.array([index])).weighted(np.zeros(1)) for index in order]
    average, log_constant = kullback_leibler_average(parts, weights[order, None])
    mean, covariance, log_overlap = intersect(gaussians.owners, weights, *gaussians[1:3], 1)
    assert average.means == pytest.approx(mean)
    assert average.covariances == pytest.approx(covariance)
    assert log_constant == pytest.approx(log_overlap)
    assert log_overlap <= 1e-12


@given(seeds, st.floats(0.01, 0.99))
def test_average_of_a_gaussian_with_itself_is_itself(seed, weight):
    gaussian = drawn(seed, 1)
    average, log_constant = kullback_leibler_average([gaussian] * 2, np.array([[weight], [1 - weight]]))
    assert average.covariances == pytest.approx(gaussian.covariances)
    assert log_constant == pytest.approx([0], abs=1e-9)


@given(seeds, st.integers(3, 40), st.floats(0, 50))
def test_merging_and_collapsing_keep_each_owners_moments(seed, size, threshold):
    mixture = drawn(seed, size, owners=3)
    collapsed = collapse(mixture, np.array([True, False, True]))
    assert np.bincount(collapsed.owners).tolist() == [1, (mixture.owners == 1).sum(), 1]
    for reduced in (merge(mixture, threshold), collapsed):
        for after, before in zip(reduced.moments(3), mixture.moments(3), strict=True):
            assert after == pytest.approx(before)


@pytest.mark.parametrize("size", [12, 300])
def test_merging_equals_the_greedy_loop(size):
    mixture = drawn(1, size, scatter=2.0)
    left, weights = list(np.argsort(-mixture.log_weights)), []
    while left:
        offsets = mixture.means[left] - mixture.means[left[0]]
        distances = [
            v @ np.linalg.solve(mixture.covariances[i], v) for i, v in zip(left, offsets, strict=True)
        ]
        near = [index for index, distance in zip(left, distances, strict=True) if distance <= 6]
        weights.append(np.exp(mixture.log_weights[near]).sum())
        left = [index for index in left if index not in near]
    assert 1 < len(weights) < size
    assert np.exp(merge(mixture, 6).log_weights) == pytest.approx(weights)


def test_pruning_keeps_the_heaviest_of_each_owner():
    mixture = drawn(0, 6, owners=2).weighted(np.log([0.5, 1e-9, 0.3, 1e-14, 0.2, 1e-15]))
    assert np.exp(prune(mixture, 1e-3, 2).log_weights) == pytest.approx([0.5, 0.3, 1e-9])


@pytest.mark.parametrize("count", [10, 200])
def test_near_pairs_finds_what_trying_all_does(count):
    centres, points, reach = np.random.default_rng(0).uniform(0, 10, (3, count, 2))
    expected = {
        (i, j)
        for i in range(count)
        for j in range(count)
        if (abs(points[j] - centres[i]) <= reach[i] / 4).all()
    }
    assert set(zip(*near_pairs(centres, reach / 4, points), strict=True)) == expected


@pytest.mark.parametrize("size", [3, 4, 6])
def test_a_large_stack_is_inverted_as_lapack_does_it(size):
    random = np.random.default_rng(size)
    roots = random.normal(size=(200, size, size + 2)) * np.logspace(-3, 3, size)[:, None]
    covariances = roots @ roots.swapaxes(1, 2)
    inverses, log_determinants = invert(covariances)
    assert inverses == pytest.approx(np.linalg.inv(covariances), rel=1e-6)
    assert log_determinants == pytest.approx(np.linalg.slogdet(covariances)[1])

    covariances[7] = 0
    with pytest.raises(np.linalg.LinAlgError):
        invert(covariances)
