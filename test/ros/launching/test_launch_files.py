"""The list of nodes for a run and, where `launch_ros` is installed, the launch files that start it."""

import os
import re
import signal
import socket
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from live_rig import PAIR, YARD, detections
from numpy.testing import assert_equal

import dmot_ros.msg as msg
from dmot_ros.cli import main
from dmot_ros.config import config_from_dict
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording
from dmot_ros.resources import share_folder
from dmot_ros.ros.conversion.track_messages import report_of_tracks
from dmot_ros.ros.launching.discovery import check_process_count, private_domain
from dmot_ros.ros.launching.plan import Plan

CONFIG = config_from_dict(yaml.safe_load(YARD), source="yard.yaml")
LAUNCH = share_folder() / "launch"
ROS2 = "import sys; from ros2cli.cli import main; sys.exit(main())"
PARENT = f"""
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_ros.actions import SetParameter

def generate_launch_description():
    shared = [SetParameter("use_sim_time", True), SetParameter("robot_radius", 0.2)]
    arguments = [("config", "network.yaml"), ("node", "a"), ("namespace", "robot1")]
    node = IncludeLaunchDescription("{LAUNCH}/node.launch.py", launch_arguments=arguments)
    return LaunchDescription([*shared, node])
"""


def test_a_network_is_its_trackers_and_the_picture_on_the_system_clock():
    specs = Plan(CONFIG, ["period=1"]).nodes()
    assert [spec.name for spec in specs] == ["tracker_a", "tracker_relay", "tracker_b", "track_publisher"]
    shared = {"config": "yard.yaml", "overrides": ["period=1"], "use_sim_time": False}
    assert specs[0].parameters == {**shared, "node": "a", "source": "sensors"}


def test_a_node_that_is_played_to_alone_follows_the_players_cues_and_waits_for_nobody():
    tracker, player = Plan(CONFIG, only=["b"], play="bag", rate=0, picture=False).nodes()
    wanted = {"source": "lockstep", "absent": ["a", "relay"], "use_sim_time": False}
    assert wanted.items() <= tracker.parameters.items()
    assert {"play": "bag", "nodes": ["b"], "use_sim_time": False}.items() <= player.parameters.items()


def test_more_processes_than_find_each_other_on_localhost_are_warned_of(domain, caplog):
    check_process_count(32)
    assert not caplog.text
    check_process_count(33)
    assert "--processes" in caplog.text


def test_a_domain_is_not_free_while_any_participant_is_left_in_it():
    with socket.socket(type=socket.SOCK_DGRAM) as survivor:
        with private_domain():
            taken = os.environ["ROS_DOMAIN_ID"]
            survivor.bind(("127.0.0.1", 7400 + 250 * int(taken) + 14))
        with private_domain():
            assert os.environ["ROS_DOMAIN_ID"] != taken


@pytest.fixture
def launch(rig):
    pytest.importorskip("ros2launch", reason="`ros2 launch` comes with a ROS distribution, and not from pip")

    def start(name, folder=LAUNCH, **arguments):
        words = [f"{key}:={value}" for key, value in {"config": rig.file, **arguments}.items()]
        file = folder / f"{name}.launch.py"
        process = rig.spawn("-c", ROS2, "launch", "--noninteractive", file, *words, start_new_session=True)
        rig.callback(end_group, process.pid)
        return process

    def end_group(leader):
        """`ros2 launch` leaves its nodes running when it is terminated."""
        with suppress(ProcessLookupError):
            os.killpg(leader, signal.SIGTERM)

    return start


def test_a_launched_network_writes_the_tracks_of_dmot_track_and_records_a_bag(rig, launch):
    rig.config(YARD.replace("relay", "N"))
    file, folder, fusion = str(rig.file), rig.folder, "fusion={rule: kla, steps: 1}"
    assert main(["simulate", file, "--out", str(folder / "input")]) == 0
    settings = ("--set", fusion, "--set", "topology.type=ring", "--out", str(folder / "offline.csv"))
    assert main(["track", file, str(folder / "input"), *settings]) == 0
    arguments = {"set": f"'{fusion}'", "topology": "ring", "out": "live.csv", "record": "bag"}
    rig.finish(launch("network", play="input", rate=0, **arguments))
    assert (folder / "live.csv").read_text() == (folder / "offline.csv").read_text()
    assert len(list(open_recording(folder / "bag", CONFIG).scans())) == 12 + 15


def test_one_launched_node_tracks_and_is_recorded(rig, launch):
    config = rig.config(PAIR)
    tracks = rig.hear("/dmot/a/tracks", msg.Tracks)
    processes = launch("node", node="a"), launch("record", bag="bag")
    sensor = rig.publisher("/dmot/a/detections", msg.Detections, subscribers=2)
    rig.node.create_timer(
        0.3, lambda: sensor.publish(detections(rig.node.get_clock().now().nanoseconds / 1e9, (5, 5)))
    )
    rig.until(lambda: tracks and tracks[-1].tracks)
    for process in processes:
        process.send_signal(signal.SIGINT)
        assert "finished cleanly" in rig.finish(process)
    assert next(open_recording(rig.folder / "bag", config).scans()).detections.tolist() == [[5, 5]]


@pytest.mark.parametrize(
    ("name", "arguments", "cure"),
    [
        ("network", {"topology": "rign"}, "ring"),
        ("network", {"play": "nowhere"}, "no such folder"),
        ("network", {"play": "scenario", "rate": -1}, "Give 1 for real time"),
        ("replay", {"bag": "nowhere"}, "no such bag"),
        ("replay", {"bag": ".", "rate": 0}, "must be above 0"),
    ],
)
def test_a_launch_names_a_bad_argument_before_it_starts_anything(rig, launch, name, arguments, cure):
    if name == "replay":
        pytest.importorskip("rosbag2_py")
    rig.config(YARD)
    output = rig.finish(launch(name, **arguments), 2)
    assert cure in output
    assert "process started" not in output


def test_a_launch_ends_with_the_status_of_a_node_that_fails(rig, launch):
    rig.config(YARD, "fusion.rule=centralized")
    process = launch("network", play="scenario", out=rig.file / "tracks.csv", set="fusion.rule=centralized")
    assert "cannot be written" in rig.finish(process, 2)


def test_an_included_node_inherits_simulated_time_and_takes_a_namespace(rig, launch):
    rig.config(PAIR.replace("clutter_rate: 0.1", "input: {topic: people}"))
    (rig.folder / "parent.launch.py").write_text(PARENT)
    launch("parent", rig.folder)
    rig.status("a: tracker", "no clock yet")
    rig.status("a: sensor a", "on /robot1/people")


def test_an_early_ctrl_c_ends_a_launch_quietly(rig, launch):
    rig.config(YARD)
    process = launch("node", node="a")
    rig.until(lambda: "process started" in process.log.read_text())
    (child,) = re.findall(r"with pid \[(\d+)", process.log.read_text())
    rig.until(lambda: "numpy" in Path(f"/proc/{child}/maps").read_text())
    process.send_signal(signal.SIGINT)
    rig.finish(process)


def test_a_replay_of_our_own_bag_gives_the_tracks_of_dmot_track_to_the_last_step(rig, launch):
    pytest.importorskip("rosbag2_py")
    lidar = "input: {topic: /scan, type: sensor_msgs/msg/LaserScan}"
    patient = "timing: {scan_wait: 0.5}\nfusion: {rule: centralized}\n"
    config = rig.config(
        YARD.replace("pose: moving", "pose: moving\n    input: {}").replace("clutter_rate: 0.3", lidar)
        + patient
    )
    rig.finish(rig.dmot("run", rig.file, "--play", "scenario", "--rate", 0, "--record", "bag"))
    expected = list(Network(config).run(open_recording(rig.folder / "bag", config).scans()))
    heard = rig.hear("/dmot/central/tracks", msg.Tracks)
    rig.finish(launch("replay", bag="bag"))
    live = [
        report_of_tracks(message).tracks for message in heard if stamp_of(message.header) >= expected[0].time
    ]
    assert len(expected[-1].ids) == 2
    assert_equal([tuple(tracks) for tracks in live], [tuple(tracks) for tracks in expected])


def test_a_killed_recording_holds_what_came_and_rosbag2_can_repair_it(rig, launch):
    pytest.importorskip("rosbag2_py")
    config = rig.config(YARD)
    process = launch("network", play="scenario", record="bag", set="scenario.duration=1000")
    rig.until(lambda: sum(path.stat().st_size for path in rig.folder.glob("bag/*.mcap")) > 40_000)
    os.killpg(process.pid, signal.SIGKILL)
    assert list(open_recording(rig.folder / "bag", config).scans())
    rig.finish(rig.spawn("-c", ROS2, "bag", "reindex", "bag"))
    assert "/dmot/mast/detections" in rig.finish(rig.spawn("-c", ROS2, "bag", "info", "bag"))
