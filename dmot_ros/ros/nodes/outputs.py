"""What is published for other packages: our tracks, and the same in standard types."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseArray, Quaternion, TransformStamped, Vector3
from rclpy.node import Node

import dmot_ros.msg as msg
from dmot_ros.config import Config
from dmot_ros.inputs.topics import TF, TF_MESSAGE
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent
from dmot_ros.ros import topics
from dmot_ros.ros.conversion.track_messages import tracks_message
from dmot_ros.ros.subscriptions import message_type, qos

_TYPES = {
    "poses": "geometry_msgs/msg/PoseArray",
    "boxes": "vision_msgs/msg/Detection3DArray",
    "tf": TF_MESSAGE,
}
_HYPOTHESIS = "vision_msgs/msg/ObjectHypothesisWithPose"


def check_output_types(config: Config) -> None:
    """Raises MissingExtraError if an output is switched on whose type is not installed."""
    for key in filter(config.raw["outputs"].get, _TYPES):
        message_type(_TYPES[key])


class NodeOutputs:
    """A node's tracks at each step and, if the config asks, predicted to the present in between."""

    def __init__(self, node: Node, agent: Agent, now: Callable[[], int | None]) -> None:
        self._agent, self._config, self._now = agent, agent.config, now
        self._latest: Tracks | None = None
        self._bytes_before = 0
        self._moving: dict[str, Scan] = {}
        prefix = topics.prefix(agent.name)
        self._standard = StandardOutputs(node, agent.config, prefix)
        self._predicted = None
        if rate := agent.config.raw["outputs"].get("predicted_rate"):
            self._predicted = node.create_publisher(msg.Tracks, f"{prefix}/predicted", qos(10))
            node.create_timer(1 / rate, self._predict)
        # This one comes last, because a player takes it as the sign that the node is ready.
        self._tracks = node.create_publisher(
            msg.Tracks, topics.tracks_topic(agent.name), qos(10, transient_local=True)
        )

    def note_pose(self, scan: Scan) -> None:
        if self._config.sensors[scan.sensor.name].pose is None:
            self._moving[scan.sensor.name] = scan

    def publish(self, tracks: Tracks, step_time: float) -> None:
        message = tracks_message(tracks, self._config.frame)
        message.step_time, message.bytes_sent = step_time, self._agent.bytes_sent - self._bytes_before
        message.moving_sensors = [
            msg.SensorPose(sensor=name, x=float(scan.pose.x), y=float(scan.pose.y), yaw=float(scan.pose.yaw))
            for name, scan in self._moving.items()
        ]
        self._tracks.publish(message)
        self._latest, self._bytes_before = tracks, self._agent.bytes_sent
        if self._predicted is None:
            self._standard.publish(message)

    def _predict(self) -> None:
        now, latest = self._now(), self._latest
        if self._predicted is None or now is None or latest is None:
            return
        # Across a jump of the clock, the last step says nothing about the present.
        if 0 <= now - latest.time <= self._config.timing.max_age + self._config.timing.scan_wait:
            present = latest.predicted(now, self._config.raw["motion"]["acceleration_std"])
            message = tracks_message(present, self._config.frame)
            self._predicted.publish(message)
            self._standard.publish(message)


class StandardOutputs:
    """The forms that `outputs` switches on, under a topic prefix. Each pose faces along its velocity."""

    def __init__(self, node: Node, config: Config, prefix: str) -> None:
        self._section, self._prefix = config.raw["outputs"], prefix
        forms = {
            "poses": (f"{prefix}/poses", self._poses),
            "boxes": (f"{prefix}/boxes", self._boxes),
            "tf": (TF, self._frames),
        }
        self._publishers = [
            (node.create_publisher(message_type(_TYPES[key]), topic, qos(10)), convert)
            for key, (topic, convert) in forms.items()
            if self._section[key]
        ]

    def publish(self, tracks: Any) -> None:
        for publisher, convert in self._publishers:
            publisher.publish(convert(tracks))

    def _poses(self, tracks: Any) -> Any:
        return PoseArray(header=tracks.header, poses=[_pose(track) for track in tracks.tracks])

    def _boxes(self, tracks: Any) -> Any:
        boxes = message_type(_TYPES["boxes"])(header=tracks.header)
        length, width, height = map(float, self._section["box_size"])
        for track in tracks.tracks:
            hypothesis, covariance = message_type(_HYPOTHESIS)(), np.zeros((6, 6))
            covariance[:2, :2] = track.covariance.reshape(4, 4)[:2, :2]
            hypothesis.hypothesis.score = track.existence
            hypothesis.pose.pose, hypothesis.pose.covariance = _pose(track), covariance.ravel()
            box = message_type("vision_msgs/msg/Detection3D")(header=tracks.header, id=str(track.id))
            box.results = [hypothesis]
            box.bbox.center, box.bbox.size = _pose(track, height / 2), Vector3(x=length, y=width, z=height)
            boxes.detections.append(box)
        return boxes

    def _frames(self, tracks: Any) -> Any:
        frames = message_type(TF_MESSAGE)()
        for track in tracks.tracks:
            child = f"{self._prefix.lstrip('/')}/track_{track.id}"
            frame = TransformStamped(header=tracks.header, child_frame_id=child)
            frame.transform.translation = Vector3(x=track.x, y=track.y)
            frame.transform.rotation = _heading(track)
            frames.transforms.append(frame)
        return frames


def _pose(track: Any, z: float = 0.0) -> Any:
    return Pose(position=Point(x=track.x, y=track.y, z=z), orientation=_heading(track))


def _heading(track: Any) -> Any:
    half = math.atan2(track.vy, track.vx) / 2
    return Quaternion(z=math.sin(half), w=math.cos(half))
