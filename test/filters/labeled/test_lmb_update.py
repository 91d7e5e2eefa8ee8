"""Association and the LMB update against enumeration."""

import itertools

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from dmot_ros.config import config_from_dict
from dmot_ros.densities.density import Density
from dmot_ros.filters import make_filter
from dmot_ros.filters.association.belief_propagation import distinct_marginals, marginals
from dmot_ros.filters.kalman import Observation
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scan import Scan

CONFIG = {
    "period": 1,
    "region": {"x": [-10, 10], "y": [-10, 10]},
    "motion": {"acceleration_std": 1},
    "filter": {"prune_threshold": 0, "gate": 1000},
    "sensors": {"s": {"type": "position", "pose": {}, "noise_std": {"position": 0.5}}},
}


def enumerated(odds):
    """P(track i takes detection j), by listing every assignment."""
    tracks, detections = odds.shape
    table, total = np.zeros_like(odds), 0.0
    for choice in itertools.product(range(-1, detections), repeat=tracks):
        pairs = [(track, taken) for track, taken in enumerate(choice) if taken >= 0]
        if len({taken for _, taken in pairs}) == len(pairs):
            weight = np.prod([odds[pair] for pair in pairs])
            total += weight
            for pair in pairs:
                table[pair] += weight
    return table / total


def propagated(odds):
    tracks, detections = odds.nonzero()
    result, table = marginals(tracks, detections, odds[tracks, detections], *odds.shape), np.zeros_like(odds)
    table[tracks, detections] = result.pairs
    assert result.missed == pytest.approx(1 - table.sum(axis=1))
    assert result.unexplained == pytest.approx(1 - table.sum(axis=0), abs=2e-3)
    return table


def test_belief_propagation_is_exact_without_cycles():
    chain = np.array([[5.0, 2, 0, 0], [0, 30, 0.4, 0], [0, 0, 8, 0], [0, 0, 0, 0]])
    assert propagated(chain) == pytest.approx(enumerated(chain), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_belief_propagation_is_close_with_cycles(seed):
    odds = np.random.default_rng(seed).exponential(1.5, (4, 4))
    assert propagated(odds) == pytest.approx(enumerated(odds), abs=0.05)
    tracks, detections = odds.nonzero()
    hasty = distinct_marginals(tracks, detections, odds.ravel(), odds.shape, 0.05)
    assert hasty.pairs == pytest.approx(propagated(odds).ravel(), abs=0.01)


@pytest.mark.parametrize(
    ("positions", "detections"),
    [([(0, 0)], [(0.5, 0), (-1, 1), (3, 3)]), ([(0, 0), (1, 1), (-2, 0)], [(0.2, 0.4)])],
    ids=["one track", "one detection"],
)
def test_update_equals_the_sum_over_hypotheses(positions, detections):
    config = config_from_dict(CONFIG)
    count, clutter, chance = len(positions), 0.02, 0.9
    existence, detections = np.array([0.6, 0.9, 0.2])[:count], np.array(detections, float)
    means = np.hstack([positions, np.zeros((count, 2))])
    prior = Density.of_gaussians(np.arange(count), existence, means, np.tile(np.eye(4), (count, 1, 1)))
    scan = Scan(config.sensors["s"].model, 0, Pose(), detections)
    posterior, _ = make_filter(config.filter).correct(prior, Observation(scan, clutter))

    # Each track is absent (-2), missed (-1) or the cause of one detection.
    total, present, moment = 0.0, np.zeros(count), np.zeros((count, 2))
    for choice in itertools.product(range(-2, len(detections)), repeat=count):
        if any(choice.count(taken) > 1 for taken in range(len(detections))):
            continue
        weight, places = 1.0, means[:, :2].copy()
        for track, taken in enumerate(choice):
            if taken < 0:
                weight *= 1 - existence[track] if taken == -2 else existence[track] * (1 - chance)
                continue
            fit = multivariate_normal(places[track], 1.25 * np.eye(2)).pdf(detections[taken])
            weight *= existence[track] * chance * fit / clutter
            places[track] += (detections[taken] - places[track]) / 1.25
        exists = np.array(choice) > -2
        total, present = total + weight, present + weight * exists
        moment += weight * exists[:, None] * places
    assert posterior.tracks.existence == pytest.approx(present / total)
    assert posterior.moments()[0][:, :2] == pytest.approx(moment / present[:, None])
