"""The centralized filters against FilterPy, and against plain versions written out here."""

import numpy as np
import pytest
from filterpy.kalman import (
    ExtendedKalmanFilter,
    IMMEstimator,
    KalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
)
from one_object import LOCATED, START, TURNS, run, yard
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from dmot_ros.filters import make_filter
from dmot_ros.filters.kalman import Observation
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scan import Scan
from dmot_ros.simulation import simulate

PERIOD = 0.5
PRIOR = np.diag([0.5, 0.5, 0.3, 0.3]) ** 2
MODES = [(0.0, 0.1), (0.4, 0.3), (-0.3, 0.3)]
SWITCHING = np.array([[0.8, 0.15, 0.05], [0.1, 0.9, 0], [0.3, 0.1, 0.6]])
POSITION = np.eye(2, 4)


def central(*overrides, sensor="position", **others):
    return yard(*LOCATED, "fusion.rule=centralized", "filter.gate=1000", *overrides, sensor=sensor, **others)


def prepared(filter, turn_rate=0.0, acceleration_std=0.3):
    """With F from the turn's differential equation, not from its closed form."""
    rates = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, -turn_rate], [0, 0, turn_rate, 0]])
    push = acceleration_std * np.vstack((PERIOD**2 / 2 * np.eye(2), PERIOD * np.eye(2)))
    filter.x, filter.P, filter.F, filter.Q = (
        np.array(START),
        PRIOR.copy(),
        expm(rates * PERIOD),
        push @ push.T,
    )
    return filter


def stacked(scans):
    """All the position scans of a step as one measurement z = H x + v, with its H and R."""
    turns = [np.array([[np.cos(y), np.sin(y)], [-np.sin(y), np.cos(y)]]) for *_, y in (s.pose for s in scans)]
    values = [scan.detections[0] + turn @ scan.pose[:2] for scan, turn in zip(scans, turns, strict=True)]
    return np.concatenate(values), np.vstack(turns) @ POSITION, np.diag([0.2**2, 0.3**2] * len(scans))


def polar(state, pose):
    east, north = state[0] - pose.x, state[1] - pose.y
    return np.array([np.hypot(east, north), np.arctan2(north, east) - pose.yaw])


def polar_jacobian(state, pose):
    return np.transpose([(polar(state + h, pose) - polar(state - h, pose)) / 2e-5 for h in 1e-5 * np.eye(4)])


def polar_residual(one, other):
    return np.array([one[0] - other[0], np.angle(np.exp(1j * (one[1] - other[1])))])


def assert_agrees(config, step):
    """`step` takes a step's scans, and returns the reference's mean and covariance."""
    ours = run(config)
    for row, moment in enumerate(simulate(config).steps()):
        mean, covariance = step(moment.scans)
        assert ours.means[row, 0] == pytest.approx(mean, abs=1e-8)
        assert ours.covariances[row, 0] == pytest.approx(covariance, abs=1e-9)


@pytest.mark.parametrize("turn_rate", [0, 0.2])
def test_kalman_agrees_with_filterpy(turn_rate):
    reference = prepared(KalmanFilter(4, 8), turn_rate)

    def step(scans):
        values, reference.H, reference.R = stacked(scans)
        reference.predict()
        reference.update(values)
        return reference.x, reference.P

    turning = ["motion.model=coordinated_turn", f"motion.turn_rate={turn_rate}"] if turn_rate else []
    assert_agrees(central(*turning), step)


def test_extended_kalman_agrees_with_filterpy():
    reference = prepared(ExtendedKalmanFilter(4, 2))

    def step(scans):
        reference.predict()
        for scan in scans:
            pose, noise = (scan.pose,), np.diag([0.1**2, 0.02**2])
            reference.update(scan.detections[0], polar_jacobian, polar, noise, pose, pose, polar_residual)
        return reference.x, reference.P

    assert_agrees(central("filter.update=extended", sensor="range_bearing"), step)


def test_unscented_kalman_agrees_with_filterpy():
    points = MerweScaledSigmaPoints(4, alpha=1, beta=2, kappa=0)

    def mean_of(values, weights):
        return values[0] + weights @ np.array([polar_residual(value, values[0]) for value in values])

    reference = UnscentedKalmanFilter(
        4,
        2,
        PERIOD,
        polar,
        lambda x, _: reference.F @ x,
        points,
        z_mean_fn=mean_of,
        residual_z=polar_residual,
    )
    prepared(reference)

    def step(scans):
        reference.predict()
        for scan in scans:
            reference.sigmas_f = points.sigma_points(reference.x, reference.P)
            reference.update(scan.detections[0], np.diag([0.1**2, 0.02**2]), pose=scan.pose)
        return reference.x, reference.P

    # The last sensor looks away from the object, whose bearing then passes through ±π.
    config = central("sensors.d.pose.yaw=2.15", sensor="range_bearing")
    bearings = [scan.detections[0, 1] for scan in simulate(config).scans() if scan.sensor.name == "d"]
    assert np.ptp(bearings) > 6
    assert_agrees(config, step)


def test_imm_agrees_with_filterpy():
    filters = [prepared(KalmanFilter(4, 8), *mode) for mode in MODES]
    reference = IMMEstimator(filters, np.ones(3) / 3, SWITCHING)

    def step(scans):
        for one in filters:
            values, one.H, one.R = stacked(scans)
        reference.predict()
        reference.update(values)
        return reference.x, reference.P

    assert_agrees(central("filter.type=imm", *TURNS), step)


def test_gpb1_agrees_with_a_plain_version():
    models = [prepared(KalmanFilter(4, 8), *mode) for mode in MODES]
    mean, covariance, probabilities = np.array(START), PRIOR, np.ones(3) / 3

    def step(scans):
        nonlocal mean, covariance, probabilities
        values, sensing, noise = stacked(scans)
        probabilities, means, covariances = probabilities @ SWITCHING, [], []
        for mode, model in enumerate(models):
            predicted, spread = model.F @ mean, model.F @ covariance @ model.F.T + model.Q
            innovation = sensing @ spread @ sensing.T + noise
            gain = spread @ sensing.T @ np.linalg.inv(innovation)
            means.append(predicted + gain @ (values - sensing @ predicted))
            covariances.append(spread - gain @ sensing @ spread)
            probabilities[mode] *= multivariate_normal.pdf(values, sensing @ predicted, innovation)
        probabilities /= probabilities.sum()
        mean = probabilities @ means
        covariance = np.average(covariances, 0, probabilities) + np.cov(
            means, rowvar=False, aweights=probabilities, ddof=0
        )
        return mean, covariance

    assert_agrees(central("filter.type=gpb1", *TURNS), step)


def test_association_gives_the_moments_of_the_exact_posterior():
    config = central(detection_probability=0.7, clutter_rate=40)
    detections = np.array([[6.5, 7.2], [5.3, 6.6], [6.1, 8.0]])
    scan = Scan(config.sensors["a"].model, 0, Pose(), detections)
    filter = make_filter(config.filter)
    posterior, _ = filter.correct(filter.initial(), [Observation(scan, clutter_intensity=0.1)])
    (mean,), (covariance,) = posterior.moments()

    grid = np.mgrid[2:10:0.02, 3:11:0.02].reshape(2, -1).T
    hits = sum(multivariate_normal.pdf(grid, one, np.diag([0.2**2, 0.3**2])) for one in detections)
    weights = multivariate_normal.pdf(grid, START[:2], PRIOR[:2, :2]) * (0.3 + 0.7 * hits / 0.1)
    assert mean[:2] == pytest.approx(np.average(grid, 0, weights))
    assert covariance[:2, :2] == pytest.approx(np.cov(grid.T, aweights=weights, ddof=0))
