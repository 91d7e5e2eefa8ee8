"""From each type of message, through a real subscription, to a track; and the outputs in standard types."""

import itertools
import math

import pytest
import recorded as r
from geometry_msgs.msg import PoseArray
from live_rig import PAIR, detections, installed, ns, real
from numpy.testing import assert_allclose
from rosgraph_msgs.msg import Clock

import dmot_ros.msg as msg
from dmot_ros.errors import MissingExtraError
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.network import Network
from dmot_ros.recordings import open_recording
from dmot_ros.ros.conversion.decoding import message_type
from dmot_ros.ros.conversion.standard_messages import header

NORTH = {"x": 1, "y": 2, "yaw": math.pi / 2}


def walk(rig, messages, real=real):
    """Something walks along the sensor's axis. `messages(t, x)` gives the topics and messages of a step."""
    node, tracks = rig.tracker("front"), rig.hear("/dmot/front/tracks", msg.Tracks)
    rig.tick(0.95)
    for tenth in range(10, 31):
        time = tenth / 10
        for topic, made in messages(time, 1 + time):
            rig.send(topic, real(made))
        rig.step(time, tracks, after=0.05)
    assert not node.agent.ledger.counts
    return [(track.x, track.y, track.vx, track.vy) for track in tracks[-1].tracks]


@pytest.mark.parametrize("kind", r.WALKS)
def test_a_walk_in_each_type_gives_one_track(rig, kind):
    installed(kind)
    settings, make = r.WALKS[kind]
    rig.config(r.content(front=r.sensor("position", NORTH, **{"topic": "/in", "type": kind, **settings})))
    camera = [("/info", r.camera_info())] if "camera_info" in settings else []
    assert_allclose(walk(rig, lambda t, x: [*camera, ("/in", make(t, x, 0.0))]), [[1, 6, 0, 1]], atol=0.15)


def test_a_moving_sensor_is_placed_by_its_odometry(rig):
    def messages(time, x):
        odometry = r.message("nav_msgs/msg/Odometry", time, "map")
        odometry.pose.pose = r.pose((1, x), (0, 0, math.pi / 2))
        return ("/in", r.pose_array(time, [(2, 0)])), ("/odom", odometry)

    sensor = r.sensor(pose="moving", topic="/in", type=r.POSE_ARRAY)
    sensor["input"]["pose"] = {"topic": "/odom"}
    rig.config(r.content(front=sensor))
    assert_allclose(walk(rig, messages), [[1, 6, 0, 1]], atol=0.15)


def test_a_moving_sensor_is_placed_by_tf(rig):
    def messages(time, x):
        return ("/in", r.pose_array(time, [(1.5, 0)])), ("/tf", r.transform(time, "map", "base", (1, x)))

    mount = real(r.transform(0, "base", "sensor", (0, 0.5), (0, 0, math.pi / 2)))
    rig.publisher("/tf_static", type(mount), 0, transient_local=True).publish(mount)
    rig.config(r.content(front=r.sensor(pose="moving", topic="/in", type=r.POSE_ARRAY)))
    assert_allclose(walk(rig, messages), [[1, 6, 0, 1]], atol=0.15)


def test_a_type_that_is_not_installed_is_named_with_its_package():
    with pytest.raises(MissingExtraError, match=r"ros-\$ROS_DISTRO-absent-msgs"):
        message_type("absent_msgs/msg/Thing")


def northwards(rig, topic, kind, *overrides):
    """What is heard on a topic when an object has walked north at 0.5 m/s, to (5, 8)."""
    rig.config(PAIR)
    overrides = ["fusion.rule=none", *overrides]
    rig.tracker("a", overrides=overrides), rig.picture(overrides=overrides, nodes=["a"])
    tracks, heard = rig.hear("/dmot/tracks", msg.Tracks), rig.hear(topic, kind)
    rig.tick(9.5)
    for time in range(10, 17):
        rig.send("/dmot/a/detections", detections(time, (5, time / 2)))
        rig.step(time, tracks)
    return tracks[-1].tracks[0], heard


@pytest.mark.parametrize("topic", ["/dmot/a/poses", "/dmot/poses"])
def test_poses_face_along_the_velocity(rig, topic):
    _, heard = northwards(rig, topic, PoseArray, "outputs.poses=true")
    rig.until(lambda: len(heard) == 7)
    (pose,) = heard[-1].poses
    assert (heard[-1].header.frame_id, stamp_of(heard[-1].header)) == ("map", ns(16))
    found = (pose.position.x, pose.position.y, pose.orientation.z, pose.orientation.w)
    assert_allclose(found, (5, 8, 0.707, 0.707), atol=0.02)


def test_boxes_carry_the_id_and_the_covariance(rig):
    kind = installed("vision_msgs/msg/Detection3DArray")
    track, heard = northwards(rig, "/dmot/a/boxes", kind, "outputs={boxes: true, box_size: [1, 2, 3]}")
    rig.until(lambda: len(heard) == 7)
    (box,) = heard[-1].detections
    assert (box.id, box.bbox.size.y, box.bbox.center.position.z) == (str(track.id), 2, 1.5)
    assert box.results[0].hypothesis.score == track.existence
    assert_allclose(box.results[0].pose.covariance[[0, 1, 6, 7]], track.covariance[[0, 1, 4, 5]], atol=1e-12)


def test_each_track_has_a_frame(rig):
    track, heard = northwards(rig, "/tf", installed(r.TF), "outputs.tf=true")
    rig.until(lambda: len(heard) == 14)
    frames = {link.child_frame_id: link for message in heard for link in message.transforms}
    assert frames.keys() == {f"dmot/a/track_{track.id}", f"dmot/track_{track.id}"}
    assert all(link.transform.translation.y == pytest.approx(track.y) for link in frames.values())


def test_tracks_are_predicted_to_the_present_between_steps(rig):
    track, heard = northwards(rig, "/dmot/a/predicted", msg.Tracks, "outputs.predicted_rate=10")
    rig.tick(16.8, lambda: heard and stamp_of(heard[-1].header) == ns(16.8))
    (predicted,) = heard[-1].tracks
    assert (predicted.id, predicted.y) == (track.id, pytest.approx(track.y + 0.8 * track.vy))
    assert predicted.covariance[0] > track.covariance[0]


def test_a_detected_box_goes_in_and_a_tracked_one_comes_out(rig):
    kind = "vision_msgs/msg/Detection3DArray"
    heard = rig.hear("/dmot/front/boxes", installed(kind))
    sensor = r.sensor("position", NORTH, topic="/in", type=kind)
    rig.config({**r.content(front=sensor), "outputs": {"boxes": True}})

    def messages(time, x):
        box = installed("vision_msgs/msg/Detection3D")()
        box.bbox.center.position.x, box.bbox.center.position.z = float(x), 0.8
        box.bbox.size.x, box.bbox.size.y, box.bbox.size.z = 4.0, 2.0, 1.5
        box.results = [installed("vision_msgs/msg/ObjectHypothesisWithPose")()]
        box.results[0].hypothesis.class_id, box.results[0].hypothesis.score = "car", 0.9
        return [("/in", installed(kind)(header=header(ns(time), "sensor"), detections=[box]))]

    walk(rig, messages, real=lambda message: message)
    rig.until(lambda: len(heard) == 21)
    (box,) = heard[-1].detections
    centre, size, turn = box.bbox.center.position, box.bbox.size, box.bbox.center.orientation
    assert box.results[0].hypothesis.class_id == "car"
    assert_allclose((centre.x, centre.y, centre.z, size.x, size.y, size.z), (1, 6, 0.8, 4, 2, 1.5), atol=0.1)
    assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(math.pi / 2, abs=0.01)


def test_robots_in_an_office_track_from_raw_scans_tf_and_a_latched_map_as_they_do_offline(rig, shared):
    installed(r.TF)
    config = rig.config((shared / "cases" / "office" / "network.yaml").read_text())
    recording = open_recording(shared / "cases" / "office" / "bag", config)
    *_, expected = itertools.islice(Network(config).run(recording.scans()), 90)
    publishers = {}
    for topic, kind in recording.types.items():
        is_latched = topic.endswith(("map", "static"))
        publishers[topic] = rig.publisher(topic, installed(kind), 0, transient_local=is_latched)
    nodes, heard = list(map(rig.tracker, config.nodes)), rig.hear(f"/dmot/{expected.node}/tracks", msg.Tracks)

    entries = list(
        itertools.takewhile(lambda entry: entry[1] < expected.time + ns(1), recording.bag.entries())
    )
    rig.publisher("/clock", Clock, len(nodes))
    for topic, time, data in entries:
        rig.publisher("/clock", Clock).publish(Clock(clock=header(time, "").stamp))
        publishers[topic.name].publish(data)
        rig.follow([0.0] * 10)
    rig.until(lambda: heard and stamp_of(heard[-1].header) >= expected.time)

    (live,) = (message for message in heard if stamp_of(message.header) == expected.time)
    assert len(expected.ids) > 2
    assert_allclose(
        sorted((track.x, track.y) for track in live.tracks), sorted(expected.positions.tolist()), atol=0.1
    )
