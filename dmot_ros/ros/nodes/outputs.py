"""What is published for other packages: our tracks and pose corrections, and the same in standard types."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node

import dmot_ros.msg as msg
from dmot_ros.config import Config
from dmot_ros.inputs.topics import TF, TF_MESSAGE
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network import Agent
from dmot_ros.ros import topics
from dmot_ros.ros.conversion import standard_messages as standard
from dmot_ros.ros.conversion.decoding import message_type
from dmot_ros.ros.conversion.track_messages import Report, objects_message, tracks_bytes
from dmot_ros.ros.qos import advertise, publish_if_heard

_TYPES = {
    "poses": "geometry_msgs/msg/PoseArray",
    "boxes": standard.BOXES,
    "tf": TF_MESSAGE,
    "sensor_tf": TF_MESSAGE,
}
"""For each key under `outputs` that switches a topic on."""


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
        self._moving: dict[str, AnyPose] = {}
        name, prefix = agent.name, topics.prefix(agent.name)
        self._standard = StandardOutputs(node, agent.config, prefix)
        self._corrections = CorrectionOutputs(node, agent.config, name)
        self._predicted = None
        if rate := agent.config.raw["outputs"].get("predicted_rate"):
            self._predicted = advertise(node, msg.Tracks, f"{prefix}/predicted")
            node.create_timer(1 / rate, self._predict)
        # These come last, because a player takes them as the sign that the node is ready.
        self._objects = advertise(node, msg.TrackedObjects, topics.objects_topic(name), transient_local=True)
        self._tracks = advertise(node, msg.Tracks, topics.tracks_topic(name), transient_local=True)

    def note_pose(self, scan: Scan) -> None:
        if self._config.sensors[scan.sensor.name].pose is None:
            self._moving[scan.sensor.name] = scan.pose

    def publish(self, tracks: Tracks, step_time: float) -> None:
        report = Report(tracks, step_time, self._agent.bytes_sent - self._bytes_before, self._moving)
        self._tracks.publish(tracks_bytes(report, self._config.frame))
        self._objects.publish(objects_message(report, self._config.frame))
        self._latest, self._bytes_before = tracks, self._agent.bytes_sent
        self._corrections.publish(tracks)
        if self._predicted is None:
            self._standard.publish(tracks)

    def _predict(self) -> None:
        now, latest = self._now(), self._latest
        if self._predicted is None or now is None or latest is None:
            return
        # Across a jump of the clock, the last step says nothing about the present.
        if 0 <= now - latest.time <= self._config.timing.max_age + self._config.timing.scan_wait:
            present = latest.predicted(now, self._config.raw["motion"]["acceleration_std"])
            publish_if_heard(self._predicted, tracks_bytes, Report(present), self._config.frame)
            self._standard.publish(present)


class StandardOutputs:
    """The forms of tracks that `outputs` switches on, under a topic prefix."""

    def __init__(self, node: Node, config: Config, prefix: str) -> None:
        section, self._frame = config.raw["outputs"], config.frame
        forms: dict[str, tuple[str, Callable[[Tracks, str], Any]]] = {
            "poses": (f"{prefix}/poses", standard.pose_array),
            "boxes": (f"{prefix}/boxes", partial(standard.detection_array, default_size=section["box_size"])),
            "tf": (TF, partial(standard.track_frames, prefix=prefix.lstrip("/"))),
        }
        self.publishers = {
            advertise(node, message_type(_TYPES[key]), topic): convert
            for key, (topic, convert) in forms.items()
            if section[key]
        }

    def publish(self, tracks: Tracks) -> None:
        for publisher, convert in self.publishers.items():
            publish_if_heard(publisher, convert, tracks, self._frame)


class CorrectionOutputs:
    """The corrected pose of each of a node's sensors that has `pose_std` or `pose_drift`, once found."""

    def __init__(self, node: Node, config: Config, name: str) -> None:
        self._frame = config.frame
        self._poses = {
            sensor: advertise(node, PoseWithCovarianceStamped, topics.corrected_pose_topic(sensor))
            for sensor in config.nodes[name].sensors
            if config.sensors[sensor].pose_uncertainty
        }
        wants_frames = self._poses and config.raw["outputs"]["sensor_tf"]
        self._frames = advertise(node, message_type(TF_MESSAGE), TF) if wants_frames else None

    def publish(self, tracks: Tracks) -> None:
        for sensor, correction in tracks.corrections.items():
            if not correction.searching:
                publish_if_heard(
                    self._poses[sensor], standard.corrected_pose, correction, tracks.time, self._frame
                )
        if self._frames is not None:
            publish_if_heard(self._frames, standard.correction_frames, tracks, self._frame)
