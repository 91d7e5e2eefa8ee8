"""Fusion messages as their ROS type: nothing is lost, and a malformed one harms no node."""

import math
from dataclasses import replace

import numpy as np
import pytest
from live_rig import PAIR, detections
from numpy.testing import assert_equal
from rclpy.serialization import deserialize_message, serialize_message

import dmot_ros.msg as msg
from dmot_ros.models.geometry import Pose
from dmot_ros.models.measurement.field_of_view import FieldOfView
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.scan import Scan
from dmot_ros.network.wire.message_size import density_bytes, envelope_bytes, message_bytes, scan_bytes
from dmot_ros.network.wire.messages import FusionMessage, RelayedScan, Signature
from dmot_ros.network.wire.packing import PackedDensity
from dmot_ros.ros.conversion.fusion_messages import from_ros, to_ros

VIEW = FieldOfView((0.5, 9.0), (-1.0, 1.0), ((0.0, 0.0), (9.0, 0.0), (0.0, 9.0)), 0.3)
PLAIN = Scan(Sensor("s", ("range",), (0.1,), (0.0,), 0.9, 1.0), 5, Pose(), np.zeros((0, 1)))
FULL = Scan(
    Sensor("Küche", ("x", "y", "range_rate"), (0.1, 0.2, 0.3), (0.0, 0.5, 0.0), 0.8, 2.0, VIEW, 7.0),
    1_700_000_000_123_456_789,
    Pose(500_000.123456, 5_400_000.654321, 0.1),
    np.arange(6.0).reshape(2, 3) / 7,
    np.stack([np.eye(3) / 3] * 2),
    np.eye(3) / 9,
    (0.1, -0.2),
)


def packed(length):
    """Every list at a length of its own, for all the paddings. It is no valid density."""
    blank = msg.Density()
    types = [getattr(blank, field).typecode for field in PackedDensity._fields[1:]]
    lists = [np.arange((length * index + length) % 7, dtype=kind) for index, kind in enumerate(types)]
    return PackedDensity(np.array([1024.0, -2048.0]), *lists)


def test_a_message_arrives_whole_and_has_the_size_that_was_counted(rig):
    wire = rig.hear("/wire", msg.FusionMessage, raw=True)
    for length in range(8):
        signature = Signature(1, "lmb", "clcp", 2, 1, 10**8, "m" * length)
        scans = [RelayedScan(scan, 2) for scan in (PLAIN, FULL, PLAIN)[: length % 4]]
        sent = FusionMessage(signature, "ü" * length, 7, 1, 9, 3, packed(length), scans)
        rig.send("/wire", to_ros(sent))
        rig.until(lambda: wire)
        data = wire.pop()
        received = from_ros(deserialize_message(data, msg.FusionMessage))

        assert_equal(vars(replace(received, scans=())), vars(replace(sent, scans=())))
        assert_equal([(vars(s), hops) for s, hops in received.scans], [(vars(s), 2) for s, _ in scans])
        assert message_bytes(sent) == len(data)
        parts = density_bytes(sent.density) + sum(scan_bytes(scan) for scan, _ in scans)
        assert 0 <= envelope_bytes(signature, sent.sender) + parts - len(data) <= 4 * (1 + len(scans))


FAULTS = {
    "another sender": lambda message: setattr(message, "sender", "c"),
    "another version": lambda message: setattr(message, "version", 99),
    "a mean of NaN": lambda message: message.density[0].means.__setitem__(0, math.nan),
    "a short list": lambda message: message.density[0].factors.pop(),
    "half a detection": lambda message: message.scans[0].detections.pop(),
    "no quantities": lambda message: setattr(message.scans[0], "quantities", 0),
    "half an interval": lambda message: message.scans[0].view_range.append(1.0),
    "half a likelihood": lambda message: message.likelihood.append(msg.Likelihood(information_vectors=[1.0])),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_malformed_message_is_counted_and_the_node_tracks_on(rig, fault):
    rig.config(PAIR)
    node = rig.tracker("a")
    tracks, said = rig.hear("/dmot/a/tracks", msg.Tracks), rig.hear("/dmot/a/fusion", msg.FusionMessage)
    rig.tick(9.5)
    for time in range(10, 14):
        rig.send("/dmot/a/detections", detections(time, (5, 5)))
        rig.step(time, tracks, after=0.95)
    rig.until(lambda: len(said) == 4)
    message = said[-1]
    message.sender = "b"
    FAULTS[fault](message)
    rig.send("/dmot/b/fusion", message)
    rig.until(lambda: node.agent.neighbours.by_name["b"].dropped == 1)
    (last,) = rig.step(14, tracks, after=0.95)
    assert [(round(track.x), round(track.y)) for track in last.tracks] == [(5, 5)]
    assert node.agent.neighbours.by_name["b"].heard == 0


def test_a_message_that_is_cut_short_is_counted(rig):
    rig.config(PAIR)
    node = rig.tracker("a")
    whole = serialize_message(msg.FusionMessage(sender="b", scans=[msg.RelayedScan()]))
    rig.publisher("/dmot/b/fusion", msg.FusionMessage).publish(whole[:100])
    rig.until(lambda: node.agent.ledger.counts["message dropped: it cannot be decoded"])
