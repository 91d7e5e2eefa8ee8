"""Stated poses that are wrong, against the true ones and the statistics that the keys promise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from simulated import sensor, simulation, standing

from dmot_ros.arrays import wrap

STD = {"x": 0.3, "y": 0.1, "yaw": 0.05}
EAST = {"path": {"state": [0, 0, 1, 0]}}


def errors(simulated):
    """Stated less true, (steps, sensors, 3)."""
    return np.array(
        [
            [np.subtract(scan.pose, moment.poses[scan.sensor.name]) for scan in moment.scans]
            for moment in simulated.steps()
        ]
    )


def test_a_fixed_sensor_states_its_configured_pose_and_measures_from_the_true_one():
    real = {"s": {"pose": {"x": 3, "y": 1, "yaw": np.pi / 2}}}
    (moment,) = simulation({"objects": standing((3, 5)), "sensors": real}).steps()
    assert (moment.scans[0].pose, moment.poses["s"]) == ((0, 0, 0), pytest.approx((3, 1, np.pi / 2)))
    assert_allclose(moment.scans[0].detections, [[4, 0]], atol=1e-12)


def test_errors_are_drawn_from_pose_std_and_last():
    sensors = {f"s{index}": sensor(pose_std=STD) for index in range(100)}
    first, second = errors(simulation({"duration": 2}, sensors))
    assert_allclose(first, second)
    assert stats.kstest((first / list(STD.values())).ravel(), "norm").pvalue > 1e-3
    assert not errors(simulation({"all_sensors": {"pose_std": {}}}, {"s": sensor(pose_std=STD)})).any()


def test_drift_is_a_random_walk_in_time_whatever_the_rate():
    real = {"s": {"path": {"state": [0, 0, 0, 0]}, "rate": 4}}
    walk = errors(
        simulation({"duration": 100, "sensors": real}, {"s": sensor(pose="moving", pose_drift=STD)})
    )
    steps = np.diff(walk.reshape(-1, 3), axis=0) / (np.array(list(STD.values())) * np.sqrt(0.25))
    assert stats.kstest(steps.ravel(), "norm").pvalue > 1e-3


def test_an_unknown_frame_moves_the_whole_route_and_its_detections_rigidly():
    scenario = {"duration": 6, "sensors": {"s": EAST}, "objects": standing((3, 5))}
    scans = list(simulation(scenario, {"s": sensor(pose="moving", pose_std="unknown")}).scans())
    places = np.concatenate([scan.located[0] for scan in scans])
    assert np.ptp(places, axis=0).max() < 1e-9
    assert np.hypot(*(places[0] - (3, 5))) > 1
    assert abs(wrap(scans[0].pose.yaw)) > 0.1


def test_a_localization_jumps_and_comes_back():
    real = {"s": EAST | {"pose_errors": [{"time": 2, "x": 0.5, "yaw": 0.1}, {"time": 4}]}}
    found = errors(simulation({"duration": 4, "sensors": real}, {"s": sensor(pose="moving")}))
    assert_allclose(found[:, 0], [[0, 0, 0], [0.5, 0, 0.1], [0.5, 0, 0.1], [0, 0, 0]], atol=1e-12)


def test_the_truth_is_seen_from_the_same_true_poses_as_the_scans():
    short = sensor(pose_drift={"x": 1, "y": 1}, field_of_view={"range": [0, 3]})
    simulated = simulation({"duration": 30, "required_for": 0, "objects": standing((2, 0))}, {"s": short})
    detected = [len(scan.detections) == 1 for scan in simulated.scans()]
    assert simulated.truth().required.tolist() == detected
    assert 0 < sum(detected) < 30
