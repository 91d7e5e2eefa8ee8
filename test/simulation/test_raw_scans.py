"""Bags of simulated laser scans, and a new user's way through them from `dmot init` to `dmot plot`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dmot_ros import config_from_dict, load_config, open_recording, simulate
from dmot_ros.cli import main
from dmot_ros.recordings.csv.tracks_file import read_tracks
from dmot_ros.simulation.lasers import map_of_walls, sweeps


def dmot(*words):
    return main([str(word) for word in words])


def test_beams_end_on_walls_legs_and_nothing():
    laser = {"type": "position", "pose": {"x": 1, "y": 0, "yaw": np.pi / 2}, "noise_std": {"position": 0.1}}
    laser["input"] = {"topic": "/scan", "type": "sensor_msgs/msg/LaserScan"}
    scenario = {"duration": 0.1, "walls": [[[-3, 4], [5, 4]]], "objects": [{"state": [-2, 0, 0, 0]}]}
    facts = {"period": 0.1, "region": {"x": [-5, 5], "y": [-5, 5]}, "motion": {"acceleration_std": 0.001}}
    simulation = simulate(config_from_dict(facts | {"sensors": {"laser": laser}, "scenario": scenario}))
    (sweep,) = sweeps(simulation)
    angles = sweep.first_angle + sweep.angle_step * np.arange(len(sweep.ranges))
    ahead, left = np.abs(angles) < np.pi / 4 - 0.01, np.abs(angles - np.pi / 2) < 0.1
    assert_allclose(sweep.ranges[ahead], 4 / np.cos(angles[ahead]), atol=0.04)
    assert np.median(sweep.ranges[left & np.isfinite(sweep.ranges)]) == pytest.approx(2.95, abs=0.1)
    assert np.isinf(sweep.ranges[(np.abs(angles) > np.pi / 4 + 0.01) & ~left]).all()
    places = np.array([(-3, 4), (0.7, 4), (0.7, 3.9), (-3.1, 4)])
    assert map_of_walls(simulation).is_occupied(places).tolist() == [True, True, False, False]


def test_a_raw_bag_goes_through_init_check_track_and_plot(tmp_path):
    bag, file, tracks = tmp_path / "walk", tmp_path / "team.yaml", tmp_path / "tracks.csv"
    shorter = "scenario.duration=3", "scenario.objects=[{state: [2, 6, 1, 0]}, {state: [13, 3, 0, 1]}]"
    assert (
        dmot("simulate", "examples/nav2_team", "--raw", "--out", bag, *(f"--set={s}" for s in shorter)) == 0
    )
    assert dmot("init", bag, "--out", file) == dmot("check", file, bag, "--strict") == 0
    assert dmot("track", file, bag, "--out", tracks) == 0
    assert dmot("plot", file, tracks, "--input", bag, "--width=300", "--out", tmp_path / "walk.png") == 0
    config = load_config(file)
    truth, last = open_recording(bag, config).truth(), read_tracks(tracks, config.region.space)[-2:]
    for report in last:  # The wall hides one of the two people from each robot.
        found = report.positions[report.positions[:, 0].argsort()]
        assert_allclose(found, truth.positions[truth.times == report.time], atol=0.2)


@pytest.mark.parametrize(
    ("words", "cause"), [(["--raw"], "only for a sensor_msgs/msg/LaserScan"), (["--humble"], "need --raw")]
)
def test_what_cannot_be_simulated_raw_is_refused(words, cause, tmp_path, capsys):
    assert dmot("simulate", "demo", "--out", tmp_path / "bag", *words) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
