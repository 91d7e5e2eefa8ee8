"""Converts a node's report of a step to and from its two ROS message types.

TrackedObjects holds the whole report without loss. Tracks holds only the state in the x-y plane, without
height, class, tag or box.
"""

import struct
from array import array
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import dmot_ros.msg as msg
from dmot_ros import limits
from dmot_ros.arrays import SECOND, Floats
from dmot_ros.densities.state_space import PLANE, SPACE, StateSpace
from dmot_ros.inputs.own_messages import set_header
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.models.attributes import Attributes
from dmot_ros.models.geometry import AnyPose, Pose, Pose3D, PoseCorrection
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.wire import cdr

_TRACK = np.dtype([("id", "<i8"), ("existence", "<f8"), ("mean", "<f8", 4), ("covariance", "<f8", (4, 4))])
"""The layout of Track.msg, which never changes."""


class Report(NamedTuple):
    """A node's tracks at one step, with the seconds of work and the bytes that the step took."""

    tracks: Tracks
    step_time: float = 0.0
    bytes_sent: int = 0
    poses: Mapping[str, AnyPose] = MappingProxyType({})
    """The latest stated pose of each of the node's moving sensors."""


def objects_message(report: Report, frame: str) -> Any:
    tracks, attributes = report.tracks, report.tracks.attributes
    message = msg.TrackedObjects(
        node=tracks.node,
        axes=tracks.space.axes,
        ids=array("q", tracks.ids.tolist()),
        existence=_doubles(tracks.existence),
        coasting=tracks.coasting.tolist(),
        positions=_doubles(tracks.positions),
        velocities=_doubles(tracks.velocities),
        covariances=_doubles(tracks.covariances),
        scores=_doubles(attributes.scores),
        classes=[] if attributes.classes is None else attributes.classes.tolist(),
        tags=[] if attributes.tags is None else attributes.tags.tolist(),
        sizes=_doubles(attributes.sizes),
        yaws=_doubles(attributes.yaws),
        z=_doubles(attributes.z),
        class_names=[str(name) for name in tracks.class_probabilities],
        class_probabilities=_doubles(np.transpose(list(tracks.class_probabilities.values()))),
        corrections=[_correction_message(*named) for named in tracks.corrections.items()],
        step_time=report.step_time,
        bytes_sent=report.bytes_sent,
        moving_sensors=list(report.poses),
        moving_poses=_doubles([_pose_vector(pose) for pose in report.poses.values()]),
    )
    set_header(message.header, tracks.time, frame)
    return message


def report_of_objects(message: Any) -> Report:
    """Convert a TrackedObjects message, or raise ValueError if the lengths of its arrays do not agree."""
    count, space = len(message.ids), StateSpace(message.axes)
    if space not in (PLANE, SPACE):
        raise ValueError(f"it has {message.axes} axes")

    def column(values: Any, *shape: int) -> Floats:
        return np.array(values, float).reshape(count, *shape)

    def texts(values: Any) -> Any:
        return np.array([text[: limits.TEXT_LENGTH] for text in values], str).reshape(count)

    probabilities = column(message.class_probabilities, len(message.class_names))
    tracks = Tracks(
        stamp_of(message.header),
        message.node,
        np.array(message.ids, np.int64),
        column(message.existence),
        np.hstack((column(message.positions, space.axes), column(message.velocities, space.axes))),
        column(message.covariances, space.dimension, space.dimension),
        coasting=np.array(message.coasting, bool).reshape(count),
        attributes=Attributes(
            scores=column(message.scores) if message.scores else None,
            classes=texts(message.classes) if message.classes else None,
            tags=texts(message.tags) if message.tags else None,
            sizes=column(message.sizes, 3) if message.sizes else None,
            yaws=column(message.yaws) if message.yaws else None,
            z=column(message.z) if message.z else None,
        ),
        class_probabilities=dict(zip(message.class_names, probabilities.T, strict=True)),
        corrections={each.sensor: _correction_of(each, space) for each in message.corrections},
    )
    rows = np.reshape(message.moving_poses, (len(message.moving_sensors), len(Pose3D._fields)))
    poses = {name: _pose_of(row, space) for name, row in zip(message.moving_sensors, rows, strict=True)}
    return Report(tracks, message.step_time, message.bytes_sent, poses)


def tracks_bytes(report: Report, frame: str) -> bytes:
    """Serialize a Tracks message directly. A Python object for each track would cost a tenth of a step."""
    tracks = report.tracks
    planar = [tracks.space.names.index(name) for name in PLANE.names]
    rows = np.empty(len(tracks.ids), _TRACK)
    rows["id"], rows["existence"] = tracks.ids, tracks.existence
    rows["mean"] = tracks.means[:, planar]
    rows["covariance"] = tracks.covariances[:, planar][:, :, planar]
    writer = cdr.Writer()
    writer.raw(struct.pack("<iI", *divmod(tracks.time, SECOND)))
    writer.text(frame)
    writer.text(tracks.node)
    writer.length(len(rows))
    writer.raw(rows.tobytes(), alignment=8)
    writer.raw(struct.pack("<dQ", report.step_time, report.bytes_sent))
    writer.length(len(report.poses))
    for sensor, pose in report.poses.items():
        writer.text(sensor)
        writer.raw(struct.pack("<3d", pose.x, pose.y, pose.yaw), alignment=8)
    return cdr.PREAMBLE + bytes(writer.data)


def report_of_tracks(message: Any) -> Report:
    rows = message.tracks
    tracks = Tracks(
        stamp_of(message.header),
        message.node,
        np.array([row.id for row in rows], np.int64),
        np.array([row.existence for row in rows], float),
        np.array([(row.x, row.y, row.vx, row.vy) for row in rows], float).reshape(-1, PLANE.dimension),
        np.array([row.covariance for row in rows], float).reshape(-1, PLANE.dimension, PLANE.dimension),
    )
    poses = {pose.sensor: Pose(pose.x, pose.y, pose.yaw) for pose in message.moving_sensors}
    return Report(tracks, message.step_time, message.bytes_sent, poses)


def _correction_message(sensor: str, correction: PoseCorrection) -> Any:
    return msg.PoseCorrection(
        sensor=sensor,
        searching=bool(correction.searching),
        stated=_pose_vector(correction.stated),
        corrected=_pose_vector(correction.corrected),
        covariance=correction.covariance.flatten(),
    )


def _correction_of(message: Any, space: StateSpace) -> PoseCorrection:
    stated, corrected = _pose_of(message.stated, space), _pose_of(message.corrected, space)
    return PoseCorrection(stated, corrected, np.reshape(message.covariance, (3, 3)), message.searching)


def _pose_vector(pose: AnyPose) -> Floats:
    return np.array(Pose3D(**pose._asdict()), float)


def _pose_of(vector: Floats, space: StateSpace) -> AnyPose:
    pose = Pose3D(*vector.tolist())
    return pose if space == SPACE else Pose(pose.x, pose.y, pose.yaw)


def _doubles(values: ArrayLike | None) -> Any:
    return array("d", b"" if values is None else np.asarray(values, float).tobytes())
