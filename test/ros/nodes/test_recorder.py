"""The times at which messages are logged, which decide whether a bag replays."""

import sys

import pytest
import yaml
from live_rig import PAIR, YARD, detections, ns
from nav_msgs.msg import OccupancyGrid
from rclpy.parameter import Parameter

from dmot_ros.errors import Ledger
from dmot_ros.recordings import open_recording
from dmot_ros.recordings.bags.bag import Bag
from dmot_ros.ros.launching.plan import SCENARIO, Plan
from dmot_ros.ros.nodes import recorder
from dmot_ros.ros.nodes.recorder import Recorder


def logged(path):
    return [(topic.name, time) for topic, time, _ in Bag(path, Ledger("bag")).entries()]


def test_what_comes_before_the_first_clock_is_logged_at_its_first_tick(rig):
    config = rig.config(PAIR + "map: {topic: /map}")
    rig.node.set_parameters([Parameter("use_sim_time", value=True)])
    with Recorder(rig.node, config, ["a"], rig.folder / "bag") as bag:
        rig.publisher("/map", OccupancyGrid, transient_local=True).publish(OccupancyGrid())
        rig.send("/dmot/a/detections", detections(1e9 - 0.1, (5, 5)))
        rig.until(lambda: len(bag._held) == 2)
        rig.tick(1e9, lambda: rig.node.get_clock().now().nanoseconds)
        rig.send("/dmot/a/detections", detections(1e9, (5, 5)))
    assert sorted(logged(rig.folder / "bag")) == [("/dmot/a/detections", ns(1e9))] * 2 + [("/map", ns(1e9))]


def test_on_humble_it_writes_a_bag_that_humble_can_play(rig, monkeypatch):
    config = rig.config(PAIR)
    monkeypatch.setenv("ROS_DISTRO", "humble")
    with Recorder(rig.node, config, ["a"], rig.folder / "bag"):
        rig.send("/dmot/a/detections", detections(1, (5, 5)))
    metadata = yaml.safe_load((rig.folder / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert metadata["storage_identifier"] == "sqlite3"
    # Humble parses the QoS profiles as one string, where later distributions have a list.
    assert isinstance(metadata["topics_with_message_count"][0]["topic_metadata"]["offered_qos_profiles"], str)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("writer", ["rosbags", "rosbag2_py"])
def test_beside_a_played_network_it_keeps_every_scan_at_its_stamp_without_being_told(
    rig, monkeypatch, writer, storage
):
    pytest.importorskip(writer)
    monkeypatch.setattr(recorder, "find_spec", lambda name: sys.modules[name] if name == writer else None)
    lidar = "input: {topic: /scan, type: sensor_msgs/msg/LaserScan}"
    config = rig.config(
        YARD.replace("pose: moving", "pose: moving\n    input: {}").replace("clutter_rate: 0.3", lidar)
    )
    *_, player = map(rig.start, Plan(config, play=SCENARIO, rate=0, picture=False).nodes())
    with Recorder(rig.node, config, list(config.nodes), rig.folder / "bag", storage=storage):
        rig.follow(player.play())
    assert max(time for _, time in logged(rig.folder / "bag")) == ns(3)
    recorded, played = open_recording(rig.folder / "bag", config), player.recording
    assert [scan.key for scan in recorded.scans()] == [scan.key for scan in played.scans()]
