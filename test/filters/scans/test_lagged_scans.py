"""Scans stamped within a step, against one batch estimate of all the unknowns."""

import numpy as np
import pytest
from worlds import PERIOD, SENSOR, network_of

from dmot_ros.densities.density import Density
from dmot_ros.filters import make_filter
from dmot_ros.filters.recursion import Recursion, observe
from dmot_ros.models.motion import Mode
from dmot_ros.models.scan import Scan

T, ACCELERATION, NOISE = 0.1, 30.0, 0.05
MEAN, COVARIANCE = np.array([1.0, 2, 3, -1]), np.diag([0.02, 0.03, 0.2, 0.1])


def state_at(seconds, turn_rate):
    """The matrix from the last state and the step's acceleration to the state so much later."""
    push = np.kron([[seconds**2 / 2], [seconds]], np.eye(2))
    return np.hstack([Mode(1, turn_rate).transition(seconds), push])


@pytest.mark.parametrize("kind", ["lmb", "mdglmb", "dglmb", "phd", "cphd"])
@pytest.mark.parametrize("turn_rate", [0.0, 2.0])
def test_each_scan_counts_exactly_at_its_own_stamp(kind, turn_rate):
    motion = {"model": "coordinated_turn", "turn_rate": turn_rate, "acceleration_std": ACCELERATION}
    sensor = SENSOR | {"detection_probability": 1, "clutter_rate": 0}
    overrides = f"filter={{type: {kind}, blockage: 0}}", "fusion.rule=centralized", "birth.rate=1e-6"
    config = network_of("abc", *overrides, sensor=sensor, motion=motion)
    looks = {"a": (0.01, (1.1, 1.9)), "b": (0.01, (1.05, 2.0)), "c": (0.06, (1.25, 1.9))}

    information = np.linalg.inv(
        np.block([[COVARIANCE, np.zeros((4, 2))], [np.zeros((2, 4)), ACCELERATION**2 * np.eye(2)]])
    )
    vector = information @ np.append(MEAN, [0, 0])
    for seconds, position in looks.values():
        measured = state_at(seconds, turn_rate)[:2]
        information, vector = (
            information + measured.T @ measured / NOISE**2,
            vector + measured.T @ position / NOISE**2,
        )
    final, joint = state_at(T, turn_rate), np.linalg.inv(information)

    tracker = make_filter(config.filter)
    before = Density.of_gaussians(np.array([7]), np.ones(1), MEAN[None], COVARIANCE[None])
    scans = [
        Scan(
            config.sensors[name].model, round(seconds * 1e9), config.sensors[name].pose, np.array([position])
        )
        for name, (seconds, position) in looks.items()
    ]
    recursion = Recursion(tracker, config.filter)
    prior = tracker.predict(tracker.add_births(tracker.initial(), before))
    density, rest = recursion.update(prior, [observe(scan, PERIOD, config.filter) for scan in scans], PERIOD)
    means, covariances = tracker.estimate(recursion.conclude(density, rest, PERIOD)).moments()
    assert means == pytest.approx((final @ joint @ vector)[None], abs=1e-3)
    assert covariances == pytest.approx((final @ joint @ final.T)[None], rel=1e-2, abs=1e-5)
