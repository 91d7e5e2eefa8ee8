"""What registration does also without its keys."""

import re

import pytest
from misplaced import ASKEW, DRIFTING, ROUND_TRIP, Run, lidar, room

JUMP = {"pose_errors": [{"time": 0}, {"time": 3, "x": 1, "y": -0.6, "yaw": 0.1}], "pose_drift": {}}


def ids_after(run, seconds):
    return {int(id_) for tracks in run.tracks if tracks.time > seconds * 1e9 for id_ in tracks.ids}


@pytest.mark.parametrize("keys", [{"pose": "moving"}, DRIFTING])
def test_a_lone_robots_tracks_go_with_its_localization_at_every_node(keys):
    nodes = {"robot": {"sensors": ["robot"]}, "base": {}}
    sensors = {"robot": lidar(**keys)}
    run = Run(room(sensors, 5, "filter.reidentify=false", really={"robot": ROUND_TRIP | JUMP}, nodes=nodes))
    assert len(ids_after(run, 2)) == 4
    assert all(len(tracks.ids) == 4 for tracks in run.tracks if tracks.time > 2e9)


@pytest.mark.parametrize("override", ["filter.type=mdglmb", "filter.type=cphd", "fusion.rule=kla"])
def test_every_kind_of_density_goes_with_the_jump(override):
    nodes = {"robot": {"sensors": ["robot"]}, "base": {}}
    run = Run(
        room({"robot": lidar(pose="moving")}, 3.4, override, really={"robot": ROUND_TRIP | JUMP}, nodes=nodes)
    )
    assert len(ids_after(run, 2.5)) == 4
    assert len(run.tracks[-1].ids) == 4


def test_a_robot_that_others_hold_in_place_undoes_the_jump():
    sensors = {"post": lidar(0, 0), "robot": lidar(**DRIFTING)}
    run = Run(room(sensors, 5, "filter.reidentify=false", really={"robot": ROUND_TRIP | JUMP}))
    assert max(estimate.distance for estimate in run.estimates["robot"]) < 0.15
    assert len(ids_after(run, 2)) == 4


def test_a_sudden_real_turn_is_no_jump():
    corner = {"path": {"waypoints": [[1, 1, 0], [4, 1, 3], [4, 3, 5]], "smooth": False}}
    (score,) = Run(room({"robot": lidar(pose="moving")}, 5, really={"robot": corner})).scores(since=2)
    assert score.mota == 1
    assert score.rmse < 0.12


@pytest.mark.parametrize(
    ("really", "keys", "found"), [(0.5, {}, True), (0.0, {}, False), (0.5, ASKEW, False)]
)
def test_sensors_that_steadily_disagree_are_a_finding_that_names_the_key(really, keys, found):
    sensors = {"a": lidar(0, 0), "b": lidar(12, 1, 2, **keys)}
    run = Run(room(sensors, 13, "fusion.rule=centralized", really={"b": {"pose_errors": [{"x": really}]}}))
    assert len(run.findings()) == found
    for text in run.findings():
        assert float(re.fullmatch(r"a and b .* (\S+) m apart.* pose_std .*", text)[1]) == pytest.approx(
            0.5, abs=0.05
        )


def test_a_sensor_that_is_knocked_after_long_agreement_is_noticed():
    knocked = {"b": {"pose_errors": [{"time": 0}, {"time": 8, "x": 0.5}]}}
    run = Run(room({"a": lidar(0, 0), "b": lidar(12, 1, 2)}, 35, "fusion.rule=centralized", really=knocked))
    (finding,) = run.findings()
    assert finding.startswith("a and b ")
    assert "pose_std" in finding


def test_a_jump_leaves_the_tracks_alone_that_another_sensor_holds():
    sensors = {"post": lidar(0, 0), "robot": lidar(pose="moving")}
    run = Run(room(sensors, 3, "fusion.rule=centralized", really={"robot": ROUND_TRIP | JUMP}))
    assert run.scores(since=2.9)[0].mota == 1
    assert run.scores(since=2.9)[0].rmse < 0.15


def test_the_ids_survive_a_jump_of_a_sensor_that_is_faster_than_the_steps():
    really = {
        "robot": ROUND_TRIP | {"rate": 20, "pose_errors": [{"time": 0}, {"time": 3.07, "x": 1, "y": -0.6}]}
    }
    run = Run(room({"robot": lidar(pose="moving")}, 4, "filter.reidentify=false", really=really))
    assert len(ids_after(run, 2)) == 4
