"""`pose_std: unknown`: the right place or none."""

import numpy as np
import pytest
from misplaced import DRIFTING, ROUND_TRIP, UNPLACED, Run, lidar, room

from dmot_ros.arrays import SECOND
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scales import Scales
from dmot_ros.registration.search import Frame, Search


@pytest.mark.parametrize("seed", range(2))
def test_a_sensor_adds_nothing_until_it_has_found_its_place(seed):
    sensors = {"post": lidar(0, 0), "put": lidar(**UNPLACED), "robot": lidar(**DRIFTING, **UNPLACED)}
    really = {"put": {"pose": {"x": 11, "y": 7, "yaw": 2.5}}, "robot": ROUND_TRIP}
    run = Run(room(sensors, 7, "fusion.rule=centralized", really=really), seed)
    for history in run.estimates.values():
        assert history[0].searching
        assert not history[-1].searching
        assert all(estimate.nees < 20 for estimate in history if not estimate.searching)
        assert history[-1].distance < 0.15
    searching = min(sum(estimate.searching for estimate in history) for history in run.estimates.values())
    alone = Run(room({"post": sensors["post"]}, searching * 0.2, "fusion.rule=centralized"), seed)
    assert len(alone.tracks[-1].ids) == 4
    for with_them, without in zip(run.tracks[:searching], alone.tracks, strict=True):
        assert np.array_equal(with_them.means, without.means)
    assert not run.findings()


def test_a_sensor_with_no_placed_one_in_reach_says_that_it_is_searching():
    run = Run(room({"post": lidar(0, 0), "put": lidar(**UNPLACED)}, 2, really={"post": {"start": 9}}))
    assert not any(len(tracks.ids) for tracks in run.tracks)
    assert any("put is searching for its place" in finding for finding in run.findings())


def test_a_sensor_that_is_carried_elsewhere_moves_and_its_placed_neighbours_stay():
    sensors = {"post": lidar(0, 0), "carried": lidar(**UNPLACED), "left": lidar(**UNPLACED)}
    carried = {
        "pose": {"x": 11, "y": 7, "yaw": 2.5},
        "pose_errors": [{"time": 5, "x": -4, "y": -1, "yaw": 1}],
    }
    really = {"carried": carried, "left": {"pose": {"x": 1, "y": 11, "yaw": 0}}}
    run = Run(room(sensors, 15, "fusion.rule=centralized", really=really))
    assert max(estimate.distance for estimate in run.estimates["carried"][25:30]) > 3
    assert run.estimates["carried"][-1].distance < 0.15
    assert max(estimate.distance for estimate in run.estimates["left"][22:]) < 0.25
    assert run.scores(since=14)[0].mota > 0.9


def first_place(own, others, seed=0, seconds=10):
    """Where the search puts a sensor that is rightly placed, given what it and others see at each time."""
    random, search = np.random.default_rng(seed), Search((0, 0, 0), Scales(time=1, length=0.07))

    def detected(points):
        return points + random.normal(0, 0.07, len(points)) + 1j * random.normal(0, 0.07, len(points))

    for time in np.arange(0, seconds, 0.25):
        frame = Frame(round(time * SECOND), detected(own(time)), detected(others(time)), 2 * 0.07**2)
        if place := search.add(frame, Pose()):
            return place
    return None


def wandering(time, seed=0, count=3):
    centres, rates, phases = np.random.default_rng(seed).uniform(-1, 1, (3, 2, count))
    x, y = 3 * centres + 2 * np.sin(0.8 * rates * time + 3 * phases)
    return x + 1j * y


def mirrored(time):
    return np.concatenate((wandering(time), -wandering(time)))


GRID = (np.arange(4)[:, None] + 1j * np.arange(4)).ravel()
AMBIGUOUS = {
    "the same after a half turn": (mirrored, mirrored),
    "still, and seen in part": (lambda time: GRID[4:], lambda time: GRID[:12]),
    "strangers who walk straight": (
        lambda time: np.array([5 + 1j * time]),
        lambda time: np.array([time + 0j]),
    ),
    "strangers in circles": (
        lambda time: 2 * np.exp([0.5j * time]),
        lambda time: 7 + 2j * np.exp([0.5j * time]),
    ),
    "strangers who wander": (lambda time: wandering(time, 1, 5), lambda time: wandering(time, 2, 5)),
}


@pytest.mark.parametrize("scene", AMBIGUOUS)
def test_an_ambiguous_scene_gives_no_place(scene):
    assert first_place(*AMBIGUOUS[scene]) is None


def test_walkers_among_things_that_stand_still_give_the_place():
    place = first_place(
        lambda time: np.append(GRID[4:], wandering(time)), lambda time: np.append(GRID[:12], wandering(time))
    )
    assert place.correction == pytest.approx((0, 0, 0), abs=0.08)
