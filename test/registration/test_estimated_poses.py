"""Estimated poses against the simulator's true ones. An honest estimate of three numbers has a NEES of 3."""

import numpy as np
import pytest
from misplaced import ASKEW, DRIFTING, ROUND_TRIP, WALKERS, Run, lidar, room

from dmot_ros.densities.density import Density
from dmot_ros.errors import InputError, Ledger
from dmot_ros.sensors.supervisor import Supervisor
from dmot_ros.simulation import simulate

CENTRAL = "fusion.rule=centralized"
THREE = {"a": lidar(0, 0), "b": lidar(12, 1, 2, **ASKEW), "c": lidar(5, 12, -1, **ASKEW)}


def last_estimates(config, seeds):
    return [history[-1] for seed in range(seeds) for history in Run(config, seed).estimates.values()]


def assert_honest(estimates):
    assert 0.7 < np.mean([estimate.nees for estimate in estimates]) < 5


def test_askew_sensors_find_their_poses_within_the_stated_uncertainty():
    estimates = last_estimates(room(THREE, 6, CENTRAL), 5)
    assert_honest(estimates)
    assert max(estimate.distance for estimate in estimates) < 0.1


def test_sensors_that_never_scan_in_one_step_are_compared_by_the_tracks_velocities():
    really = {"a": {"rate": 2.5}, "b": {"rate": 2.5, "phase": 0.17}, "c": {"rate": 1.9, "phase": 0.3}}
    estimates = last_estimates(room(THREE, 12, CENTRAL, really=really), 3)
    assert_honest(estimates)
    assert max(estimate.distance for estimate in estimates) < 0.15


def test_an_exact_sensor_fixes_the_frame_of_nodes_that_never_hear_it_also_under_loss():
    sensors = THREE | {"d": lidar(0, 9, **ASKEW)}
    really = {name: {"pose_errors": [{"x": 0.4, "y": -0.3, "yaw": 0}]} for name in "bcd"}
    run = Run(room(sensors, 10, "fusion.steps=1", "links.loss=0.2", really=really))
    for name in "bcd":
        assert run.estimates[name][-1].distance < 0.12
        assert run.estimates[name][-1].nees < 12


def test_with_no_exact_sensor_the_stated_poses_fix_the_frame_and_the_tracks_own_up_to_it():
    sliding = {"pose_std": {"x": 0.3, "y": 0.3}}
    sensors = {"a": lidar(0, 0, **sliding), "b": lidar(12, 1, **sliding)}
    really = {"a": {"pose_errors": [{"x": 0.5}]}, "b": {"pose_errors": [{"x": -0.1}]}}
    run = Run(room(sensors, 6, really=really))
    for history in run.estimates.values():
        assert history[-1].error == pytest.approx((0.2, 0, 0), abs=0.03)
        assert history[-1].covariance[0, 0] == pytest.approx(0.3**2 / 2, rel=0.05)
    tracks = run.tracks[-1]
    assert tracks.covariances[:, 0, 0] == pytest.approx(np.full(4, 0.3**2 / 2), abs=0.01)


def test_a_correction_follows_odometry():
    config = room(
        {"post": lidar(0, 0), "robot": lidar(**DRIFTING)}, 12, CENTRAL, really={"robot": ROUND_TRIP}
    )
    runs = [Run(config, seed) for seed in range(2)]
    estimates = [estimate for run in runs for estimate in run.estimates["robot"]]
    assert_honest(estimates)
    assert max(estimate.distance for estimate in estimates) < 0.15
    assert all(score.switches == 0 and score.mota > 0.9 for run in runs for score in run.scores())


def test_with_nothing_in_common_the_correction_stays_and_its_uncertainty_grows():
    standing = {"path": {"state": [11, 1, 0, 0]}, "pose_errors": [{"x": 0.3}], "pose_drift": {}}
    sensors = {"post": lidar(0, 0), "robot": lidar(**DRIFTING, **ASKEW)}
    history = Run(room(sensors, 8, really={"post": {"end": 3}, "robot": standing})).estimates["robot"]
    then, now = history[19], history[-1]
    assert now.distance < 0.1
    assert now.error == pytest.approx(then.error, abs=1e-9)
    growth = np.diag(now.covariance - then.covariance) / (now.seconds - then.seconds)
    assert growth == pytest.approx(np.square((0.05, 0.05, 0.015)), rel=0.01)


def test_a_robot_whose_node_restarts_after_long_drift_finds_its_place_again():
    sensors = {"post": lidar(0, 0), "robot": lidar(**DRIFTING)}
    really = {"robot": ROUND_TRIP | {"pose_errors": [{"time": 2.5, "x": 2, "y": -1, "yaw": 0.4}]}}
    links = {"outages": [{"start": 2, "end": 3, "nodes": ["robot"]}]}
    run = Run(room(sensors, 11, really=really, links=links))
    assert run.estimates["robot"][-1].distance < 0.15
    assert "found elsewhere" in run.notes()


def test_a_restarted_node_ignores_its_own_old_scans():
    config = room(THREE, 1)
    scans = next(simulate(config).steps()).scans
    before, restarted = (
        Supervisor({"b": config.sensors["b"].pose_uncertainty}, config.filter, Ledger("b"), False)
        for _ in "12"
    )
    relayed = before.prepared(scans)
    posterior = Density.empty()
    assert restarted.conclude(posterior, relayed, config.period)[0] is posterior


def test_in_space_x_y_and_yaw_are_corrected():
    noise = {"range": 0.06, "bearing": 0.01, "elevation": 0.01}
    sensors = {"a": lidar(0, 0, noise_std=noise), "b": lidar(noise_std=noise, **ASKEW)}
    sensors["b"]["pose"] = {"x": 12, "y": 1, "z": 3, "pitch": 0.2, "yaw": 2}
    flyers = [one | {"waypoints": [[*xy, 1 + z] for xy in one["waypoints"]]} for z, one in enumerate(WALKERS)]
    config = room(sensors, 5, CENTRAL, "region.z=[0, 6]", objects=flyers)
    estimates = last_estimates(config, 2)
    assert max(estimate.nees for estimate in estimates) < 12
    assert max(estimate.distance for estimate in estimates) < 0.1


@pytest.mark.parametrize(
    ("sensor", "override", "reason"),
    [
        (lidar(type="bearing", noise_std={"bearing": 0.01}), CENTRAL, "bearing sensor's are not"),
        (lidar(), "fusion.rule=kla", "fusion.rule kla passes none on"),
        (lidar(), "filter.type=imm", "imm filter send none"),
    ],
)
def test_what_cannot_be_registered_is_refused_with_the_reason(sensor, override, reason):
    with pytest.raises(InputError, match=f"pose_std.*{reason}"):
        room({"a": lidar(), "b": sensor | ASKEW}, 1, override)
