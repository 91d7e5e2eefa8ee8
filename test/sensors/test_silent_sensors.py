"""What the supervision of sensors does when they fall silent, return, or are muted."""

import numpy as np
import pytest
from worlds import PERIOD, SENSOR, holds, network_of, scan

from dmot_ros import Network
from dmot_ros.errors import Ledger
from dmot_ros.sensors.muting import muted
from dmot_ros.sensors.supervisor import Supervisor

OBJECTS = [(3, 3), (-3, 4), (-4, -2), (2, -5), (6, 0), (0, 6)]
CENTRAL = "fusion.rule=centralized"


def run(network, steps, **seen):
    """Step the network while each named sensor detects its points, and return the last tracks."""
    for step in steps:
        scans = [scan(network.config, name, step * PERIOD, points) for name, points in seen.items()]
        tracks = network.step(step, scans)
    return tracks[0]


def with_a_blind_sensor():
    network = Network(network_of("abc", CENTRAL, "filter.learn=false"))
    run(network, range(1, 30), a=OBJECTS, b=OBJECTS, c=OBJECTS)
    assert run(network, range(30, 90), a=OBJECTS, b=OBJECTS, c=[]).muted.keys() == {"c"}
    return network


def test_a_muted_sensor_is_forgotten_when_all_sensors_fall_silent():
    network = with_a_blind_sensor()
    assert not run(network, range(90, 450)).muted
    assert not network.agents["central"].ledger.findings


def test_a_muted_sensor_is_used_again_when_no_other_is_left():
    assert holds(run(with_a_blind_sensor(), range(90, 450), c=OBJECTS), OBJECTS)


def test_a_scan_from_before_a_long_silence_is_not_compared_with_a_new_one():
    network = Network(network_of("ab", CENTRAL))
    run(network, range(1, 10), a=OBJECTS, b=OBJECTS)
    run(network, [10], a=OBJECTS)
    run(network, range(11, 400))
    assert holds(run(network, range(400, 410), b=OBJECTS), OBJECTS)


def test_lasting_clutter_is_forgotten_when_its_sensor_falls_silent():
    network, ghosts = Network(network_of("ab", CENTRAL)), [(1.5, 1.5), (3, 0)]
    run(network, range(1, 40), a=OBJECTS, b=OBJECTS)
    run(network, range(40, 120), a=OBJECTS + ghosts, b=OBJECTS)
    findings = network.agents["central"].ledger.findings
    assert "a ghosts" in findings
    run(network, range(120, 480), b=OBJECTS)
    assert "a ghosts" not in findings


def test_no_figures_are_learned_from_a_scan_that_is_marked_as_muted():
    config = network_of("a", CENTRAL)
    network, supervisor = Network(config), Supervisor({"a": None}, config.filter, Ledger("a"), True)
    run(network, range(1, 10), a=OBJECTS)
    for step in range(30):
        (one,) = supervisor.prepared([scan(config, "a", 10 * PERIOD, np.add(OBJECTS, step / 1000))])
        supervisor.learn([muted(one)], network.agents["central"].density, 9 * PERIOD)
    ((stated, used),) = supervisor.figures()
    assert used == stated


@pytest.mark.parametrize("overrides", [["filter.type=kalman"], ["filter.type=mdglmb", "fusion.rule=kla"]])
def test_a_track_may_pass_through_lasting_clutter_with_any_filter(overrides):
    nodes = {"robot": {"sensors": ["a", "b"]}, "base": {}}
    network = Network(network_of("ab", *overrides, sensor=SENSOR, nodes=nodes))
    run(network, range(1, 30), a=[(4, 0)], b=[(4, 0)])
    run(network, range(30, 90), a=[(4, 0), (2, 0)], b=[(4, 0)])
    for step in range(90, 120):
        walker = (4 - (step - 90) / 10, 0)
        tracks = run(network, [step], a=[walker, (2, 0)], b=[walker])
    assert np.linalg.norm(tracks.positions - walker, axis=1).min() < 0.3
