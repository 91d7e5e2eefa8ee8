"""Publishes tracks and pose corrections for other packages, in our own message types and in standard ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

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
from dmot_ros.ros.conversion.obstacles import clearing_points, obstacle_points, point_cloud
from dmot_ros.ros.conversion.track_messages import Report, objects_message, tracks_bytes
from dmot_ros.ros.qos import advertise, publish_if_heard

_TYPES = {
    "poses": "geometry_msgs/msg/PoseArray",
    "boxes": standard.BOXES,
    "tf": TF_MESSAGE,
    "sensor_tf": TF_MESSAGE,
}
"""The message type of each topic that a key under `outputs` switches on."""
_OBSTACLE_RATE, _CLEARING_RATE = 20.0, 2.0
"""The rates of the obstacle cloud and the clearing cloud, in hertz.

The first is the default rate of Nav2's controller. A costmap reuses its latest clearing cloud at every
update, so that cloud only has to keep up with the robot's position.
"""


def check_output_types(config: Config) -> None:
    """Raise MissingExtraError if `config` switches on an output whose message type is not installed."""
    for key in filter(config.raw["outputs"].get, _TYPES):
        message_type(_TYPES[key])


class NodeOutputs:
    """Publishes a node's tracks at each step and, if the config asks, their prediction between steps."""

    def __init__(self, node: Node, agent: Agent, now: Callable[[], int | None]) -> None:
        self._agent, self._config, self._now = agent, agent.config, now
        self._latest: Tracks | None = None
        self._bytes_before = 0
        self._moving: dict[str, AnyPose] = {}
        name, prefix = agent.name, topics.prefix(agent.name)
        self._standard = StandardOutputs(node, agent.config, prefix)
        self._corrections = CorrectionOutputs(node, agent.config, name)
        self._muted = MutedMarkers(node, agent.config)
        self._predicted = None
        if rate := agent.config.raw["outputs"].get("predicted_rate"):
            self._predicted = advertise(node, msg.Tracks, f"{prefix}/predicted")
            node.create_timer(1 / rate, self._publish_predicted)
        if agent.config.raw["outputs"]["obstacles"]:
            ObstacleOutputs(node, agent.config, prefix, self._present)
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
        self._muted.publish(tracks)
        if self._predicted is None:
            self._standard.publish(tracks)

    def _present(self) -> Tracks | None:
        """The latest tracks predicted to the present, or None if no step is recent enough for that."""
        now, latest, timing = self._now(), self._latest, self._config.timing
        # Across a jump of the clock, the last step says nothing about the present.
        if now is None or latest is None or not 0 <= now - latest.time <= timing.max_age + timing.scan_wait:
            return None
        return latest.predicted(now, self._config.raw["motion"]["acceleration_std"])

    def _publish_predicted(self) -> None:
        if (present := self._present()) is not None:
            publish_if_heard(self._predicted, tracks_bytes, Report(present), self._config.frame)
            self._standard.publish(present)


class ObstacleOutputs:
    """Publishes the two clouds for Nav2: one marks the tracks' footprints, and one clears the old marks."""

    def __init__(self, node: Node, config: Config, prefix: str, present: Callable[[], Tracks | None]) -> None:
        """The topics begin with `prefix`, and `present` gives the tracks as they are now."""
        self._config, self._present, self._circle = config, present, clearing_points(config.region)
        self._obstacles = advertise(node, PointCloud2, f"{prefix}/obstacles")
        self._clearing = advertise(node, PointCloud2, f"{prefix}/clearing")
        node.create_timer(1 / config.raw["outputs"].get("predicted_rate", _OBSTACLE_RATE), self._mark)
        node.create_timer(1 / _CLEARING_RATE, self._clear)

    def _mark(self) -> None:
        """Publish the obstacle cloud, even if it is empty, since Nav2 keeps using the last one it got."""
        if self._obstacles.get_subscription_count() and (tracks := self._present()) is not None:
            points = obstacle_points(tracks, self._config)
            self._obstacles.publish(point_cloud(points, tracks.time, self._config.frame))

    def _clear(self) -> None:
        if (tracks := self._present()) is not None:
            publish_if_heard(self._clearing, point_cloud, self._circle, tracks.time, self._config.frame)


class StandardOutputs:
    """Publishes tracks in the standard message types that `outputs` switches on, under a topic prefix."""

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
    """Publishes the corrected pose of each sensor whose pose the node estimates, once it has been found."""

    def __init__(self, node: Node, config: Config, name: str) -> None:
        self._node, self._config = node, config
        self._poses: dict[str, Any] = {}
        self._frames: Any = None
        for sensor in config.nodes[name].sensors:
            if config.sensors[sensor].pose_uncertainty:
                self._advertise(sensor)

    def publish(self, tracks: Tracks) -> None:
        for sensor, correction in tracks.corrections.items():
            if sensor not in self._poses:  # Its pose was stated as exact, and has proved wrong.
                self._advertise(sensor)
            if not correction.searching:
                publish_if_heard(
                    self._poses[sensor], standard.corrected_pose, correction, tracks.time, self._config.frame
                )
        if self._frames is not None:
            publish_if_heard(self._frames, standard.correction_frames, tracks, self._config.frame)

    def _advertise(self, sensor: str) -> None:
        self._poses[sensor] = advertise(
            self._node, PoseWithCovarianceStamped, topics.corrected_pose_topic(sensor)
        )
        if self._frames is None and self._config.raw["outputs"]["sensor_tf"]:
            self._frames = advertise(self._node, message_type(TF_MESSAGE), TF)


class MutedMarkers:
    """Marks the muted sensors in RViz. The tracker does so itself, as its track messages cannot name them."""

    def __init__(self, node: Node, config: Config) -> None:
        self._node, self._config = node, config
        self._publisher: Any = None
        self._markers: Any = None

    def publish(self, tracks: Tracks) -> None:
        if not tracks.muted:
            return
        if self._publisher is None:
            from dmot_ros.ros.conversion.markers import Markers  # A healthy node never loads these types.

            kind = message_type("visualization_msgs/msg/MarkerArray")
            self._publisher = advertise(self._node, kind, topics.MARKERS)
            self._markers = Markers(self._config)
        publish_if_heard(self._publisher, self._markers.muted, tracks)
