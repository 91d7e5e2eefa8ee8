"""What a ROS user expects of any node: parameters, names, logging and `qos_overrides`."""

import signal

import pytest
import yaml
from live_rig import PAIR, YARD, detections
from rcl_interfaces.msg import Log
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import ReliabilityPolicy

import dmot_ros.msg as msg
from dmot_ros.config import load_config
from dmot_ros.errors import InputError
from dmot_ros.resources import bundled_names
from dmot_ros.ros.config_keys import is_meant_as_key, settings_in_force
from dmot_ros.ros.nodes.tracker_node import TrackerNode

OF_NAV2 = {
    "robot_radius": 0.2,
    "global_frame": "map",
    "map": "floor.yaml",
    "filters": ["keepout"],
    "scan.topic": "/scan",
}


def started(rig, *words, **options):
    """A tracker with these ROS arguments."""
    return rig.add(TrackerNode(cli_args=["--ros-args", "-p", f"config:={rig.file}", *words], **options))


def test_a_shared_parameter_file_may_hold_other_packages_keys_and_those_of_our_other_nodes(rig):
    rig.config(PAIR)
    shared = {**OF_NAV2, "nodes": ["a"], "rate": 2.0, "node": "b", "fusion": {"steps": 2}}
    (rig.folder / "robot.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": shared}}))
    node = started(rig, "--params-file", str(rig.folder / "robot.yaml"))
    assert (node.agent.name, node.config.fusion.steps) == ("b", 2)


@pytest.mark.parametrize(
    ("name", "meant"),
    [("perod", "period"), ("fusoin.steps", "fusion"), ("fusion.stpes", "steps"), ("sorce", "source")],
)
def test_a_misspelt_parameter_of_ours_is_named(rig, name, meant):
    rig.config(PAIR)
    with pytest.raises(InputError, match=f"Did you mean {meant}"):
        started(rig, "-p", "node:=a", "-p", f"{name}:=1")


@pytest.mark.parametrize("name", ["N", "on", "007", "1e3"])
def test_a_node_may_have_a_name_that_ros_reads_as_something_else(rig, name):
    rig.config(YARD.replace("relay", f"'{name}'"))
    node = started(rig, "-p", f"node:={name}")
    assert node.agent.name == node.get_parameter("node").value == name


def test_the_parameters_show_the_settings_in_force(rig):
    rig.config(PAIR)
    started(rig, "-p", "node:=a", "-p", "period:=2", "-p", "overrides:=[fusion.rule=kla]")
    wanted = {"period": 2, "fusion.rule": "kla", "timing.scan_wait": 0.4, "sensors.a.noise_std.position": 0.1}
    client, replies = rig.node.create_client(GetParameters, "/tracker_node/get_parameters"), []
    rig.until(client.service_is_ready)
    client.call_async(GetParameters.Request(names=list(wanted)))
    rig.until(lambda: replies.append(client.handle.take_response(GetParameters.Response)[1]) or replies[-1])
    found = [value.string_value or value.double_value or value.integer_value for value in replies[-1].values]
    assert found == list(wanted.values())


@pytest.mark.parametrize("name", [name for name in bundled_names() if not name.startswith("studies")])
def test_a_dump_of_the_parameters_loads_to_the_same_settings(name):
    config = load_config(name)
    node = next(iter(config.nodes))
    dump = settings_in_force(config, node)
    assert all(map(is_meant_as_key, dump))
    again = load_config(
        name, [f"{key}={yaml.safe_dump(value, default_flow_style=True)}" for key, value in dump.items()]
    )
    assert (settings_in_force(again, node), again.timing, again.fusion) == (
        dump,
        config.timing,
        config.fusion,
    )


def test_a_namespace_comes_before_relative_topics_only(rig):
    content = yaml.safe_load(PAIR)
    content["sensors"]["a"]["input"], content["sensors"]["b"]["input"] = (
        {"topic": "people"},
        {"topic": "/people"},
    )
    rig.config(content, "fusion.rule=centralized")
    for parameters, expected in (({"namespace": "r1"}, "/r1/people"), ({}, "/people")):
        node = rig.tracker("a", **parameters)
        assert expected in {subscription.topic_name for subscription in node.subscriptions}
    assert "/people" in {each.topic_name for each in rig.tracker("b", namespace="r1").subscriptions}


def test_diagnostics_name_a_remapped_topic_and_count_its_publishers(rig):
    rig.config(PAIR)
    started(rig, "-p", "node:=a", "-r", "/dmot/a/detections:=/people", "-r", "/dmot/b/fusion:=/radio")
    rig.publisher("/people", msg.Detections)
    rig.status("a: sensor a", "on /people, which has 1 publishers")
    rig.status("a: neighbour b", "not heard on /radio")


def test_qos_overrides_apply_to_publishers_and_subscriptions_and_stop_the_matching(rig):
    rig.config(PAIR)
    rig.publisher("/dmot/a/detections", msg.Detections, 0)
    overrides = {
        "qos_overrides./dmot/a/tracks.publisher.depth": 3,
        "qos_overrides./dmot/a/detections.subscription.reliability": "best_effort",
    }
    node = rig.tracker("a", **overrides)
    rig.status("a: tracker")
    (tracks,) = (each.qos_profile for each in node.publishers if each.topic_name == "/dmot/a/tracks")
    (scans,) = (each.qos_profile for each in node.subscriptions if each.topic_name == "/dmot/a/detections")
    assert (tracks.depth, scans.reliability) == (3, ReliabilityPolicy.BEST_EFFORT)


@pytest.mark.parametrize(
    ("policy", "value"), [("reliability", "relaible"), ("relaibility", "reliable"), ("depth", "x")]
)
def test_a_bad_qos_override_is_named(rig, policy, value):
    rig.config(PAIR)
    with pytest.raises(InputError, match=r"qos_overrides\./dmot/a/tracks\.publisher"):
        rig.tracker("a", **{f"qos_overrides./dmot/a/tracks.publisher.{policy}": value})


@pytest.mark.parametrize("level", ["warn", "error"])
def test_warnings_go_to_rosout_and_obey_the_log_level(rig, level):
    rig.config(PAIR)
    log = rig.hear("/rosout", Log, latched=True)
    process = rig.executable("tracker_node", "--log-level", level, config=rig.file, node="a")
    sensor = rig.publisher("/dmot/a/detections", msg.Detections)
    rig.node.create_timer(0.2, lambda: sensor.publish(detections(5, (5, 5))))
    rig.status("a: tracker", "too old")
    if level == "warn":
        rig.until(lambda: any("too old" in entry.msg and entry.name == "tracker_node" for entry in log))
    process.send_signal(signal.SIGINT)
    assert ("too old" in rig.finish(process)) == (level == "warn")


def test_a_node_runs_under_rclpys_own_executor(rig):
    rig.config(PAIR)
    node, executor = (
        TrackerNode(
            cli_args=["--ros-args", "-p", f"config:={rig.file}", "-p", "node:=a", "-p", "period:=0.05"]
        ),
        SingleThreadedExecutor(),
    )
    rig.callback(node.destroy_node), rig.callback(executor.shutdown)
    executor.add_node(node)
    rig.until(lambda: executor.spin_once(0) or node.agent.steps_done > 2)
