"""Fusion messages as their ROS type: nothing is lost, and a malformed one harms no node."""

import math
from dataclasses import replace

import pytest
from live_rig import PAIR, detections
from messages import full_beacon, full_message, spelled_out
from numpy.testing import assert_equal
from rclpy.serialization import deserialize_message, serialize_message

import dmot_ros.msg as msg
from dmot_ros import Beacon, FusionMessage
from dmot_ros.network.wire.packing import LISTS


@pytest.mark.parametrize("axes", [2, 3])
def test_our_bytes_are_those_of_the_ros_type(rig, axes):
    typed, raw = rig.hear("/ours", msg.FusionMessage), rig.hear("/theirs", msg.FusionMessage, raw=True)
    ours = rig.publisher("/ours", msg.FusionMessage)
    for padding in range(8):
        sent = full_message(axes, padding)
        ours.publish(sent.to_bytes())
        rig.until(lambda: typed)
        rig.send("/theirs", typed.pop())
        rig.until(lambda: raw)
        data = raw.pop()
        assert len(data) == len(sent.to_bytes())
        assert_equal(spelled_out(FusionMessage.from_bytes(data)), spelled_out(sent))


def test_each_field_of_the_ros_type_holds_what_its_name_says():
    sent = full_message(3, 1)
    message = deserialize_message(sent.to_bytes(), msg.FusionMessage)
    assert tuple(getattr(message, name) for name in sent.signature._fields) == sent.signature
    assert (message.sender, message.step, message.exchange, message.sent, message.degree) == ("ü", 7, 1, 9, 3)
    for name in LISTS:
        assert list(getattr(message.density[0], name)) == getattr(sent.density, name).tolist()
    assert message.density[0].attributes[0].tags == ["", "A-7", ""]
    for name, column in sent.carriers._asdict().items():
        assert list(getattr(message.carriers[0], name)) == column.ravel().tolist()
    assert list(message.likelihood[0].log_mode_likelihoods) == [-0.7]

    scan = message.scans[0]
    (sensor,), (more,) = scan.sensor_extension, scan.extension
    assert scan.quantities == scan.RANGE + scan.BEARING + scan.ELEVATION + scan.RANGE_RATE
    assert (len(scan.detections), scan.coarse_detections[1]) == (0, 0.125)
    assert (scan.hops, scan.detection_probability, scan.clutter_rate, scan.edge_std) == (2, 0.8, 2.0, 0.3)
    assert [*scan.noise_std, *sensor.noise_std, *sensor.bias] == [0.1, 0.02, 0.03, 0.4, 0.2]
    assert [*scan.view_range, *scan.view_bearing, *sensor.view_elevation] == [0.5, 9, -1, 1, -0.2, 0.7]
    assert (sensor.carrier_radius, *sensor.score, sensor.line_of_sight) == (0.3, -1, 2, True)
    assert [*scan.pose, *more.z_roll_pitch, *more.vz] == [1, 2, 0.6, 3, 0.4, 0.5, -0.3]
    assert more.attributes == more.SCORES + more.CLASSES + more.SIZES + more.YAWS
    assert (more.scores[0], more.classes, more.sizes[5], list(more.yaws)) == (
        0.25,
        ["Fußgänger", ""],
        5,
        [1, 1],
    )


@pytest.mark.parametrize("axes", [2, 3])
def test_what_rclpy_serializes_is_read_despite_its_spare_bytes(axes):
    full = full_message(axes)
    for sent in (full, replace(full, likelihood=None, carriers=None), replace(full, density=None, scans=[])):
        data = serialize_message(deserialize_message(sent.to_bytes(), msg.FusionMessage))
        assert_equal(spelled_out(FusionMessage.from_bytes(data)), spelled_out(sent))


def test_a_beacon_is_its_ros_type_and_a_later_release_may_extend_it():
    for sent in (full_beacon("a" * length) for length in range(1, 9)):
        message = deserialize_message(sent.to_bytes(), msg.Beacon)
        assert tuple(getattr(message, name) for name in sent.signature._fields) == sent.signature
        for name in Beacon.__dataclass_fields__.keys() - {"signature", "links", "views"}:
            assert getattr(message, name) == getattr(sent, name)
        (link, other), (view, _) = message.links, message.views
        assert (link.name, link.lag, link.cost, link.loss) == ("b", -5, 0.25, 30)
        assert (link.flags, other.flags) == (link.LISTENING + link.BRIDGE, link.DISAGREES)
        assert (view.sensor, *view.pose[2:4], *view.range, *view.bearing) == (
            "lidar",
            3,
            0.1,
            0.5,
            9,
            -1,
            1.5,
        )
        message.extension = [7] * 1000
        assert Beacon.from_bytes(serialize_message(message)).to_bytes() == sent.to_bytes()


FAULTS = {
    "another sender": lambda message: setattr(message, "sender", "c"),
    "another version": lambda message: setattr(message, "version", 99),
    "a mean of NaN": lambda message: message.density[0].means.__setitem__(0, math.nan),
    "a short list": lambda message: message.density[0].factors.pop(),
    "half a detection": lambda message: message.scans[0].coarse_detections.pop(),
    "no quantities": lambda message: setattr(message.scans[0], "quantities", 0),
    "half an interval": lambda message: message.scans[0].view_range.append(1.0),
    "a whole matrix": lambda message: message.likelihood.append(
        msg.Likelihood(information_vectors=[1.0], information_matrices=[1.0], information_factors=[1.0])
    ),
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
    whole = serialize_message(msg.FusionMessage(version=2, axes=2, sender="b", scans=[msg.RelayedScan()]))
    rig.publisher("/dmot/b/fusion", msg.FusionMessage).publish(whole[:100])
    rig.until(lambda: node.agent.ledger.counts["message dropped: it is malformed"])
