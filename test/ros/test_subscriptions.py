"""Which publishers a node hears, and what it makes of bytes that rclpy refuses."""

import struct

import numpy as np
import pytest
import recorded as r
from live_rig import detections, ns
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan, PointCloud2

import dmot_ros.msg as msg
from dmot_ros.errors import Ledger
from dmot_ros.inputs.topics import Subscription
from dmot_ros.ros.conversion.standard_messages import header
from dmot_ros.ros.qos import qos
from dmot_ros.ros.subscriptions import Policies, Subscriptions

CLOUD, SCAN, GRID = "sensor_msgs/msg/PointCloud2", "sensor_msgs/msg/LaserScan", "nav_msgs/msg/OccupancyGrid"
FLT_MAX = float(np.finfo(np.float32).max)

CLOUDS = """
import rclpy
from rclpy.duration import Duration
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import PointCloud2

rclpy.init()
node = rclpy.create_node("lidar")
publisher, cloud = node.create_publisher(PointCloud2, "/in", 10), PointCloud2(data=bytes(3_000_000))
while publisher.get_subscription_count() < 2:
    rclpy.spin_once(node, timeout_sec=0.05)
for cloud.width in range(6):
    publisher.publish(cloud)
    publisher.wait_for_all_acked(Duration(seconds=60))
rclpy.spin(node)
"""


def listening(rig, kind):
    """The messages of /in, with the quality of service left open; and the ledger."""
    heard, ledger = [], Ledger("test")
    Subscriptions(rig.node, ledger).add(Subscription("/in", kind, None, None), heard.append)
    return heard, ledger


def requested(node):
    return {Policies.of(each.qos_profile) for each in node.subscriptions if each.topic_name == "/in"}


def test_large_clouds_from_a_reliable_publisher_that_starts_later_all_come_and_each_once(rig):
    heard, _ = listening(rig, CLOUD)
    rig.spawn("-c", CLOUDS)
    rig.until(lambda: len(heard) >= 6 and requested(rig.node) == {(True, False)})
    assert sorted(cloud.width for cloud in heard) == list(range(6))


@pytest.mark.parametrize("is_first", [True, False])
def test_a_message_that_is_latched_once_is_heard_once_whoever_starts_first(rig, is_first):
    def latch():
        publisher = rig.node.create_publisher(OccupancyGrid, "/in", qos(1, transient_local=True))
        publisher.publish(OccupancyGrid(data=[1, 2, 3]))

    if is_first:
        latch()
    heard, _ = listening(rig, GRID)
    if not is_first:
        latch()
    rig.until(lambda: heard and requested(rig.node) == {(True, True)})
    assert [list(grid.data) for grid in heard] == [[1, 2, 3]]


def test_publishers_of_both_kinds_are_heard_and_equal_messages_are_not_taken_for_copies(rig):
    heard, _ = listening(rig, CLOUD)
    publishers = [
        rig.node.create_publisher(PointCloud2, "/in", qos(10, reliable)) for reliable in (False, True)
    ]
    rig.until(lambda: publishers[1].get_subscription_count() == 2)
    for width in (0, 1, 1, 0, 1):
        publishers[width].publish(PointCloud2(width=width))
    rig.until(lambda: len(heard) >= 5)
    publishers[1].publish(PointCloud2(width=9))
    rig.until(lambda: heard[-1].width == 9)
    assert sorted(cloud.width for cloud in heard) == [0, 0, 1, 1, 1, 9]


@pytest.mark.parametrize(
    ("wanted", "offered"),
    [({"reliability": "reliable"}, {"reliable": False}), ({"durability": "transient_local"}, {})],
)
def test_a_publisher_that_the_configs_qos_cannot_hear_is_named(rig, wanted, offered):
    rig.config(r.content(front=r.sensor(topic="/in", qos=wanted)))
    rig.publisher("/in", msg.Detections, 0, **offered)
    rig.tracker("front")
    assert "input.qos" in rig.status("front: tracker", "cannot be heard").message


@pytest.mark.parametrize("offered", [{"reliable": False}, {}, {"transient_local": True}])
def test_a_tracker_hears_every_publisher_by_default(rig, offered):
    rig.config(r.content(front=r.sensor(topic="/in")))
    node = rig.tracker("front")
    publisher = rig.publisher("/in", msg.Detections, **offered)
    rig.tick(0.95)
    rig.until(lambda: (offered.get("reliable", True), False) in requested(node))
    publisher.publish(detections(1, (1, 1)))
    rig.tick(1.05, lambda: node.agent.steps_done)
    assert (node.agent.scans.counts["front"], node.agent.ledger.counts) == (1, {})


def test_a_scan_that_fails_humbles_field_checks_is_used_and_broken_bytes_are_counted(rig):
    with pytest.raises(AssertionError):
        LaserScan(range_max=FLT_MAX)
    data = serialize_message(LaserScan(header=header(ns(1), "laser"), range_max=123.0, ranges=[1.0, 2.0]))
    heard, ledger = listening(rig, SCAN)
    publisher = rig.publisher("/in", LaserScan, reliable=False)
    publisher.publish(data[:20])
    publisher.publish(data.replace(struct.pack("<f", 123), struct.pack("<f", FLT_MAX)))
    rig.until(lambda: heard)
    assert (heard[0].range_max, list(heard[0].ranges)) == (FLT_MAX, [1, 2])
    assert ledger.counts == {"message dropped: it cannot be decoded": 1}
    with pytest.raises(AssertionError):
        LaserScan(range_max=FLT_MAX)
