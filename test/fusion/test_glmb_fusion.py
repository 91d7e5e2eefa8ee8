"""Averages of Mδ-GLMB densities against set integrals on a grid."""

from dataclasses import replace
from functools import reduce
from itertools import combinations

import enumerated
import numpy as np
import pytest
from enumerated import EXACT, assert_agree, cluster, filter_of, observation, spelled_out, tracks
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from dmot_ros.densities import glmb
from dmot_ros.densities.density import Hypotheses
from dmot_ros.fusion.weights import LocalDensities
from dmot_ros.network.wire.packing import pack, unpack
from dmot_ros.network.wire.validation import check_density

GRID = np.linspace(-9, 9, 46)
"""Of x. The other three coordinates are alike in all tracks, and integrate to one."""
WEIGHTS = (0.5, 0.3, 0.2)


def _subsets(labels):
    return [subset for size in range(len(labels) + 1) for subset in combinations(labels, size)]


def _random(seed, *parts):
    """A density with a cluster or an independent track for each part, and a track for each label set."""
    random, factors = np.random.default_rng(seed), []

    def state():
        return random.normal(0, 0.7), random.uniform(0.5, 1.5)

    for labels in parts:
        if len(labels) == 1:
            factors.append(tracks([(*labels, random.uniform(0.1, 0.9), *state())]))
        else:
            pairs = zip(random.dirichlet(np.ones(2 ** len(labels))), _subsets(labels), strict=True)
            factors.append(cluster([(weight, {k: state() for k in subset}) for weight, subset in pairs]))
    return glmb.product(factors)


def _on_grid(density, labels):
    """π({(x₁, ℓ₁), ..., (xₙ, ℓₙ)}), with an axis for each label."""
    values = 0
    for weight, states in spelled_out(density):
        if set(states) == set(labels):
            curves = [sum(a * norm.pdf(GRID, m[0], p[0, 0] ** 0.5) for a, m, p in states[k]) for k in labels]
            values += reduce(np.multiply.outer, curves, weight)
    return values


def _stale(density, labels):
    """The density of a node that has not seen these labels lately."""
    unseen = 3 * np.isin(density.tracks.labels, labels)
    return replace(density, tracks=density.tracks._replace(unseen=unseen))


@pytest.mark.parametrize(
    "structures",
    [
        [[(1, 2, 3)], [(1, 2, 3)], [(1, 2, 3)]],
        [[(1, 2), (3,)], [(1,), (2, 3)], [(1,), (2,), (3,)]],
        [[(1,), (2,), (3,)], [(1, 3), (2,)], [(2,), (3, 1)]],
    ],
)
def test_the_geometric_average_is_the_normalized_product_of_powers(structures):
    densities = [_random(seed, *parts) for seed, parts in enumerate(structures)]
    fused = filter_of("mdglmb", **EXACT).geometric_average(LocalDensities.of(densities, WEIGHTS))
    products = {
        labels: np.prod([_on_grid(d, labels) ** w for d, w in zip(densities, WEIGHTS, strict=True)], axis=0)
        for labels in _subsets((1, 2, 3))
    }
    set_integral = sum(
        values.sum() * (GRID[1] - GRID[0]) ** len(labels) for labels, values in products.items()
    )
    for labels, values in products.items():
        np.testing.assert_allclose(_on_grid(fused, labels), values / set_integral, atol=1e-8)


def test_the_arithmetic_average_is_the_marginalized_mixture():
    densities = [_random(0, (1, 2), (3,)), _random(1, (1,), (2, 3)), _random(2, (1, 2, 3))]
    fused = filter_of("mdglmb", **EXACT).arithmetic_average(LocalDensities.of(densities, WEIGHTS))
    mixture = [
        (v * w, states) for d, v in zip(densities, WEIGHTS, strict=True) for w, states in spelled_out(d)
    ]
    assert_agree(spelled_out(fused), mixture)


@pytest.mark.parametrize("rule", ["geometric_average", "arithmetic_average"])
def test_a_blind_node_vetoes_nothing_and_adopts_the_hypotheses(rule):
    seeing, blind = (
        _random(0, (1, 2)),
        _stale(cluster([(0.999, {}), (0.001, {1: (0, 1), 2: (1, 1)})]), (1, 2)),
    )
    average = getattr(filter_of("mdglmb", **EXACT), rule)
    for own in (blind, tracks([])):
        assert_agree(spelled_out(average(LocalDensities.of([own, seeing], (0.5, 0.5)))), spelled_out(seeing))


def test_a_node_that_sees_one_label_of_a_cluster_has_no_weight_in_the_other():
    seeing, partial = _random(0, (1, 2)), _stale(tracks([(1, 0.5, 0, 1), (2, 0.001, 4, 1)]), (2,))
    fused = filter_of("mdglmb", **EXACT).arithmetic_average(LocalDensities.of([partial, seeing], (0.5, 0.5)))
    first, second = glmb.as_lmb(seeing).tracks.existence
    np.testing.assert_allclose(glmb.as_lmb(fused).tracks.existence, ((first + 0.5) / 2, second))


def test_nodes_that_have_pruned_each_others_label_sets_keep_the_object():
    one = cluster([(0.9, {1: (0, 1)}), (0.1, {1: (0, 1), 2: (0, 1)})])
    other = cluster([(0.9, {2: (0, 1)}), (0.1, {3: (0, 1)})])
    fused = filter_of("mdglmb").geometric_average(LocalDensities.of([one, other], (0.5, 0.5)))
    assert sum(weight for weight, states in spelled_out(fused) if states) > 0.99


@pytest.mark.parametrize("rule", ["geometric_average", "arithmetic_average"])
def test_the_cap_holds_where_the_nodes_clusters_overlap_in_a_chain(rule):
    densities = [_random(0, (1, 2), (3, 4), (5, 6)), _random(1, (1,), (2, 3), (4, 5), (6,))]
    tracker = filter_of("mdglmb", **EXACT | {"max_hypotheses": 16})
    fused = getattr(tracker, rule)(LocalDensities.of(densities, (0.5, 0.5)))
    assert sorted(np.bincount(fused.hypotheses.clusters)) == [4, 16]


def test_hypotheses_survive_the_wire():
    density = _random(0, (1, 2, 3), (4,), (5, 6))
    check_density(pack(density), "mdglmb", 1)
    assert_agree(spelled_out(unpack(pack(density))), enumerated.marginalized(spelled_out(density)), 1e-6)


def _fused_priors(tracker, *priors):
    summaries = [unpack(pack(tracker.summarize(prior)[0])) for prior in priors]
    return tracker.fuse_priors(priors[0], LocalDensities.of(summaries, (0.5, 0.5)))


def test_priors_that_agree_come_back_unchanged():
    tracker = filter_of("mdglmb")
    prior = tracker.predict(_random(0, (1, 2, 3), (4,)))
    assert_agree(spelled_out(_fused_priors(tracker, prior, prior)), spelled_out(prior), 1e-6)


def test_priors_that_differ_meet_halfway_and_stay_exclusive():
    one = cluster([(0.9, {1: (0, 1)}), (0.1, {2: (0, 1)})])
    other = cluster([(0.1, {1: (0.2, 1)}), (0.9, {2: (0.2, 1)})])
    fused = spelled_out(_fused_priors(filter_of("mdglmb"), one, other))
    assert_agree(fused, spelled_out(cluster([(0.5, {1: (0.1, 1)}), (0.5, {2: (0.1, 1)})])), 0.01)


def _odd_density(random):
    """Fit for the wire, but with weights that do not add up, repeated label sets and empty clusters."""
    labels, rows, listed = random.permutation(6)[: random.integers(7)], [], []

    def added(label):
        rows.append(
            (label, random.choice((0, 1e-9, 0.3, 1)), random.choice((0, 0.5, 500)), random.uniform(0.01, 2))
        )
        return len(rows) - 1

    *clusters, independent = np.split(labels, np.sort(random.integers(7, size=random.integers(3))))
    for name, part in enumerate(clusters):
        for _ in range(random.integers(1, 5)):
            members = [added(label) for label in part if random.random() < 0.6]
            listed.append((random.choice((0, -1, -30, -1e4, 5)), name, members))
    for label in independent:
        added(label)
    density = _stale(tracks(rows), random.integers(6, size=2))
    if not listed:
        return density
    log_weights, names, held = zip(*listed, strict=True)
    members = np.array([track for members in held for track in members], np.int64)
    sizes = np.array([len(members) for members in held])
    return replace(density, hypotheses=Hypotheses(np.array(log_weights), np.array(names), sizes, members))


@settings(max_examples=100)
@given(st.integers(0, 2**32), st.sampled_from(["geometric_average", "arithmetic_average", "fuse_priors"]))
def test_whatever_passes_validation_leaves_a_sound_density(seed, rule):
    random, tracker = np.random.default_rng(seed), filter_of("mdglmb", max_hypotheses=16)
    packed = [pack(_odd_density(random)) for _ in range(2)]
    for density in packed:
        check_density(density, "mdglmb", 1)
    own, heard = _random(seed, (1, 2), (3,)), [unpack(density) for density in packed]
    if rule == "fuse_priors":
        fused = tracker.fuse_priors(own, LocalDensities.of([tracker.summarize(own)[0], *heard], WEIGHTS))
    else:
        fused = getattr(tracker, rule)(LocalDensities.of([own, *heard], WEIGHTS))
    later = tracker.correct(tracker.predict(tracker.reduce(fused)), observation([(0, 0), (1, 0)]))[0]
    for density in (fused, later):
        check_density(pack(tracker.compact(density)), "mdglmb", 1)
