"""The thesis's δ-GLMB recursion in plain loops, with nothing gated, grouped or pruned, and ways to compare.

A density here is a list of hypotheses (weight, {label: mixture}), and a mixture a list of (α, x̂, P).
"""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy.stats import multivariate_normal

from dmot_ros.config import config_from_dict
from dmot_ros.densities.density import Density, Hypotheses
from dmot_ros.filters import make_filter
from dmot_ros.filters.kalman import Observation
from dmot_ros.models.geometry import Pose
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan

SURVIVAL, DETECTION, CLUTTER, NOISE = 0.9, 0.8, 0.02, 0.5
EXACT = {
    "gate": 1e6,
    "merge_threshold": 0,
    "prune_threshold": 0,
    "max_components": 1000,
    "max_hypotheses": 100_000,
    "min_dependence": 0,
    "min_existence": 1e-200,
}
_TRANSITION = np.eye(4) + np.eye(4, k=2)
_PROCESS_NOISE = 0.3**2 * np.kron([[0.25, 0.5], [0.5, 1]], np.eye(2))


def filter_of(kind, **settings):
    network = {
        "period": 1,
        "region": {"x": [-1000, 1000], "y": [-1000, 1000]},
        "motion": {"acceleration_std": 0.3},
        "filter": {"type": kind, "survival_probability": SURVIVAL, **settings},
        "fusion": {"rule": "centralized"},
        "sensors": {"eye": {"type": "position", "pose": {}, "noise_std": {"position": NOISE}}},
    }
    return make_filter(config_from_dict(network).filter)


def observation(points, detection=DETECTION, clutter=CLUTTER):
    sensor = Sensor("eye", ("x", "y"), (NOISE, NOISE), (0.0, 0.0), detection, 1.0)
    return Observation(Scan(sensor, 0, Pose(), np.array(points, float).reshape(-1, 2)), clutter)


def tracks(rows):
    """Independent tracks, from rows of label, existence, x and the variance of x."""
    labels, existence, x, variances = np.array(rows, float).reshape(-1, 4).T
    covariances = np.eye(4)[None].repeat(len(rows), axis=0)
    covariances[:, 0, 0] = variances
    return Density.of_gaussians(labels.astype(np.int64), existence, np.outer(x, (1, 0, 0, 0)), covariances)


def cluster(hypotheses):
    """One cluster, from pairs of a weight and {label: (x, variance of x)}."""
    rows = [(label, weight, *state) for weight, states in hypotheses for label, state in states.items()]
    weights, sizes = zip(*((weight, len(states)) for weight, states in hypotheses), strict=True)
    listed = Hypotheses(
        np.log(weights), np.zeros(len(sizes), np.int64), np.array(sizes), np.arange(len(rows))
    )
    density = tracks(rows)
    return Density(density.mixture, density.tracks, hypotheses=listed)


def spelled_out(density):
    """A Density as a list of hypotheses."""
    log_weights, clusters, sizes, members = density.hypotheses or (np.zeros(0, int),) * 4
    held = np.split(members, np.cumsum(sizes))[:-1]
    factors = [
        [(np.exp(log_weights[index]), held[index]) for index in np.flatnonzero(clusters == name)]
        for name in set(clusters)
    ]
    factors += [[(1.0, [track])] for track in range(density.size) if track not in members]
    masses = [
        sum(w for factor in factors for w, rows in factor if row in rows) for row in range(density.size)
    ]
    components = list(zip(*density.mixture[:4], strict=True))
    mixtures = [
        [(np.exp(log_weight), mean, spread) for log_weight, mean, spread, owner in components if owner == row]
        for row in range(density.size)
    ]
    hypotheses = []
    for choice in product(*factors):
        rows = [row for _, rows in choice for row in rows]
        chances = [density.tracks.existence[row] / masses[row] for row in rows]
        for present in product(*((True,) if r > 1 - 1e-12 else (True, False) for r in chances)):
            weight = np.prod([w for w, _ in choice]) * np.prod(
                np.where(present, chances, 1 - np.array(chances))
            )
            states = {
                int(density.tracks.labels[row]): mixtures[row]
                for row in np.compress(present, rows).astype(int)
            }
            hypotheses.append((weight, states))
    return hypotheses


def predicted(hypotheses):
    children = []
    for weight, states in hypotheses:
        moved = {
            label: [
                (a, _TRANSITION @ m, _TRANSITION @ p @ _TRANSITION.T + _PROCESS_NOISE) for a, m, p in mixture
            ]
            for label, mixture in states.items()
        }
        for alive in product((True, False), repeat=len(states)):
            survivors = {label: moved[label] for label, lives in zip(states, alive, strict=True) if lives}
            children.append((weight * np.prod(np.where(alive, SURVIVAL, 1 - SURVIVAL)), survivors))
    return children


def joined(hypotheses, others):
    return [(w * v, states | more) for w, states in hypotheses for v, more in others]


def corrected(hypotheses, points):
    """The posterior, and for each detection the probability that it is false."""
    children, false = [], np.zeros(len(points))
    for weight, states in hypotheses:
        options = [
            [(None, 1 - DETECTION, mixture)] + [(j, *_detected(mixture, z)) for j, z in enumerate(points)]
            for mixture in states.values()
        ]
        for association in product(*options):
            taken = [j for j, _, _ in association if j is not None]
            if len(set(taken)) == len(taken):
                child = weight * np.prod([eta for _, eta, _ in association])
                children.append(
                    (child, dict(zip(states, (option[2] for option in association), strict=True)))
                )
                false += child * ~np.isin(np.arange(len(points)), taken)
    total = sum(weight for weight, _ in children)
    return [(weight / total, states) for weight, states in children], false / total


def _detected(mixture, point):
    updated = []
    for weight, mean, covariance in mixture:
        innovation = covariance[:2, :2] + NOISE**2 * np.eye(2)
        gain = covariance[:, :2] @ np.linalg.inv(innovation)
        weight *= multivariate_normal.pdf(point, mean[:2], innovation) * DETECTION / CLUTTER  # noqa: PLW2901
        updated.append((weight, mean + gain @ (point - mean[:2]), covariance - gain @ covariance[:2]))
    total = sum(weight for weight, _, _ in updated)
    return total, [(weight / total, mean, covariance) for weight, mean, covariance in updated]


def marginalized(hypotheses):
    totals, mixtures = defaultdict(float), defaultdict(lambda: defaultdict(list))
    for weight, states in hypotheses:
        totals[frozenset(states)] += weight
    for weight, states in hypotheses:
        share = weight / totals[frozenset(states)]
        for label, mixture in states.items():
            mixtures[frozenset(states)][label] += [(share * a, mean, spread) for a, mean, spread in mixture]
    return [(weight, dict(mixtures[labels])) for labels, weight in totals.items()]


def statistics(hypotheses):
    """For each label set, w(I), and w(I) times the first and second moments of each p(I)."""
    sums = defaultdict(float)
    for weight, states in hypotheses:
        labels = tuple(sorted(states))
        sums[labels] += weight
        for label, mixture in states.items():
            sums[labels, label, "mean"] += weight * sum(a * m for a, m, _ in mixture)
            sums[labels, label, "square"] += weight * sum(a * (p + np.outer(m, m)) for a, m, p in mixture)
    return sums


def assert_agree(actual, expected, tolerance=1e-8):
    actual, expected = statistics(actual), statistics(expected)
    for key in {*actual, *expected}:
        np.testing.assert_allclose(actual[key], expected[key], atol=tolerance, err_msg=str(key))
