"""Reports as ROS messages, against rclpy's own serializer and values worked out by hand."""

import math

import numpy as np
import pytest
from live_rig import installed
from numpy.testing import assert_allclose, assert_equal
from rclpy.serialization import deserialize_message, serialize_message
from scipy.spatial.transform import Rotation

import dmot_ros.msg as msg
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import Pose, Pose3D, PoseCorrection
from dmot_ros.models.tracks import Tracks
from dmot_ros.ros.conversion import standard_messages as standard
from dmot_ros.ros.conversion.track_messages import Report, objects_message, report_of_objects, tracks_bytes


def two_tracks(axes, node="a"):
    n = 2 * axes
    means, covariances = np.arange(2.0 * n).reshape(2, n), np.arange(2.0 * n * n).reshape(2, n, n)
    pose = Pose(1, 0, 0) if axes == 2 else Pose3D(1, 0, 3, 0.1, 0.2, 0)
    sizes = np.array([[4, 2, 1.5], [np.nan] * 3])
    return Tracks(
        *(1_500_000_007, node, np.array([2**62, 5]), np.array([0.8, 1.0]), means, covariances),
        coasting=np.array([True, False]),
        attributes=Attributes(
            None, np.array(["Küche", ""]), np.array(["", "7"]), sizes, np.array([0.5, np.nan])
        ),
        class_probabilities={"van": np.array([0.25, 0.5]), "Küche": np.array([0.75, 0.5])},
        corrections={
            "lidar": PoseCorrection(pose, pose._replace(x=5, y=7, yaw=math.pi / 2), np.diag([1.0, 2, 3]))
        },
    )


@pytest.mark.parametrize("axes", [2, 3])
def test_tracked_objects_carry_all_of_a_report(axes):
    tracks = two_tracks(axes)
    report = Report(tracks, 0.25, 99, {"lidar": tracks.corrections["lidar"].stated})
    data = serialize_message(objects_message(report, "map"))
    again = report_of_objects(deserialize_message(data, msg.TrackedObjects))
    assert_equal(tuple(again), tuple(report))
    assert_equal(vars(again.tracks), vars(tracks))


@pytest.mark.parametrize("field", ["ids", "positions", "coasting", "classes", "sizes", "class_names"])
def test_columns_that_do_not_fit_together_are_refused(field):
    message = objects_message(Report(two_tracks(2)), "map")
    getattr(message, field).pop()
    with pytest.raises(ValueError, match="reshape"):
        report_of_objects(message)


@pytest.mark.parametrize("count", [0, 2])
@pytest.mark.parametrize("node", ["", "abc", "Küche 12"])
def test_the_planar_message_holds_a_spatial_track_as_seen_from_above(node, count):
    tracks = two_tracks(3, node).take(np.arange(count))
    report = Report(tracks, 0.25, 99, {"a": Pose3D(1, 2, 3, 4, 5, 6), "lidar": Pose3D()})
    expected = msg.Tracks(
        header=standard.header(tracks.time, "map"), node=node, step_time=0.25, bytes_sent=99
    )
    expected.moving_sensors = [
        msg.SensorPose(sensor="a", x=1.0, y=2.0, yaw=6.0),
        msg.SensorPose(sensor="lidar"),
    ]
    for label, existence, (x, y, _, vx, vy, _), covariance in zip(*tracks[2:], strict=True):
        planar = np.delete(np.delete(covariance, (2, 5), 0), (2, 5), 1).ravel()
        expected.tracks.append(
            msg.Track(id=int(label), existence=existence, x=x, y=y, vx=vx, vy=vy, covariance=planar)
        )
    assert deserialize_message(tracks_bytes(report, "map"), msg.Tracks) == expected


def test_boxes_have_their_classes_likeliest_first_and_defaults_for_what_is_unknown():
    installed(standard.BOXES)
    known, unknown = standard.detection_array(two_tracks(2), "map", [1, 1, 3]).detections
    assert [(each.hypothesis.class_id, each.hypothesis.score) for each in known.results] == [
        ("Küche", pytest.approx(0.6)),
        ("van", pytest.approx(0.2)),
    ]
    assert (known.bbox.size.x, known.bbox.center.position.z) == (4, 0.75)
    assert known.bbox.center.orientation.z == pytest.approx(math.sin(0.25))
    assert (unknown.bbox.size.z, [each.hypothesis.class_id for each in unknown.results]) == (3, [""])
    assert unknown.bbox.center.orientation.z == pytest.approx(math.sin(math.atan2(7, 6) / 2))


def test_poses_in_three_dimensions_have_their_height():
    assert [pose.position.z for pose in standard.pose_array(two_tracks(3), "map").poses] == [2, 8]


def test_the_origins_frame_takes_the_stated_pose_to_the_corrected_one():
    installed("tf2_msgs/msg/TFMessage")
    links = standard.correction_frames(two_tracks(2), "map").transforms
    found = {link.child_frame_id: (link.transform.translation, link.transform.rotation) for link in links}
    for name, place in {"dmot/lidar/corrected": (5, 7), "dmot/lidar/origin": (5, 6)}.items():
        shift, turn = found[name]
        assert_allclose((shift.x, shift.y, turn.z), (*place, math.sqrt(0.5)), atol=1e-12)


def test_a_corrected_pose_has_the_sensors_whole_orientation_and_its_covariance_in_ross_order():
    correction = two_tracks(3).corrections["lidar"]
    pose = standard.corrected_pose(correction, 1, "map").pose
    turn = Rotation.from_quat([getattr(pose.pose.orientation, part) for part in "xyzw"])
    assert_allclose(turn.as_matrix(), correction.corrected.rotation, atol=1e-12)
    assert_equal(pose.covariance.reshape(6, 6), np.diag([1, 2, 0, 0, 0, 3]))
