"""A sensor's figures are learned from a wrong start, and right ones are left alone."""

import numpy as np
import pytest
import yaml
from misplaced import Run, lidar, room

from dmot_ros.sensors.running_mean import RunningMean

CENTRAL = "fusion.rule=centralized"
POSTS = {"a": lidar(0, 0), "b": lidar(12, 1, 2), "c": lidar(5, 12, -1)}


def learned(run, name):
    pairs = [pair for agent in run.network.agents.values() for pair in agent.supervisor.figures()]
    return next(model for _, model in pairs if model.name == name)


def test_the_true_figures_are_found_and_offered_as_lines_of_the_file():
    true = {"noise_std": {"range": 0.24, "bearing": 0.01}, "detection_probability": 0.5, "clutter_rate": 8}
    run = Run(room(POSTS, 24, really={"b": true}))
    model = learned(run, "b")
    assert model.noise_std == pytest.approx((0.24, 0.01), rel=0.25)
    assert model.detection_probability == pytest.approx(0.5, abs=0.12)
    assert model.clutter_rate == pytest.approx(8, rel=0.35)
    assert min(score.mota for score in run.scores(since=6)) > 0.95
    (finding,) = run.findings()
    offered = yaml.safe_load("{" + finding.partition("sensors.b: ")[2] + "}")
    assert offered["noise_std"]["range"] == pytest.approx(model.noise_std[0], rel=0.05)
    assert offered["clutter_rate"] == pytest.approx(model.clutter_rate, rel=0.05)


@pytest.mark.parametrize("seed", range(2))
def test_right_figures_cost_nothing(seed):
    runs = [Run(room(POSTS, 12, CENTRAL, f"filter.learn={learn}"), seed) for learn in ("true", "false")]
    assert runs[0].scores()[0].mota >= runs[1].scores()[0].mota - 0.005
    assert not runs[0].findings()


def test_without_learning_the_file_is_taken_as_exact():
    run = Run(room(POSTS, 6, CENTRAL, "filter.learn=false", really={"b": {"clutter_rate": 20}}))
    assert not run.network.agents["central"].supervisor.figures()
    assert not run.findings()


def test_the_figures_follow_nightfall_and_daybreak():
    night = {"start": 4, "end": 14, "clutter_rate": 12}
    rates = [
        learned(Run(room(POSTS, seconds, CENTRAL, really={"b": {"episodes": [night]}})), "b").clutter_rate
        for seconds in (14, 34)
    ]
    assert rates[0] == pytest.approx(12, rel=0.35)
    assert rates[1] < 2.5


def test_with_nothing_in_view_only_the_clutter_is_learned():
    model = learned(Run(room({"a": lidar(0, 0)}, 12, objects=[], really={"a": {"clutter_rate": 5}})), "a")
    assert model.clutter_rate == pytest.approx(5, rel=0.35)
    assert (model.noise_std, model.detection_probability) == ((0.06, 0.01), 0.9)


def test_objects_behind_a_wall_do_not_lower_the_detection_probability():
    """The sensor detects fewer than half of the objects in its field of view. Only the first miss counts."""
    config = room(POSTS, 20, CENTRAL, "scenario.walls=[[[6, -1], [6, 7]]]")
    assert learned(Run(config), "a").detection_probability > 0.7


def test_a_running_mean_is_the_mean_of_steady_samples_and_forgets_old_ones():
    mean, random = RunningMean(50), np.random.default_rng(0)
    for sample in np.concatenate((np.full(100, 40.0), random.normal(3, 1, 400))):
        mean.add(2 * sample, 2)
    assert mean.mean == pytest.approx(3, abs=0.45)
    assert mean.differs(5, sample_std=1)
    assert not mean.differs(mean.mean + 0.2, sample_std=1)
