"""Averages of LMB densities against set integrals, and the matching of labels before them."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from dmot_ros.densities.density import Density
from dmot_ros.fusion import bernoulli
from dmot_ros.fusion.track_association import associate_tracks
from dmot_ros.fusion.weights import LocalDensities, metropolis_weights

AXIS, STEP = np.linspace(-15, 25, 801, retstep=True)


def lmb(*tracks, unseen=0):
    """Of (label, existence, x, standard deviation of x). All else is alike, so x alone needs integrating."""
    labels, existence, places, spreads = map(np.array, zip(*tracks, strict=True))
    covariances = np.array([np.diag([spread**2, 1.0, 1, 1]) for spread in spreads])
    density = Density.of_gaussians(labels, existence, places[:, None] * np.eye(4)[0], covariances)
    return replace(
        density, tracks=density.tracks._replace(confirmed=existence > 0.5, unseen=0 * labels + unseen)
    )


def fused(densities, weights):
    local = LocalDensities.of(densities, weights)
    return bernoulli.geometric_average(local, associate_tracks(local, 1e-3), lambda mixture: mixture, 0.0)


def on_sets(tracks, present):
    """π(X) for the sets X with these labels, over a grid for each."""
    values = np.ones(())
    for (_, existence, place, spread), there in zip(tracks, present, strict=True):
        values = np.multiply.outer(
            values, existence * norm(place, spread).pdf(AXIS) if there else [1 - existence]
        )
    return values


NODES = [
    [(1, 0.9, 0, 1), (2, 0.4, 9, 2)],
    [(1, 0.6, 1, 1.5), (2, 0.7, 8, 1)],
    [(1, 0.8, -1, 2), (2, 0.2, 10, 1)],
]
WEIGHTS = [0.5, 0.3, 0.2]


def test_geometric_average_equals_the_set_integral():
    subsets = list(itertools.product((False, True), repeat=2))
    products = {
        present: np.prod(
            [on_sets(node, present) ** w for node, w in zip(NODES, WEIGHTS, strict=True)], axis=0
        )
        for present in subsets
    }
    constant = sum(values.sum() * STEP ** sum(present) for present, values in products.items())
    result = fused([lmb(*node) for node in NODES], WEIGHTS)
    means, covariances = result.moments()
    tracks = list(zip((1, 2), result.tracks.existence, means[:, 0], covariances[:, 0, 0] ** 0.5, strict=True))
    for present in subsets:
        assert np.allclose(on_sets(tracks, present), products[present] / constant, atol=1e-10)


def test_arithmetic_average_keeps_the_average_intensity():
    local = LocalDensities.of([lmb(*node) for node in NODES], WEIGHTS)
    result = bernoulli.arithmetic_average(local, associate_tracks(local, 1e-3))
    mixture = result.mixture
    masses = np.exp(mixture.log_weights) * result.tracks.existence[mixture.owners]
    intensity = norm(mixture.means[:, 0], mixture.covariances[:, 0, 0] ** 0.5).pdf(AXIS[:, None]) @ masses
    expected = sum(
        weight * existence * norm(place, spread).pdf(AXIS)
        for node, weight in zip(NODES, WEIGHTS, strict=True)
        for _, existence, place, spread in node
    )
    assert intensity == pytest.approx(expected)


def test_equal_priors_come_back_unchanged():
    two = lmb((1, 0.9, 0, 1), (2, 0.9, 1.5, 2))
    prior = Density(two.mixture.owned_by(np.zeros(2, int)).normalized(1)[0], two.tracks.take(np.array([0])))
    association = associate_tracks(LocalDensities.of([prior.collapsed()] * 3, WEIGHTS), 1e-3)
    result = bernoulli.follow_summaries(prior, association, lambda mixture: mixture)
    assert result.tracks.existence == pytest.approx([0.9])
    for after, before in zip(result.mixture, prior.mixture, strict=True):
        assert after == pytest.approx(before)


def test_near_tracks_take_the_older_label_and_far_ones_stay_apart():
    result = fused(
        [lmb((7, 0.9, 0, 1), (8, 0.9, 20, 1)), lmb((3, 0.9, 0.5, 1), (9, 0.9, -12, 1))], [0.5, 0.5]
    )
    places = dict(zip(result.tracks.labels, result.moments()[0][:, 0], strict=True))
    assert places == pytest.approx({3: 0.25, 8: 20, 9: -12})


def test_a_blind_node_has_no_say():
    result = fused([lmb((1, 0.05, 3, 2), unseen=8), lmb((1, 0.95, 0, 1))], [0.9, 0.1])
    assert result.tracks.existence == pytest.approx([0.95])
    assert result.moments()[0][0, 0] == pytest.approx(0)


def test_one_label_on_two_objects_is_split_alike_at_both_nodes():
    west, east = lmb((1, 0.9, -10, 1)), lmb((1, 0.9, 10, 1))
    names = [
        dict(zip(result.moments()[0][:, 0].round(), result.tracks.labels, strict=True))
        for result in (fused([west, east], [0.5, 0.5]), fused([east, west], [0.5, 0.5]))
    ]
    assert names[0] == names[1]
    assert names[0][-10] == 1 != names[0][10]


track = st.tuples(st.integers(0, 5), st.floats(0, 1), st.floats(-20, 20), st.floats(0.01, 10))


@given(st.lists(st.lists(track, min_size=1, unique_by=lambda track: track[0]), min_size=2, max_size=4))
def test_any_average_is_an_lmb_density(nodes):
    result = fused([lmb(*node) for node in nodes], np.ones(len(nodes)) / len(nodes))
    assert len(set(result.tracks.labels)) == result.size >= max(map(len, nodes))
    assert ((result.tracks.existence >= 0) & (result.tracks.existence <= 1)).all()
    assert (np.linalg.eigvalsh(result.moments()[1]) > 0).all()


def test_metropolis_consensus_reaches_the_global_average():
    graph = {0: [1], 1: [0, 2, 3], 2: [1, 3], 3: [1, 2, 4], 4: [3]}
    start = [lmb((1, 0.3 + 0.15 * node, 0.4 * node, 1 + 0.2 * node)) for node in graph]
    densities = start
    for _ in range(60):
        densities = [
            fused(
                [densities[other] for other in (node, *neighbours)],
                metropolis_weights(len(neighbours), [len(graph[other]) for other in neighbours]),
            )
            for node, neighbours in graph.items()
        ]
    target = fused(start, [0.2] * 5)
    for density in densities:
        assert density.tracks.existence == pytest.approx(target.tracks.existence, abs=1e-4)
        assert density.mixture.means == pytest.approx(target.mixture.means, abs=1e-4)
