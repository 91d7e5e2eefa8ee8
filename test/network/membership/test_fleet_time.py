"""Robots track together whatever their clocks show, and each publishes on its own clock."""

import numpy as np
import pytest
from robots import EPOCH, Robots
from worlds import all_ids, holds, network_of, reasons, tracked, two_walkers, watching

from dmot_ros.arrays import SECOND

MILLISECOND = SECOND // 1000


def spread(robots):
    """The greatest difference between two robots' fleet times, in nanoseconds."""
    return np.ptp([robots.clock(one) + one.agent.membership.time.offset for one in robots.running])


def assert_together(robots):
    """All have one time and the same ids, and each one's tracks are right for the stamp on its own clock."""
    assert spread(robots) <= 20 * MILLISECOND
    for robot in robots.running:
        last = robot.tracks[-1]
        assert 0 <= robots.clock(robot) - last.time <= 2 * robot.agent.config.period
        assert holds(last, robots.walkers(last.time - EPOCH - robot.clock_error * SECOND), within=0.05)
        assert (robot.ids, robot.findings) == (robots.running[0].ids, "")


@pytest.mark.parametrize("error", [0.3, -0.3, -2.07, 3600.13, -3600.13])
def test_a_newcomer_adopts_the_time_and_the_ids_of_the_fleet(error):
    robots = Robots()
    a, b = robots.switch_on("a"), robots.switch_on("b")
    robots.run(3)
    ids = a.ids
    robots.switch_on("c", clock_error=error)
    robots.run(2)
    assert_together(robots)
    assert a.ids == ids
    assert a.agent.membership.time.offset == b.agent.membership.time.offset == 0
    assert a.agent.membership.clock_offset("c") == pytest.approx(error * SECOND, abs=MILLISECOND)


def test_robots_that_start_together_agree_on_one_of_their_times():
    robots = Robots()
    for name, error in zip("abcd", (0, 0.3, -2.07, 3600.13), strict=True):
        robots.switch_on(name, clock_error=error)
    robots.run(3)
    assert_together(robots)


@pytest.mark.parametrize("names", ["ab", "abc"])
@pytest.mark.parametrize("step", [41.3, -41.3, 0.3, -0.3])
def test_a_stepped_clock_keeps_the_tracks_and_their_ids(names, step):
    robots = Robots()
    a, *_ = (robots.switch_on(name) for name in names)
    robots.run(1.5)
    ids = a.ids
    a.clock_error += step
    robots.run(3)
    assert_together(robots)
    assert (a.ids, a.agent.restarts) == (ids, 0)


def test_two_groups_that_meet_take_one_time_and_one_set_of_ids():
    robots = Robots()
    robots.reaches = lambda sender, receiver: (sender in "ab") == (receiver in "ab")
    group = [robots.switch_on(name, clock_error=500.05 * (name in "cd")) for name in "abcd"]
    robots.run(2)
    before = {*group[0].ids, *group[3].ids}
    robots.reaches = lambda sender, receiver: {sender, receiver} in ({"a", "b"}, {"b", "c"}, {"c", "d"})
    robots.run(5)
    assert_together(robots)
    assert set(group[0].ids) < before


def test_delay_is_taken_neither_for_an_offset_nor_for_loss():
    robots = Robots(delay=0.3)
    a, b = robots.switch_on("a"), robots.switch_on("b")
    robots.run(4)
    assert a.agent.membership.time.offset == b.agent.membership.time.offset == 0
    assert a.agent.membership.clock_offset("b") == 0
    neighbour = a.agent.neighbours.by_name["b"]
    assert neighbour.late > 10
    assert neighbour.lost == 0


def test_a_stalled_process_is_not_taken_for_a_stepped_clock():
    robots = Robots()
    a, b = robots.switch_on("a"), robots.switch_on("b")
    robots.run(1.5)
    robots.running.remove(a)
    robots.run(1)
    robots.running.append(a)
    robots.run(1)
    assert_together(robots)
    assert a.agent.membership.time.offset == b.agent.membership.time.offset == 0
    assert a.agent.steps_skipped


@pytest.mark.parametrize("error", [0, 7.3])
def test_a_node_without_beacons_keeps_its_time_and_the_others_follow_it(error):
    robots, config = Robots(), network_of("abc", "period=0.2", "topology.type=full")
    old = robots.switch_on("a", config, error, has_beacons=False)
    robots.switch_on("b", config), robots.switch_on("c", config)
    robots.run(6)
    assert_together(robots)
    assert old.agent.membership.time.offset == 0


def test_the_network_in_one_process_simulates_offsets_drift_and_steps():
    clocks = [
        {"nodes": ["a"], "offset": -3600},
        {"nodes": ["b"], "drift": 0.003},
        {"nodes": ["c"], "start": 4, "offset": 20},
    ]
    config = network_of("abc", "period=0.2", "topology.type=auto", links={"clocks": clocks})
    history, network = tracked(config, watching(config, two_walkers, 36))
    for node in history.values():
        assert {tracks.time % config.period for tracks in node} == {0}
        assert holds(node[-1], two_walkers((node[-1].time - config.period) / SECOND), within=0.05)
    assert len(all_ids(*(node[15:] for node in history.values()))) == 2
    measured = [network.agents["a"].membership.clock_offset(name) / SECOND for name in "bc"]
    assert measured == pytest.approx([3600.02, 3620], abs=0.01)
    assert "the robot's clock was stepped" in reasons(network.agents["c"])
