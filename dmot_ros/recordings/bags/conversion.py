"""A recording as the messages that its sensors would have sent."""

from __future__ import annotations

import heapq
import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dmot_ros.config import Config
from dmot_ros.errors import InputError
from dmot_ros.inputs.own_messages import TRUTH, TRUTH_TOPIC, detections_message, set_header, truth_message
from dmot_ros.inputs.topics import DETECTIONS, TF, TF_MESSAGE, TF_STATIC, default_topic
from dmot_ros.models.geometry import AnyPose, Pose
from dmot_ros.models.scan import Scan
from dmot_ros.recordings import Recording, refuse_existing
from dmot_ros.recordings.bags.definitions import OWN_TYPES, blank, encode
from dmot_ros.recordings.bags.writer import BagWriter
from dmot_ros.recordings.csv.folder import Folder
from dmot_ros.recordings.csv.trajectory import Trajectory

_Timed = tuple[int, str, str, Any]
"""A message with its time, topic and type."""


def write_bag(path: Path, config: Config, recording: Recording, storage: str | None, humble: bool) -> int:
    """Write the scans, the poses as tf, and the truth; return the number of messages.

    The bag takes its name only when it is whole.
    """
    refuse_existing(path)
    trajectories = recording.trajectories if isinstance(recording, Folder) else {}
    streams = [_trajectory_messages(config, name, poses) for name, poses in trajectories.items()]
    streams += [_scan_messages(config, recording.scans(), trajectories), _truth_messages(config, recording)]
    count = 0
    with _scratch_beside(path) as scratch:
        with BagWriter(Path(scratch, path.name), storage, humble) as bag:
            for time, topic, kind, message in heapq.merge(*streams, key=lambda timed: timed[0]):
                bag.write(topic, kind, time, encode(message, kind), latched=topic == TF_STATIC)
                count += 1
        Path(scratch, path.name).rename(path)
    return count


def _scratch_beside(path: Path) -> tempfile.TemporaryDirectory[str]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(".partial", f".{path.name}.", path.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Choose another path.") from None


def _scan_messages(
    config: Config, scans: Iterable[Scan], trajectories: dict[str, Trajectory]
) -> Iterator[_Timed]:
    fixed = {name: sensor.pose for name, sensor in config.sensors.items() if sensor.pose is not None}
    for count, scan in enumerate(scans):
        name, time = scan.sensor.name, scan.stamp
        if fixed and not count:
            yield time, TF_STATIC, TF_MESSAGE, _transforms(config.frame, fixed, time)
        # With a transform at its very stamp, a scan never waits, however far apart the other poses lie.
        is_on_trajectory = name in trajectories and trajectories[name].has_row(time)
        if name not in fixed and not is_on_trajectory:
            yield time, TF, TF_MESSAGE, _transforms(config.frame, {name: scan.pose}, time)
        message = detections_message(scan, OWN_TYPES)
        if name not in fixed and _tf_suffices(config, scan):
            message.has_pose, message.pose = False, np.zeros(3)
        yield time, default_topic(name), DETECTIONS, message


def _tf_suffices(config: Config, scan: Scan) -> bool:
    """tf has no covariance or velocity, and an input section may look for the pose elsewhere."""
    name, settings = scan.sensor.name, config.sensors[scan.sensor.name].input
    is_plain = not {"pose", "frame", "sensor_frame", "optical", "tf_namespace"} & settings.keys()
    has_plain_name = "optical" not in name and name != config.frame
    has_more = scan.pose_covariance is not None or "range_rate" in scan.sensor.quantities
    return is_plain and has_plain_name and not has_more


def _trajectory_messages(config: Config, name: str, trajectory: Trajectory) -> Iterator[_Timed]:
    for time, pose in zip(trajectory.times.tolist(), trajectory.poses.tolist(), strict=True):
        yield time, TF, TF_MESSAGE, _transforms(config.frame, {name: Pose(*pose)}, time)


def _truth_messages(config: Config, recording: Recording) -> Iterator[_Timed]:
    if (truth := recording.truth()) is not None:
        for time, rows in truth.by_time():
            yield time, TRUTH_TOPIC, TRUTH, truth_message(time, rows, config.frame, OWN_TYPES)


def _transforms(parent: str, poses: dict[str, AnyPose], time: int) -> Any:
    message = blank(TF_MESSAGE)
    for child, pose in poses.items():
        link = blank("geometry_msgs/msg/TransformStamped", child_frame_id=child)
        set_header(link.header, time, parent)
        link.transform.translation.x, link.transform.translation.y = pose.x, pose.y
        link.transform.rotation.z, link.transform.rotation.w = math.sin(pose.yaw / 2), math.cos(pose.yaw / 2)
        message.transforms.append(link)
    return message
