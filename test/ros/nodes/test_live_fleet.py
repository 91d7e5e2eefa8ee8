"""Live robots that each have their own file: they join, are followed by the tools, and are surveyed."""

import json
from dataclasses import replace

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from live_rig import PAIR, detections, ns
from messages import full_beacon
from visualization_msgs.msg import MarkerArray

import dmot_ros.msg as msg
from dmot_ros.cli import main
from dmot_ros.cli.status import table
from dmot_ros.config import load_config
from dmot_ros.errors import Ledger
from dmot_ros.recordings.bags.bag import Bag
from dmot_ros.ros.fleet_watch import FleetWatch
from dmot_ros.ros.nodes.recorder import Recorder
from dmot_ros.ros.nodes.survey import NodeStatus, Survey
from dmot_ros.version import RELEASE

PUBLISH_A_STRING = """
import rclpy, std_msgs.msg
rclpy.init()
node = rclpy.create_node("other_release")
node.create_publisher(std_msgs.msg.String, "/dmot/b/fusion", 1)
rclpy.spin(node)
"""


def own_file(rig, name, x=0, **topology):
    content = yaml.safe_load(PAIR) | {"topology": {"type": "auto", **topology}}
    content["sensors"] = {name: content["sensors"]["a"] | {"pose": {"x": x, "y": 0}}}
    path = rig.folder / f"{name}.yaml"
    path.write_text(yaml.safe_dump(content))
    return str(path)


class Fleet:
    """Robots on simulated time. Only the sensor of the robot `seeing` detects anything."""

    def __init__(self, rig):
        self.rig, self.time, self.tracks = rig, 9, {}
        rig.file = own_file(rig, "a")

    def switch_on(self, name, x=0, **topology):
        self.tracks[name] = self.rig.hear(f"/dmot/{name}/tracks", msg.Tracks)
        return self.rig.tracker(name, config=own_file(self.rig, name, x, **topology))

    def run_until(self, condition, seeing="a"):
        for _ in range(60):
            self.time += 1
            self.rig.tick(self.time - 0.05)
            self.rig.send(f"/dmot/{seeing}/detections", detections(self.time, (5, 5)))
            self.rig.tick(self.time + 0.2)
            self.rig.step(self.time, *self.tracks.values(), after=0.95)
            if condition():
                return
        pytest.fail("the condition never came true")

    def ids(self, name):
        return [track.id for track in self.tracks[name][-1].tracks]


@pytest.fixture
def fleet(rig):
    return Fleet(rig)


def fusion_topics(node):
    return {one.topic_name for one in node.subscriptions if one.topic_name.endswith("fusion")}


def test_subscriptions_follow_a_robot_that_joins_and_leaves(rig, fleet):
    a = fleet.switch_on("a")
    fleet.run_until(lambda: fleet.ids("a"))
    ids, b = fleet.ids("a"), fleet.switch_on("b")
    fleet.run_until(lambda: fleet.ids("b") == ids)
    assert (fusion_topics(a), fusion_topics(b)) == ({"/dmot/b/fusion"}, {"/dmot/a/fusion"})
    rig.remove(b)
    del fleet.tracks["b"]
    fleet.run_until(lambda: not fusion_topics(a))
    assert fleet.ids("a") == ids
    assert not a.agent.ledger.findings


def test_the_picture_and_the_recorder_follow_robots_that_their_file_does_not_list(rig, fleet):
    arrays = rig.hear("/dmot/markers", MarkerArray)
    rig.picture()

    def shown(namespace):
        markers = arrays[-1].markers if arrays else []
        return [one for one in markers if one.ns == namespace and one.action == one.ADD]

    with Recorder(rig.node, load_config(rig.file), ["a"], rig.folder / "bag"):
        fleet.switch_on("b", x=3), fleet.switch_on("c", x=6), fleet.switch_on("guest", fleet="other")
        fleet.run_until(lambda: shown("tracks") and shown("links"), seeing="b")
    assert sorted(marker.text for marker in shown("sensor_names")) == ["a", "b", "c"]
    assert [point.x for point in shown("links")[0].points] == [3, 6]
    recorded = {topic.name for topic, _, _ in Bag(rig.folder / "bag", Ledger("bag")).entries()}
    assert {"/dmot/b/detections", "/dmot/b/objects", "/dmot/c/tracks"} <= recorded
    assert not any("guest" in topic for topic in recorded)


def test_a_listener_converts_the_stamps_of_a_fleet_to_its_own_clock(rig):
    """The fleet time is an hour ahead of the listener. Robot a keeps that time, and b is 2.07 s behind it."""
    watch, publisher = FleetWatch(rig.node, Ledger("test")), rig.publisher("/dmot/beacons", msg.Beacon)
    ahead, behind = ns(3600), {"a": 0, "b": ns(2.07)}

    def send():
        for name, offset in behind.items():
            clock = rig.node.get_clock().now().nanoseconds + ahead - offset
            beacon = replace(full_beacon(name), clock=clock, offset=offset, clock_jumped=False)
            publisher.publish(beacon.to_bytes())

    def are_converted():
        step = ns(1_800_000_000)
        stamps = {watch.on_our_clock(name, step - offset) for name, offset in behind.items()}
        return len(stamps) == 1 and abs(stamps.pop() - (step - ahead)) < ns(0.2)

    assert not are_converted()
    rig.node.create_timer(0.1, send)
    rig.until(are_converted)


def test_the_survey_reports_each_node_without_a_network_file(rig):
    survey = Survey(rig.node)
    for name, fleet in (("a", "day"), ("b", "day"), ("c", "night")):
        rig.file = own_file(rig, name, fleet=fleet)
        rig.tracker(name, use_sim_time=False, period=0.2)
    heard = [(["b"], True), (["a"], True), ([], True)]
    rig.until(lambda: [(one.neighbours, bool(one.load)) for one in survey.nodes()] == heard)
    a, _, c = survey.nodes()
    assert (a.name, a.version, a.fleet, a.clock_offset, a.tracks) == ("a", RELEASE, "day", 0, 0)
    assert (a.bytes_per_second > 0, a.loss, c.loss) == (True, 0, None)
    assert a.findings[0].startswith("c belongs to the fleet 'night'")
    assert sum("night" in finding for finding in a.findings) == 1
    assert any(finding.startswith("sensor a: no usable scan") for finding in a.findings)


def test_dmot_status_ends_by_itself_and_prints_json(rig):
    output = rig.finish(rig.dmot("status", "--json", "--seconds", 0.1))
    assert json.loads(output[output.index("{") :]) == {"nodes": []}


def test_the_status_table_has_a_row_for_each_node_and_then_the_findings():
    new = NodeStatus("a", "0.1.0", "day", ["b", "c"], 0.25, -2.0701, 12345, 0.031, 4, [])
    old = NodeStatus("b", None, None, [], None, None, None, 0.5, 3, ["a \x1b[2J fault"])
    heading, first, second, _, title, finding = table([new, old])
    assert heading.split()[-3:] == ["tracks", "findings", "neighbours"]
    assert " ".join(first.split()) == "a 0.1.0 day 25 -2.070 12.3 0.03 4 0 b c"
    assert " ".join(second.split()) == "b no beacon - - - - 0.50 3 1 -"
    assert (title, finding.startswith("  b: "), "\x1b" in finding) == ("Findings:", True, False)


def test_dmot_status_refuses_a_time_that_is_not_positive(capsys):
    assert main(["status", "--seconds", "0"]) == 2
    assert "--seconds" in capsys.readouterr().err


def test_a_neighbour_whose_topic_has_another_type_is_named(rig):
    rig.config(PAIR)
    rig.spawn("-c", PUBLISH_A_STRING)
    rig.tracker("a")
    status = rig.status("a: neighbour b", "a type that does not match")
    assert status.level == DiagnosticStatus.ERROR
    assert "std_msgs/msg/String" in status.message


def test_sros_2_on_a_dds_without_security_or_without_its_keystore_is_a_clear_error(rig):
    security = {"ROS_SECURITY_ENABLE": "true", "ROS_SECURITY_STRATEGY": "Enforce"}
    security["ROS_SECURITY_KEYSTORE"] = str(rig.folder)
    assert "Check ROS_SECURITY_KEYSTORE" in rig.finish(rig.dmot("status", env=security), 2)
    pytest.importorskip("ros_wheels_bootstrapper", reason="only the pip wheels lack the security plugins")
    (rig.folder / "enclaves").mkdir()
    assert "cannot run SROS 2" in rig.finish(rig.dmot("status", env=security), 1)
