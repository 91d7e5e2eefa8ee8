"""The δ-GLMB and Mδ-GLMB filters against enumeration."""

from collections import Counter, defaultdict
from itertools import product

import enumerated
import numpy as np
import pytest
from enumerated import EXACT, assert_agree, cluster, filter_of, observation, spelled_out, tracks

from dmot_ros.densities import glmb
from dmot_ros.densities.clustering import split, with_label_ambiguity_reduced
from dmot_ros.densities.density import Hypotheses
from dmot_ros.filters.association.beam_search import TrackHypotheses, beam_search

BOTH = pytest.mark.parametrize("kind", ["dglmb", "mdglmb"])
STEPS = [
    ([(1, 0.4, 0, 1), (2, 0.2, 1.5, 2)], [[(0.4, 0.1), (1.2, -0.3)], [(0.7, 0.2)]]),
    ([(3, 0.1, -0.5, 1)], [[(0.2, 0.3)]]),
    ([], [[]]),
]
"""The births and the scans of each step."""


@BOTH
def test_steps_of_several_scans_agree_with_enumeration(kind):
    tracker = filter_of(kind, **EXACT)
    density, expected = tracker.initial(), [(1.0, {})]
    for births, scans in STEPS:
        density = tracker.add_births(tracker.predict(density), tracks(births))
        expected = enumerated.joined(enumerated.predicted(expected), spelled_out(tracks(births)))
        for points in scans:
            density, association = tracker.correct(density, observation(points))
            unexplained = association.unassociated
            expected, false = enumerated.corrected(expected, np.array(points))
            if kind == "mdglmb":
                expected = enumerated.marginalized(expected)
            np.testing.assert_allclose(unexplained, false, atol=1e-9)
            assert_agree(spelled_out(density), expected)
        density = tracker.reduce(density)


@BOTH
def test_the_association_weights_are_those_of_the_hypotheses(kind):
    """Two tracks that could swap detections make a cycle, where belief propagation is not exact."""
    prior, points = tracks([(1, 0.99, -0.3, 1), (2, 0.99, 0.3, 1)]), np.array([(-0.5, 0), (0.5, 0)])
    _, association = filter_of(kind, **EXACT).correct(prior, observation(points))
    _, false = enumerated.corrected(spelled_out(prior), points)
    np.testing.assert_allclose(np.bincount(association.detections, association.weights), 1 - false, atol=1e-9)


def test_only_the_delta_glmb_remembers_which_track_took_which_detection():
    def covariance(hypotheses):
        rows = [
            (w, *(sum(a * m[0] for a, m, _ in s[k]) for k in (1, 2))) for w, s in hypotheses if len(s) == 2
        ]
        weights, *positions = np.array(rows).T
        return np.cov(positions, aweights=weights, ddof=0)[0, 1]

    prior, points = tracks([(1, 0.99, -0.1, 4), (2, 0.99, 0.1, 4)]), np.array([(-1.0, 0), (1.0, 0)])
    expected = covariance(enumerated.corrected(spelled_out(prior), points)[0])
    full, marginal = (filter_of(kind).correct(prior, observation(points))[0] for kind in ("dglmb", "mdglmb"))
    assert expected < -0.5
    assert covariance(spelled_out(full)) == pytest.approx(expected, abs=0.02)
    assert covariance(spelled_out(marginal)) == pytest.approx(0, abs=0.02)


@BOTH
def test_a_step_without_scans_lists_the_survivors(kind):
    tracker = filter_of(kind, **EXACT)
    prior = cluster([(0.5, {1: (0, 1)}), (0.3, {2: (4, 1)}), (0.2, {1: (1, 2), 2: (3, 1)})])
    assert_agree(
        spelled_out(tracker.reduce(tracker.predict(prior))), enumerated.predicted(spelled_out(prior))
    )


def _histories():
    prior = tracks([(1, 0.5, 0, 1), (2, 0.6, 1, 2), (3, 0.3, 2, 1)])
    return filter_of("dglmb", **EXACT).correct(prior, observation([(0.3, 0), (1.6, 0.2)]))[0]


def _phd_and_cardinality(density):
    places, phd, cardinality = np.linspace(-2, 4, 13), defaultdict(float), np.zeros(4)
    for weight, states in spelled_out(density):
        cardinality[len(states)] += weight
        for label, mixture in states.items():
            for share, mean, spread in mixture:
                height = weight * share / np.sqrt(spread[0, 0])
                phd[label] += height * np.exp(-0.5 * (places - mean[0]) ** 2 / spread[0, 0])
    return np.array([phd[label] for label in sorted(phd)]), cardinality


@pytest.mark.parametrize("tolerance", [0, 0.05])
def test_marginalization_keeps_the_phd_and_the_cardinality(tolerance):
    full = _histories()
    marginal = glmb.marginalized(full, tolerance)
    assert (len(full.hypotheses.sizes), len(marginal.hypotheses.sizes)) == (44, 8)
    for after, before in zip(_phd_and_cardinality(marginal), _phd_and_cardinality(full), strict=True):
        np.testing.assert_allclose(after, before, atol=1e-12)


def test_restriction_sums_over_the_other_labels():
    full = _histories()
    expected = [
        (w, {label: p for label, p in states.items() if label != 2}) for w, states in spelled_out(full)
    ]
    assert_agree(spelled_out(glmb.restricted(full, full.tracks.labels != 2)), expected)


def test_independent_parts_of_a_cluster_are_set_apart_without_loss():
    pair = [(0.6, {1: (0, 1)}), (0.4, {2: (1, 1)})]
    other = [(0.7, {3: (5, 1), 4: (7, 1)}), (0.3, {})]
    whole = cluster(enumerated.joined(enumerated.joined(pair, other), [(0.9, {5: (9, 1)}), (0.1, {})]))
    parts = glmb.marginalized(split(whole, 0.01, by_label=True), 0.01)
    assert np.bincount(parts.hypotheses.clusters).tolist() == [2, 2]
    assert parts.size == 5
    assert_agree(spelled_out(parts), spelled_out(whole))


@BOTH
def test_the_default_tolerances_stay_close_to_enumeration(kind):
    prior = tracks([(1, 0.95, 0, 1), (2, 0.5, 1, 2), (3, 0.02, 2, 4), (4, 0.9, 6, 1)])
    points = np.array([(0.3, 0), (1.6, 0.2), (5.5, 0)])
    actual = enumerated.statistics(spelled_out(filter_of(kind).correct(prior, observation(points))[0]))
    for weight, states in enumerated.marginalized(enumerated.corrected(spelled_out(prior), points)[0]):
        assert actual[tuple(sorted(states))] == pytest.approx(weight, abs=0.01)


def _assignment_problem():
    random = np.random.default_rng(1)
    parents = Hypotheses(
        np.log([0.7, 0.2, 0.1, 1]),
        np.array([0, 0, 0, 1]),
        np.array([4, 2, 0, 2]),
        np.array([0, 1, 2, 3, 1, 4, 5, 6]),
    )
    owners, detections = np.divmod(np.arange(7 * 4), 4)
    options = TrackHypotheses(owners, random.lognormal(0, 2, len(owners)), detections - 1)
    absence, expected = random.uniform(size=7), [Counter(), Counter()]
    members = np.split(parents.members, parents.sizes.cumsum())[:-1]
    for log_weight, group, held in zip(parents.log_weights, parents.clusters, members, strict=True):
        for choice in product(*([None, *np.flatnonzero(owners == track)] for track in held)):
            chosen = [option for option in choice if option is not None]
            taken = [detection for detection in options.detections[chosen] if detection >= 0]
            if len(set(taken)) == len(taken):
                weights = [
                    absence[t] if f is None else options.weights[f] for t, f in zip(held, choice, strict=True)
                ]
                expected[group][frozenset(chosen)] += np.exp(log_weight) * np.prod(weights)
    return (parents, absence, options), [{k: w / c.total() for k, w in c.items()} for c in expected]


def _by_cluster(hypotheses):
    found = [Counter(), Counter()]
    members = np.split(hypotheses.members, hypotheses.sizes.cumsum())[:-1]
    for log_weight, group, held in zip(hypotheses.log_weights, hypotheses.clusters, members, strict=True):
        found[group][frozenset(held)] += np.exp(log_weight)
    return found


def test_beam_search_with_room_for_all_is_enumeration():
    problem, expected = _assignment_problem()
    for found, wanted in zip(_by_cluster(beam_search(*problem, 1000, 0)), expected, strict=True):
        assert dict(found) == pytest.approx(wanted)


@pytest.mark.parametrize("limit", [10, 40])
def test_capped_beam_search_finds_nearly_the_best(limit):
    problem, expected = _assignment_problem()
    hypotheses = beam_search(*problem, limit, 0)
    assert np.bincount(hypotheses.clusters).max() == limit
    for found, wanted in zip(_by_cluster(hypotheses), expected, strict=True):
        assert max(wanted, key=wanted.get) in found
        assert sum(wanted[key] for key in found) > 0.9 * sum(sorted(wanted.values())[-limit:])


@BOTH
@pytest.mark.parametrize("cap", [1, 4, 50])
def test_the_cap_bounds_every_cluster_and_loses_no_object(kind, cap):
    tracker, places = filter_of(kind, max_hypotheses=cap), np.arange(12.0)
    density = tracks([(label, 0.5, x, 1) for label, x in enumerate(places)])
    for _ in range(4):
        density = tracker.correct(density, observation([(x, 0) for x in places], clutter=1e-3))[0]
        assert density.hypotheses is None or np.bincount(density.hypotheses.clusters).max() <= cap
    assert tracker.estimate(tracker.reduce(density)).size == 12


@pytest.mark.parametrize("seed", range(8))
def test_extraction_takes_the_best_hypothesis_of_the_likeliest_size(seed):
    random = np.random.default_rng(seed)
    parts = [tracks([(label, random.uniform(), label, 1) for label in (1, 2)])]
    for one, other in ((3, 4), (5, 6)):
        label_sets = zip(random.dirichlet(np.ones(4)), ((), (one,), (other,), (one, other)), strict=True)
        parts.append(cluster([(w, {k: (random.normal(), 1) for k in labels}) for w, labels in label_sets]))
    density = glmb.product(parts)
    hypotheses = spelled_out(density)
    count = np.bincount([len(states) for _, states in hypotheses], [w for w, _ in hypotheses]).argmax()
    _, best = max((pair for pair in hypotheses if len(pair[1]) == count), key=lambda pair: pair[0])
    estimate = filter_of("mdglmb", extraction="cardinality").estimate(density)
    positions = dict(zip(estimate.tracks.labels, estimate.moments()[0][:, 0], strict=True))
    assert positions == pytest.approx({label: mixture[0][1][0] for label, mixture in best.items()})


@BOTH
def test_one_sure_object_under_two_labels_is_reported_once(kind):
    tracker = filter_of(kind)
    density = tracker.reduce(cluster([(0.45, {1: (0, 1)}), (0.55, {2: (0.5, 1)})]))
    assert tracker.estimate(density).tracks.labels.tolist() == [2]


def test_labels_of_one_object_settle_and_other_hypotheses_keep_their_weight():
    density = cluster([(0.35, {1: (0, 1)}), (0.4, {2: (0.01, 1)}), (0.15, {3: (5, 1)}), (0.1, {})])
    for _ in range(8):
        density = with_label_ambiguity_reduced(density, 0.01)
    np.testing.assert_allclose(density.tracks.existence, (0, 0.75, 0.15), atol=1e-9)


@BOTH
def test_a_certain_detection_that_fails_to_come_ends_the_tracks(kind):
    tracker = filter_of(kind)
    density = cluster([(0.5, {1: (0, 1)}), (0.5, {2: (1, 1), 3: (2, 1)})])
    for _ in range(3):
        density = tracker.reduce(tracker.correct(density, observation([], detection=1.0))[0])
        assert np.isfinite(density.tracks.existence).all()
        density = tracker.predict(density)
    assert density.size == 0
