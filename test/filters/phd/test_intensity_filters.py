"""The PHD and CPHD recursions, against Stone Soup and against enumeration."""

import itertools
from datetime import datetime, timedelta

import numpy as np
import pytest
from intensities import (
    CAMERA,
    CLUTTER_INTENSITY,
    DETECTION_PROBABILITY,
    NETWORK,
    NOISE_STD,
    SURVIVAL,
    cluster,
    filter_of,
    intensity,
    seen,
    weights_of,
)
from scipy.stats import binom, multivariate_normal, poisson

from dmot_ros import Network, config_from_dict, simulate
from dmot_ros.densities import cardinality
from dmot_ros.densities.intensity import REMAINDER


def corrected(tracker, prior, *observations):
    for observation in observations:
        prior, _ = tracker.correct(prior, observation)
    return tracker.posterior(prior)


def test_phd_agrees_with_stone_soup_over_three_steps():
    pytest.importorskip("stonesoup")
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import TaggedWeightedGaussianState
    from stonesoup.updater.kalman import KalmanUpdater
    from stonesoup.updater.pointprocess import PHDUpdater

    transition = np.kron([[1, 1], [0, 1]], np.eye(2))
    noise = 0.3**2 * np.kron([[1 / 4, 1 / 2], [1 / 2, 1]], np.eye(2))
    motion = LinearGaussianTimeInvariantTransitionModel(transition_matrix=transition, covariance_matrix=noise)
    camera = LinearGaussian(4, (0, 1), NOISE_STD**2 * np.eye(2))
    kalman, time = KalmanUpdater(camera), datetime(2020, 1, 1)
    pairing = DistanceHypothesiser(KalmanPredictor(motion), kalman, Mahalanobis(), include_all=True)
    hypothesiser = GaussianMixtureHypothesiser(pairing, order_by_detection=True)
    updater = PHDUpdater(
        kalman,
        clutter_spatial_density=CLUTTER_INTENSITY,
        prob_detection=DETECTION_PROBABILITY,
        prob_survival=SURVIVAL,
    )
    tracker, ours = filter_of("phd"), intensity([0.9, 1.4], [0, 3])
    theirs = [
        TaggedWeightedGaussianState(mean, covariance, timestamp=time, weight=weight)
        for weight, mean, covariance in zip(weights_of(ours), *ours.mixture[1:3], strict=True)
    ]
    for points in ([(0.4, 0.2), (2.1, -0.5)], [], [(0.9, 0.1), (3, -1), (2, 1)]):
        time += timedelta(seconds=1)
        detections = {Detection(point, timestamp=time, measurement_model=camera) for point in points}
        theirs = updater.update(hypothesiser.hypothesise(theirs, detections, time)).components
        ours = corrected(tracker, tracker.predict(ours), seen(points))

    theirs = sorted(theirs, key=lambda component: component.weight)
    order = weights_of(ours).argsort()
    np.testing.assert_allclose(weights_of(ours)[order], [float(each.weight) for each in theirs], rtol=1e-8)
    np.testing.assert_allclose(ours.mixture.means[order], [each.mean.ravel() for each in theirs], atol=1e-9)
    np.testing.assert_allclose(ours.mixture.covariances[order], [each.covar for each in theirs], atol=1e-9)


def enumerated_posterior(counts, shares, eastings, scans):
    """ρ, and ∫ x v(x) dx, by summing over every number of objects and what became of each in each scan."""

    def evidence(component, picks):
        """And the mean of x, for one object. Its detections are jointly normal along each axis."""
        points = np.array([scan[pick] for scan, pick in zip(scans, picks, strict=True) if pick is not None])
        hits, easting = len(points), eastings[component]
        weight = shares[component] * (1 - DETECTION_PROBABILITY) ** (len(scans) - hits)
        if not hits:
            return weight, easting
        spread = 1 + NOISE_STD**2 * np.eye(hits)
        fit = multivariate_normal(cov=spread).pdf((points - (easting, 0)).T).prod()
        weight *= fit * (DETECTION_PROBABILITY / CLUTTER_INTENSITY) ** hits
        return weight, easting + np.linalg.solve(spread, points[:, 0] - easting).sum()

    choices = list(itertools.product(*([None, *range(len(scan))] for scan in scans)))
    fates = [(picks, *evidence(component, picks)) for component in range(len(shares)) for picks in choices]
    posterior, moment = np.zeros(len(counts)), 0.0
    for count, prior in enumerate(counts):
        for objects in itertools.product(fates, repeat=count):
            taken = [each for picks, _, _ in objects for each in enumerate(picks) if each[1] is not None]
            if len(taken) == len(set(taken)):
                weight = prior * np.prod([fate[1] for fate in objects])
                posterior[count] += weight
                moment += weight * sum(fate[2] for fate in objects)
    return posterior / posterior.sum(), moment / posterior.sum()


@pytest.mark.parametrize(
    "scans",
    [
        [[]],
        [[(0.3, 0.1)]],
        [[(0.3, 0.1), (2.5, -0.4), (1.2, 1.0), (6, 0)]],
        [[(0.3, 0.1)], []],
        [[], [(0.3, 0.1), (2.5, -0.4)]],
        [[(0.3, 0.1), (2.5, -0.4)], [(0.6, 0.2)]],
    ],
)
def test_cphd_update_agrees_with_enumeration(scans):
    problem = [0.1, 0.2, 0.5, 0.2], [0.4, 0.6], [0, 3]
    counts, moment = enumerated_posterior(*problem, scans)
    posterior = corrected(filter_of("cphd"), cluster(*problem), *map(seen, scans))
    # Two detections of one object tie the scans' Bernoulli objects together, which the filter forgets.
    tolerance = 0.05 if all(scans) and len(scans) > 1 else 1e-8
    np.testing.assert_allclose(posterior.cardinality, counts, atol=tolerance)
    assert weights_of(posterior).sum() == pytest.approx(cardinality.expected(posterior.cardinality))
    assert weights_of(posterior) @ posterior.mixture.means[:, 0] == pytest.approx(moment, abs=3 * tolerance)


def test_cphd_with_a_poisson_count_is_the_phd():
    prior = cluster(poisson.pmf(np.arange(30), 2.3), [0.4, 0.6], [0, 3])
    scan = seen([(0.3, 0.1), (2.5, -0.4), (1.2, 1.0)])
    phd, cphd = (corrected(filter_of(kind), prior, scan) for kind in ("phd", "cphd"))
    np.testing.assert_allclose(weights_of(cphd), weights_of(phd), rtol=1e-6)


def test_cphd_predicts_survivors_and_births():
    tracker, counts = filter_of("cphd"), np.array([0.1, 0.2, 0.5, 0.2])
    predicted = tracker.add_births(tracker.predict(cluster(counts, [1], [0])), intensity([0.3], [9]))
    survivors = binom.pmf(np.arange(4)[:, None], np.arange(4), SURVIVAL) @ counts
    expected = np.convolve(survivors, poisson.pmf(np.arange(20), 0.3))
    np.testing.assert_allclose(predicted.cardinality[:8], expected[:8], atol=1e-10)


def test_cphd_counts_hundreds_of_objects_among_hundreds_of_false_detections():
    random, eastings = np.random.default_rng(0), np.linspace(-450, 450, 300)
    prior = cluster(binom.pmf(np.arange(321), 320, 300 / 320), np.full(300, 1 / 300), eastings, 0.1)
    points = np.column_stack((eastings, np.zeros(300)))[random.random(300) < DETECTION_PROBABILITY]
    false = random.uniform((-500, 20), 500, (500, 2))
    tracker = filter_of("cphd", "filter.gate=25")
    posterior = corrected(tracker, prior, seen(np.concatenate((points, false)), 5e-4))
    # Every true detection is all but certain, and a binomial count's missed objects are binomial again.
    missed = 300 / 320 * (1 - DETECTION_PROBABILITY)
    expected = len(points) + (320 - len(points)) * missed / (missed + 20 / 320)
    assert posterior.cardinality.sum() == pytest.approx(1)
    assert cardinality.expected(posterior.cardinality) == pytest.approx(expected, abs=0.3)
    assert weights_of(posterior).sum() == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("kind", ["phd", "cphd"])
def test_the_last_sensors_miss_does_not_outweigh_the_others_detections(kind):
    prior, hit, miss = cluster([0.1, 0.9], [1], [0]), seen([(0, 0)]), seen([])
    first, last = (
        corrected(filter_of(kind), prior, *order) for order in ((miss, hit, hit), (hit, hit, miss))
    )
    assert weights_of(last).sum() == pytest.approx(weights_of(first).sum(), abs=0.05)
    assert weights_of(last).sum() > 0.95


@pytest.mark.parametrize(
    ("counts", "expected"), [([0, 0.9, 0.1], [0]), ([0, 0.1, 0.9], [0, 10]), ([0, 0, 0.1, 0.9], [0, 10])]
)
def test_the_thesis_extraction_takes_the_likeliest_count_of_the_heavy_peaks(counts, expected):
    tracker = filter_of("cphd", "filter.extraction=cardinality", "filter.report_existence=0.5")
    estimate = tracker.estimate(intensity([0.9, 0.3, 0.6], [0, 20, 10], cardinality=counts))
    assert estimate.mixture.means[:, 0].tolist() == expected


def test_a_posterior_is_truncated_at_the_stated_threshold_however_heavy_the_births():
    birth = "birth={type: static, existence: 0.09, position_std: 1, sites: [{x: 400, y: 0}]}"
    tracker = filter_of("cphd", birth, "filter.min_existence=0.0001")
    posterior, _ = tracker.correct(intensity([1e-3, 1e-4], [0, 50], cardinality=[0.9989, 0.0011]), seen([]))
    sent = tracker.compact(posterior)
    assert sent.tracks.labels.tolist() == [0, REMAINDER]
    assert sent.tracks.existence[0] == pytest.approx(1e-3 * (1 - DETECTION_PROBABILITY), rel=0.01)


def test_a_birth_intensity_that_covers_the_region_blurs_no_object():
    tracker = filter_of("phd")
    reduced = tracker.reduce(intensity([1, 0.01], [50, 0], [1, 400**2]))
    np.testing.assert_allclose(tracker.estimate(reduced).mixture.covariances, [np.eye(4)])


@pytest.mark.parametrize("kind", ["phd", "cphd"])
def test_one_wide_birth_site_starts_tracks_in_dense_clutter(kind):
    """Each of the fifty false detections takes a share of the site, so an object starts very light."""
    birth = "birth={type: static, velocity_std: 3, sites: [{x: 0, y: 0, existence: 0.2, position_std: 400}]}"
    scenario = {"duration": 10, "objects": [{"state": [100, 50, 1, 0]}, {"state": [-200, 0, 0, 2]}]}
    camera = CAMERA | {"clutter_rate": 50, "detection_probability": 1}
    network = NETWORK | {"filter": {"type": kind}, "sensors": {"camera": camera}, "scenario": scenario}
    config = config_from_dict(network, [birth, "fusion.rule=centralized"])
    *_, last = Network(config).run(simulate(config).scans())
    assert sorted(last.positions[:, 0]) == pytest.approx([-200, 110], abs=2)
