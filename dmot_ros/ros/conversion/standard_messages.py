"""Tracks and pose corrections in the standard types, which other packages read."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from geometry_msgs import msg as geometry
from std_msgs.msg import Header

from dmot_ros.arrays import Floats
from dmot_ros.inputs.own_messages import set_header
from dmot_ros.inputs.topics import TF_MESSAGE, token
from dmot_ros.inputs.transforms import quaternion_of
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D, PoseCorrection
from dmot_ros.models.tracks import Tracks
from dmot_ros.ros.conversion.boxes import boxes_of, headings
from dmot_ros.ros.conversion.decoding import message_type

BOXES = "vision_msgs/msg/Detection3DArray"

_CORRECTED = [Pose3D._fields.index(name) for name in Pose._fields]
"""The rows of x, y and yaw in the covariance of a ROS pose."""
_UNLIKELY = 0.01
"""A class with a lower probability than this is left out of a detection's hypotheses."""


def header(time: int, frame: str) -> Any:
    made = Header()
    set_header(made, time, frame)
    return made


def pose_array(tracks: Tracks, frame: str) -> Any:
    return geometry.PoseArray(
        header=header(tracks.time, frame), poses=list(map(_pose, _facing_ahead(tracks)))
    )


def track_frames(tracks: Tracks, frame: str, prefix: str) -> Any:
    names = [f"{prefix}/track_{label}" for label in tracks.ids.tolist()]
    return _frames(header(tracks.time, frame), dict(zip(names, _facing_ahead(tracks), strict=True)))


def detection_array(tracks: Tracks, frame: str, default_size: Sequence[float]) -> Any:
    """A box for each track, with a hypothesis for each of its likely classes, the likeliest first."""
    message, space = message_type(BOXES)(header=header(tracks.time, frame)), tracks.space
    boxes = boxes_of(tracks, default_size)
    for row, label in enumerate(tracks.ids.tolist()):
        box = message_type("vision_msgs/msg/Detection3D")(header=message.header, id=str(label))
        yaw = float(boxes.yaws[row])
        box.bbox.center = _pose(Pose3D(*boxes.centres[row].tolist())._replace(yaw=yaw))
        box.bbox.size.x, box.bbox.size.y, box.bbox.size.z = boxes.sizes[row].tolist()
        covariance = np.zeros((6, 6))
        covariance[space.position, space.position] = space.position_covariances(tracks.covariances[row])
        for name, probability in _likely_classes(tracks, row):
            result = message_type("vision_msgs/msg/ObjectHypothesisWithPose")()
            result.hypothesis.class_id = name
            result.hypothesis.score = float(tracks.existence[row] * probability)
            result.pose.pose = _pose(Pose3D(*tracks.positions[row].tolist())._replace(yaw=yaw))
            result.pose.covariance = covariance.ravel()
            box.results.append(result)
        message.detections.append(box)
    return message


def corrected_pose(correction: PoseCorrection, time: int, frame: str) -> Any:
    covariance = np.zeros((6, 6))
    covariance[np.ix_(_CORRECTED, _CORRECTED)] = correction.covariance
    message = geometry.PoseWithCovarianceStamped(header=header(time, frame))
    message.pose.pose, message.pose.covariance = _pose(correction.corrected), covariance.ravel()
    return message


def correction_frames(tracks: Tracks, frame: str) -> Any:
    """Return tf frames for each corrected sensor, and for the origin of the frame of its stated pose."""
    poses: dict[str, AnyPose] = {}
    for sensor, correction in tracks.corrections.items():
        if not correction.searching:
            poses[f"dmot/{token(sensor)}/corrected"] = correction.corrected
            poses[f"dmot/{token(sensor)}/origin"] = _origin(correction.stated, correction.corrected)
    return _frames(header(tracks.time, frame), poses)


def _origin(stated: AnyPose, corrected: AnyPose) -> Pose:
    """The pose T for which corrected = T ∘ stated."""
    turn = Pose(yaw=corrected.yaw - stated.yaw)
    shift: Floats = np.array((corrected.x, corrected.y)) - turn.to_world(np.array((stated.x, stated.y)))
    return Pose(float(shift[0]), float(shift[1]), turn.yaw)


def _likely_classes(tracks: Tracks, row: int) -> list[tuple[str, float]]:
    """Return the track's likely classes with their probabilities, or one unnamed class if none is known."""
    classes = [(str(name), float(column[row])) for name, column in tracks.class_probabilities.items()]
    is_known = tracks.attributes.classes is not None and tracks.attributes.classes[row]
    likely = [(name, probability) for name, probability in classes if probability >= _UNLIKELY]
    return sorted(likely, key=lambda named: -named[1]) if is_known and likely else [("", 1.0)]


def _facing_ahead(tracks: Tracks) -> Iterator[Pose3D]:
    for position, yaw in zip(tracks.positions.tolist(), headings(tracks).tolist(), strict=True):
        yield Pose3D(*position)._replace(yaw=yaw)


def _frames(stamp: Any, poses: dict[str, Any]) -> Any:
    message = message_type(TF_MESSAGE)()
    for name, pose in poses.items():
        link, placed = geometry.TransformStamped(header=stamp, child_frame_id=name), _pose(pose)
        position = placed.position
        link.transform.translation = geometry.Vector3(x=position.x, y=position.y, z=position.z)
        link.transform.rotation = placed.orientation
        message.transforms.append(link)
    return message


def _pose(pose: AnyPose) -> Any:
    x, y, z, roll, pitch, yaw = map(float, Pose3D(**pose._asdict()))
    orientation = geometry.Quaternion(**dict(zip("xyzw", quaternion_of(roll, pitch, yaw), strict=True)))
    return geometry.Pose(position=geometry.Point(x=x, y=y, z=z), orientation=orientation)
