"""The network's own robots, and detections outside the view, are no objects."""

from dataclasses import replace

import numpy as np
import pytest
from worlds import PERIOD, SENSOR, all_ids, holds, network_of, reasons, scan, tracked

from dmot_ros import Network, Pose, Scan

ROBOT = SENSOR | {"pose": "moving", "carrier_radius": 0.25}


def places(time):
    return {"a": (-4 + time, 0), "b": (0, 4 - time), "c": (4, -3 + 1.5 * time)}


def person(time):
    """Walks beside robot b, at arm's length."""
    return (0.6, 4 - time)


def scans_of(config, steps):
    """Each robot detects the person, the other robots, and a part of its own body."""
    random = np.random.default_rng(0)
    for step in range(1, steps + 1):
        robots = places(step / 10)
        for name, place in robots.items():
            points = np.array([person(step / 10), *robots.values()]) - place + (0.15, 0)
            points[0] -= (0.15, 0)
            points += random.normal(0, 0.02, points.shape)
            yield Scan(config.sensors[name].model, step * PERIOD, Pose(*place), points)


@pytest.mark.parametrize(
    "overrides",
    [
        ["fusion.rule=clcp"],
        ["fusion.rule=centralized"],
        ["fusion.rule=global"],
        ["fusion.rule=kla", "links.loss=0.2"],
        ["fusion.rule=arithmetic", "filter.type=phd"],
        ["fusion.max_bytes=800"],
    ],
)
def test_no_node_reports_a_robot_but_all_report_the_person_beside_one(overrides):
    config = network_of("abc", *overrides, sensor=ROBOT)
    network, sizes = Network(config), [0]
    network.on_message = lambda message: sizes.append(len(message.to_bytes()))
    for tracks in network.run(scans_of(config, 15)):
        if tracks.time > 3 * PERIOD:
            assert holds(tracks, [person(tracks.time / PERIOD / 10)])
    assert all(agent.teammates.detections >= 3 * 12 for agent in network.agents.values())
    assert max(sizes) <= (config.fusion.max_bytes or np.inf)


def test_bearing_only_sensors_do_not_triangulate_a_robot():
    camera = {"type": "bearing", "noise_std": {"bearing": 0.005}, "carrier_radius": 0.25}
    poses = {"a": (-8, -8), "b": (8, -7), "c": (1, 8), "d": (2, -1)}
    config = network_of(
        "",
        "topology.type=full",
        sensors={name: camera | {"pose": {"x": x, "y": y}} for name, (x, y) in poses.items()},
    )
    scans = [
        scan(config, name, step * PERIOD, [(-3, 3), *(at for other, at in poses.items() if other != name)])
        for step in range(1, 12)
        for name in poses
    ]
    assert all(holds(node[-1], [(-3, 3)]) for node in tracked(config, scans)[0].values())


def test_a_robot_that_has_fallen_silent_is_forgotten():
    config = network_of("ab", sensor=ROBOT)
    model = {name: sensor.model for name, sensor in config.sensors.items()}
    scans = [Scan(model["b"], PERIOD, Pose(3, 0), np.zeros((0, 2)))]
    scans += [Scan(model["a"], step * PERIOD, Pose(), np.array([[3.0, 0]])) for step in range(2, 20)]
    history = tracked(config, scans)[0]["a"]
    assert (len(history[8].ids), holds(history[-1], [(3, 0)])) == (0, True)


def test_a_detection_clearly_outside_the_view_is_dropped_and_counted():
    config = network_of("a", "sensors.a.field_of_view.range=[0.6, 8]")
    points = np.array([(0.3, 0), (0, 8.01), (3, 3)])
    scans = [replace(scan(config, "a", step * PERIOD, []), detections=points) for step in range(1, 11)]
    history, network = tracked(config, scans)
    assert holds(history["a"][-1], points[1:])
    assert len(all_ids(history["a"])) == 2
    assert "field_of_view" in reasons(network.agents["a"])
    assert list(network.agents["a"].ledger.counts.values()) == [10]


@pytest.mark.parametrize(
    "keys",
    [{"pose_drift": {"x": 0.1, "y": 0.1, "yaw": 0.02}}, {"pose_std": {"x": 0.5, "y": 0.5, "yaw": 0.05}}],
)
def test_a_robot_that_is_unsure_of_its_pose_keeps_tracking_the_person_beside_it(keys):
    config = network_of("a", sensor=ROBOT | keys)
    model, beside = config.sensors["a"].model, np.array([[0, 0.5]])
    scans = [Scan(model, step * PERIOD, Pose(step / 10 - 5, 0), beside) for step in range(1, 101)]
    history = tracked(config, scans)[0]["a"]
    assert all(holds(tracks, [(tracks.time / PERIOD / 10 - 5, 0.5)]) for tracks in history[25:])
    assert len(all_ids(history)) == 1
