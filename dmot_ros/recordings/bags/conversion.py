"""A recording as the messages that its sensors would have sent."""

from __future__ import annotations

import heapq
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from dmot_ros.config import Config
from dmot_ros.inputs.map import fill_map_message
from dmot_ros.inputs.own_messages import fits_detections, scan_message, set_header, truth_messages
from dmot_ros.inputs.topics import MAP, TF, TF_MESSAGE, TF_STATIC, map_topic
from dmot_ros.inputs.transforms import quaternion_of
from dmot_ros.models.geometry import AnyPose, Pose3D
from dmot_ros.models.scan import Scan
from dmot_ros.recordings import Recording, refuse_existing
from dmot_ros.recordings.bags.definitions import OWN_TYPES, blank, encode
from dmot_ros.recordings.bags.writer import BagWriter
from dmot_ros.recordings.csv.folder import Folder
from dmot_ros.recordings.csv.trajectory import Trajectory, pose_type
from dmot_ros.text import unwritable

_QUATERNION = "geometry_msgs/msg/Quaternion"
Timed = tuple[int, str, str, Any]
"""A message with its time, topic and type."""


def write_bag(path: Path, config: Config, recording: Recording, storage: str | None, humble: bool) -> int:
    """Write a recording's scans, its poses as tf, its truth and its map. Return the number of messages."""
    trajectories = recording.trajectories if isinstance(recording, Folder) else {}
    streams = [_trajectory_messages(config, name, poses) for name, poses in trajectories.items()]
    streams += [_scan_messages(config, recording, trajectories), recorded_truth(config, recording)]
    return write_messages(path, streams, storage, humble)


def write_messages(path: Path, streams: Iterable[Iterable[Timed]], storage: str | None, humble: bool) -> int:
    """Write a new bag, which takes its name only when it is complete. Return the number of messages.

    Args:
        path: The bag's folder, which must not exist yet.
        streams: Series of messages, each in the order of time, which are merged.
        storage: `mcap` or `sqlite3`, or None for the default of `BagWriter`.
        humble: Whether to write the metadata in the form that Humble reads.
    """
    refuse_existing(path)
    count = 0
    with _scratch_beside(path) as scratch:
        with BagWriter(Path(scratch, path.name), storage, humble) as bag:
            for time, topic, kind, message in heapq.merge(*streams, key=lambda timed: timed[0]):
                is_latched = topic.endswith(TF_STATIC) or kind == MAP
                bag.write(topic, kind, time, encode(message, kind), is_latched)
                count += 1
        Path(scratch, path.name).rename(path)
    return count


def _scratch_beside(path: Path) -> tempfile.TemporaryDirectory[str]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(".partial", f".{path.name}.", path.parent)
    except OSError as error:
        raise unwritable(path, error) from None


def _scan_messages(
    config: Config, recording: Recording, trajectories: dict[str, Trajectory]
) -> Iterator[Timed]:
    fixed = {name: sensor.pose for name, sensor in config.sensors.items() if sensor.pose is not None}
    # A sensor should keep to one message type. A folder can be read twice, so there it is chosen in advance.
    ahead = recording.scans() if isinstance(recording, Folder) else ()
    outgrown = {scan.sensor.name for scan in ahead if not fits_detections(scan)}
    for count, scan in enumerate(recording.scans()):
        name, time = scan.sensor.name, scan.stamp
        if fixed and not count:
            yield time, TF_STATIC, TF_MESSAGE, tf_message(config.frame, fixed, time)
        if not count and (topic := map_topic(config)) and (grid := recording.map()):
            yield time, topic, MAP, fill_map_message(blank(MAP), grid)
        # With a transform at its very stamp, a scan never waits, however far apart the other poses lie.
        is_on_trajectory = name in trajectories and trajectories[name].has_row(time)
        if name not in fixed and not is_on_trajectory:
            yield time, TF, TF_MESSAGE, tf_message(config.frame, {name: scan.pose}, time)
        if not fits_detections(scan):
            outgrown.add(name)
        topic, type_name, message = scan_message(scan, OWN_TYPES, name in outgrown)
        if name not in fixed and _tf_suffices(config, scan):
            message.has_pose, message.pose = False, np.zeros(len(message.pose))
        yield time, topic, type_name, message


def _tf_suffices(config: Config, scan: Scan) -> bool:
    """Whether tf can carry the scan's pose exactly, to where the sensor's `input` section looks for it.

    A transform has no covariance and no velocity, and its quaternion rounds the three angles of a 3-D pose.
    """
    name, settings = scan.sensor.name, config.sensors[scan.sensor.name].input
    is_plain = not {"pose", "frame", "sensor_frame", "optical", "tf_namespace"} & settings.keys()
    has_plain_name = "optical" not in name and name != config.frame
    has_more = scan.pose_covariance is not None or scan.sensor.measures_velocity or scan.pose.axes > 2
    return is_plain and has_plain_name and not has_more


def _trajectory_messages(config: Config, name: str, trajectory: Trajectory) -> Iterator[Timed]:
    for time, pose in zip(trajectory.times.tolist(), trajectory.poses.tolist(), strict=True):
        yield (
            time,
            TF,
            TF_MESSAGE,
            tf_message(config.frame, {name: pose_type(trajectory.space)(*pose)}, time),
        )


def recorded_truth(config: Config, recording: Recording) -> Iterator[Timed]:
    """The messages of a recording's truth, in the frame of `config`. There are none if it has no truth."""
    if (truth := recording.truth()) is not None:
        for time, rows in truth.by_time():
            yield from ((time, *each) for each in truth_messages(time, rows, config.frame, OWN_TYPES))


def tf_message(parent: str, poses: dict[str, AnyPose], time: int) -> Any:
    """A TFMessage that gives the `poses` of some child frames in `parent`, at `time`."""
    message = blank(TF_MESSAGE)
    for child, pose in poses.items():
        link = blank("geometry_msgs/msg/TransformStamped", child_frame_id=child)
        set_header(link.header, time, parent)
        x, y, z, *angles = Pose3D(**pose._asdict())
        link.transform.translation = blank("geometry_msgs/msg/Vector3", x=x, y=y, z=z)
        link.transform.rotation = blank(_QUATERNION, **dict(zip("xyzw", quaternion_of(*angles), strict=True)))
        message.transforms.append(link)
    return message
