"""Averages of intensities and their counts, against set integrals on a grid."""

import functools
import math

import numpy as np
import pytest
from intensities import cluster, filter_of, intensity, weights_of
from scipy.stats import norm

from dmot_ros.densities.intensity import REMAINDER, reweighted
from dmot_ros.fusion.weights import LocalDensities

GRID, SPACING = np.linspace(-8, 38, 93, retstep=True)
CLUSTERS = [
    cluster([0.1, 0.2, 0.6, 0.1], [0.5, 0.5], [0, 30], [1, 2]),
    cluster([0.05, 0.5, 0.3, 0.15], [0.8, 0.2], [1, 29], [1.5, 0.7]),
    cluster([0.2, 0.1, 0.3, 0.4], [0.3, 0.7], [-0.5, 30.5], [0.6, 1]),
]


def on_grid(density):
    """v(x), with the coordinates in which all components agree integrated out."""
    mixture = density.mixture
    return norm.pdf(GRID[:, None], mixture.means[:, 0], mixture.covariances[:, 0, 0] ** 0.5) @ weights_of(
        density
    )


def set_density(density, count):
    """f({x₁, ..., xₙ}) = n! ρ(n) Π s(xᵢ), with an axis for each object."""
    location = on_grid(density) / weights_of(density).sum()
    product = functools.reduce(np.multiply.outer, [location] * count, np.ones(()))
    return math.factorial(count) * density.cardinality[count] * product


@pytest.mark.parametrize("weights", [(0.3, 0.7), (0.5, 0.2, 0.3)])
@pytest.mark.parametrize("geometric", [True, False])
def test_fused_cphd_agrees_with_set_integrals(weights, geometric):
    densities, masses, first_moment = CLUSTERS[: len(weights)], [], 0
    for count in range(4):
        parts = zip((set_density(density, count) for density in densities), weights, strict=True)
        fused = math.prod(f**w for f, w in parts) if geometric else sum(f * w for f, w in parts)
        fused = fused * SPACING**count / math.factorial(count)
        masses.append(fused.sum())
        first_moment += count * fused.sum(axis=tuple(range(1, count))) / SPACING

    tracker = filter_of("cphd", "filter.merge_threshold=0")
    average = tracker.geometric_average if geometric else tracker.arithmetic_average
    ours = average(LocalDensities.of(densities, weights))
    np.testing.assert_allclose(ours.cardinality, np.array(masses) / sum(masses), atol=1e-6)
    np.testing.assert_allclose(on_grid(ours), first_moment / sum(masses), atol=1e-6)


def test_fused_phd_is_the_geometric_mean_whatever_the_labels():
    first, second = intensity([1.2, 0.4], [0, 30], [1, 2]), intensity([0.9, 0.1], [29, 1], [0.7, 1.5])
    fused = filter_of("phd").geometric_average(LocalDensities.of([first, second], (0.4, 0.6)))
    np.testing.assert_allclose(on_grid(fused), on_grid(first) ** 0.4 * on_grid(second) ** 0.6, atol=1e-8)


@pytest.mark.parametrize("gap", [0, 1, 2, 3, 5])
def test_overlapping_components_breed_no_objects(gap):
    """Taking the power component by component would give up to 9 in place of 3."""
    crowd = intensity([1, 1, 1], [0, gap, 2 * gap])
    fused = filter_of("phd").geometric_average(LocalDensities.of([crowd, crowd], (0.5, 0.5)))
    assert weights_of(fused).sum() == pytest.approx(3, rel=0.3)


@pytest.mark.parametrize("kind", ["phd", "cphd"])
@pytest.mark.parametrize("average", ["geometric_average", "arithmetic_average"])
@pytest.mark.parametrize(
    "blind", [intensity([], [], cardinality=[1]), intensity([0.01], [1], 4, [0.99, 0.01], unseen=[3])]
)
def test_a_blind_node_vetoes_nothing(kind, average, blind):
    seeing = cluster([0.05, 0.95], [1], [0])
    for densities in ([seeing, blind], [blind, seeing]):
        fused = getattr(filter_of(kind), average)(LocalDensities.of(densities, (0.5, 0.5)))
        np.testing.assert_allclose(on_grid(fused), on_grid(seeing), atol=1e-9)


def test_a_node_that_has_seen_everywhere_counts_against_a_tentative_group_only():
    own = intensity([0.4, 0.4], [0, 30], confirmed=[False, True])
    fused = filter_of("phd").geometric_average(
        LocalDensities.of([own, intensity([1e-4], [15], 1e6, labels=[REMAINDER])], (0.5, 0.5))
    )
    np.testing.assert_allclose(fused.tracks.existence[:2], [math.sqrt(0.4 * 1e-4), 0.4])


@pytest.mark.parametrize("average", ["geometric_average", "arithmetic_average"])
def test_the_average_does_not_depend_on_whose_intensity_comes_first(average):
    random = np.random.default_rng(0)
    crowds = [
        cluster(
            [0, 0.2, 0.3, 0.5],
            random.dirichlet(np.ones(5)),
            random.uniform(0, 12, 5),
            random.uniform(1, 4, 5),
        )
        for _ in range(4)
    ]
    crowds = [reweighted(crowd, crowd.tracks.existence * random.uniform(0.9, 1.1)) for crowd in crowds]
    first, *others = (
        getattr(filter_of("cphd"), average)(LocalDensities.of(crowds[own:] + crowds[:own], [0.25] * 4))
        for own in range(4)
    )
    for other in others:
        np.testing.assert_allclose(on_grid(other), on_grid(first), atol=1e-12)
        np.testing.assert_allclose(other.cardinality, first.cardinality, atol=1e-12)


def test_priors_that_agree_come_back_unchanged():
    tracker, prior = filter_of("cphd"), CLUSTERS[0]
    summary, _ = tracker.summarize(prior)
    fused = tracker.fuse_priors(prior, LocalDensities.of([summary, summary], (0.4, 0.6)))
    np.testing.assert_allclose(on_grid(fused), on_grid(prior), atol=1e-9)
    np.testing.assert_allclose(fused.cardinality, prior.cardinality, atol=1e-9)
