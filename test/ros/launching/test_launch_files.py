"""The list of nodes for a run and, where `launch_ros` is installed, the launch files that start it."""

import signal

import pytest
import yaml
from live_rig import PAIR, YARD, detections

import dmot_ros.msg as msg
from dmot_ros.cli import main
from dmot_ros.config import config_from_dict
from dmot_ros.recordings import open_recording
from dmot_ros.resources import share_folder
from dmot_ros.ros.launching.discovery import check_process_count
from dmot_ros.ros.launching.plan import Plan

CONFIG = config_from_dict(yaml.safe_load(YARD), source="yard.yaml")


def test_a_network_is_its_trackers_and_the_picture_on_the_system_clock():
    specs = Plan(CONFIG, ["period=1"]).nodes()
    assert [spec.name for spec in specs] == ["tracker_a", "tracker_relay", "tracker_b", "track_publisher"]
    shared = {"config": "yard.yaml", "overrides": ["period=1"], "use_sim_time": False}
    assert specs[0].parameters == {**shared, "node": "a", "source": "sensors"}


def test_a_node_that_is_played_to_alone_follows_the_player_and_waits_for_nobody():
    tracker, player = Plan(CONFIG, only=["b"], play="bag", rate=0, picture=False).nodes()
    wanted = {"source": "lockstep", "absent": ["a", "relay"], "use_sim_time": True}
    assert wanted.items() <= tracker.parameters.items()
    assert {"play": "bag", "nodes": ["b"], "use_sim_time": False}.items() <= player.parameters.items()


def test_more_processes_than_find_each_other_on_localhost_are_warned_of(domain, caplog):
    check_process_count(32)
    assert not caplog.text
    check_process_count(33)
    assert "--processes" in caplog.text


@pytest.fixture
def launch(rig):
    pytest.importorskip("ros2launch", reason="`ros2 launch` comes with a ROS distribution, and not from pip")

    def start(name, **arguments):
        words = [f"{key}:={value}" for key, value in {"config": rig.file, **arguments}.items()]
        program = "import sys; from ros2cli.cli import main; sys.exit(main())"
        file = share_folder() / "launch" / f"{name}.launch.py"
        return rig.spawn("-c", program, "launch", "--noninteractive", file, *words)

    return start


def test_a_launched_network_writes_the_tracks_of_dmot_track_and_records_a_bag(rig, launch):
    rig.config(YARD.replace("relay", "'007'"))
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


def test_a_launch_names_a_bad_argument(rig, launch):
    rig.config(PAIR)
    assert "ring" in rig.finish(launch("network", topology="rign"), 1)
