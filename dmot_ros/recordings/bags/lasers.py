"""Raw laser scans as the messages that a robot publishes: LaserScan, tf and the map."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dmot_ros.arrays import Floats
from dmot_ros.config import Config
from dmot_ros.inputs.map import OccupancyMap, fill_map_message
from dmot_ros.inputs.own_messages import set_header
from dmot_ros.inputs.topics import MAP, TF, TF_MESSAGE, TF_STATIC, input_topic, map_topic, tf_namespace, token
from dmot_ros.models.geometry import AnyPose, Pose
from dmot_ros.recordings.bags.conversion import Timed, tf_message
from dmot_ros.recordings.bags.definitions import blank

_LASER_SCAN = "sensor_msgs/msg/LaserScan"


class Sweep(NamedTuple):
    """One scan of a planar laser."""

    sensor: str
    stamp: int
    pose: AnyPose
    """The sensor's pose as its localization states it."""
    first_angle: float
    angle_step: float
    limits: tuple[float, float]
    """The shortest and the longest range that the laser can measure."""
    ranges: Floats
    """The range of each beam, which is +Inf if it met nothing, and -Inf if it met something too close."""


def laser_messages(config: Config, sweeps: Iterable[Sweep], grid: OccupancyMap | None) -> Iterator[Timed]:
    """The messages of a bag of raw scans, in the order of their times.

    Args:
        config: The network file, whose `input` and `map` sections name the topics.
        sweeps: The scans, in the order of their stamps.
        grid: The map, if there is one. It goes to /map unless the file names another topic.
    """
    mounted: set[str] = set()
    for name, time, pose, first, step, (nearest, reach), ranges in sweeps:
        if grid is not None and not mounted:
            yield time, map_topic(config) or "/map", MAP, fill_map_message(blank(MAP), grid)
        sensor, namespace = config.sensors[name], tf_namespace(config, name)
        # Robots that share /tf need frames with names of their own.
        prefix = "" if namespace else f"{token(name)}/"
        body = f"{prefix}base_link"
        frame = sensor.input.get("match_frame") or sensor.input.get("frame") or f"{prefix}laser"
        if name not in mounted:
            mounted.add(name)
            parent, mount = (body, Pose()) if sensor.pose is None else (config.frame, pose)
            yield time, namespace + TF_STATIC, TF_MESSAGE, tf_message(parent, {frame: mount}, time)
        if sensor.pose is None:
            yield time, namespace + TF, TF_MESSAGE, tf_message(config.frame, {body: pose}, time)
        angles = {"angle_min": first, "angle_max": first + step * (len(ranges) - 1), "angle_increment": step}
        message = blank(_LASER_SCAN, ranges=ranges, range_min=nearest, range_max=reach, **angles)
        set_header(message.header, time, frame)
        yield time, input_topic(config, name), _LASER_SCAN, message
