"""The first seconds of each bundled example track as its comments promise."""

import itertools

import numpy as np
import pytest

import dmot_ros as dmot
from dmot_ros.arrays import wrap


def first_seconds(name, steps, unscored=10):
    """A shorter `duration` would hurry those who take all the time there is."""
    config = dmot.load_config(name)
    moments = list(itertools.islice(dmot.simulate(config).steps(), steps))
    tracks = list(dmot.Network(config).run(scan for moment in moments for scan in moment.scans))
    truth = dmot.Truth.concatenate([moment.truth for moment in moments[unscored:]])
    return moments, tracks, dmot.score_nodes(tracks, truth, config, view="all").values()


@pytest.mark.parametrize("name", ["building", "examples/nav2_team", "examples/cars", "examples/drones"])
def test_nobody_walks_through_a_wall(name):
    simulation = dmot.simulate(dmot.load_config(name, ["period=0.5"]))
    simulation.truth()
    assert not simulation.ledger.findings


@pytest.mark.parametrize("name", ["nav2_team", "drones"])
def test_every_node_follows_every_object(name):
    for score in first_seconds(f"examples/{name}", 25)[2]:
        assert score.mota > 0.9


def test_cars_have_their_classes_and_boxes():
    for score in first_seconds("examples/cars", 25)[2]:
        assert min(score.mota, score.class_share) > 0.9
        assert max(score.size_error, score.yaw_error) < 0.1


def test_the_robots_in_the_building_find_their_poses():
    # Cy must have found its place within four seconds, before its teammates see it.
    moments, tracks, scores = first_seconds("building", 60, unscored=40)
    found = {name: correction for one in tracks for name, correction in one.corrections.items()}
    assert found.keys() == {"bo", "cy"}
    for name, correction in found.items():
        x, y, yaw = np.subtract(correction.corrected, moments[-1].poses[name])
        assert np.hypot(x, y) < 0.2
        assert abs(wrap(yaw)) < 0.05
    assert min(score.mota for score in scores) > 0.95
