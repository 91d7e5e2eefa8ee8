"""`track_publisher`: one merged picture of the nodes' tracks, and its RViz markers. No tracker needs it."""

from functools import partial
from typing import Any

import numpy as np
from visualization_msgs.msg import MarkerArray

import dmot_ros.msg as msg
from dmot_ros import limits
from dmot_ros.arrays import no_floats, no_ints
from dmot_ros.errors import Ledger
from dmot_ros.fusion.track_merging import merged
from dmot_ros.inputs.own_messages import TRUTH, TRUTH_TOPIC, truth_of
from dmot_ros.inputs.topics import Subscription
from dmot_ros.models.geometry import Pose
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.ros import topics
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.conversion.markers import Markers
from dmot_ros.ros.conversion.track_messages import tracks_message, tracks_of
from dmot_ros.ros.launching.plan import Plan
from dmot_ros.ros.nodes.outputs import StandardOutputs
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.subscriptions import Subscriptions, qos


class TrackPublisher(ConfiguredNode):
    """It publishes a step as soon as every live node has reported it, or else when the next comes."""

    def __init__(self, name: str = "track_publisher", **options: Any) -> None:
        super().__init__(name, {"nodes": []}, **options)
        self._names = Plan(self.config, only=self.settings["nodes"]).names
        self._reports: dict[str, Tracks] = {}
        """The last of each node that is alive."""
        self._newest: int | None = None
        self._heard = 0
        """When, on our own clock, tracks last came."""
        self._is_published = True
        self._poses: dict[str, Pose] = {}
        self._truth: Truth | None = None
        self._ledger, self._markers = Ledger(name), Markers(self.config)
        self._merged = self.create_publisher(msg.Tracks, topics.MERGED, qos(10))
        self._drawings = self.create_publisher(MarkerArray, topics.MARKERS, qos(10))
        self._standard = StandardOutputs(self, self.config, topics.NAMESPACE)
        subscriptions = Subscriptions(self, self._ledger)
        for node in self._names:
            wish = Subscription(topics.tracks_topic(node), topics.TRACKS, reliable=True, depth=5)
            subscriptions.add(wish, partial(self._hear, node))
        subscriptions.add(Subscription(TRUTH_TOPIC, TRUTH, depth=1), self._hear_truth)
        steady_timer(self, 1.0, self._clear_if_silent)

    def _hear(self, node: str, message: Any) -> None:
        tracks = tracks_of(message)
        poses = {pose.sensor: Pose(pose.x, pose.y, pose.yaw) for pose in message.moving_sensors}
        if tracks.time < 0 or not _sound(*tracks[3:], np.array(list(poses.values()))):
            self._ledger.note("tracks dropped: their stamp is negative, or a number is not finite", node)
            return
        now = self.get_clock().now().nanoseconds
        if now and tracks.time > now + self.config.timing.max_age:  # every other node would seem dead
            self._ledger.note("tracks dropped: their stamp is in the future; check the clocks", node)
            return
        self._heard = now
        self._poses.update((name, pose) for name, pose in poses.items() if name in self.config.sensors)
        if self._went_back(node, tracks.time, now):
            self._reports, self._newest = {}, None
        if self._newest is None or tracks.time > self._newest:
            self._publish()
            self._newest, self._is_published = tracks.time, False
        self._reports[node] = tracks
        oldest = self._newest - self.config.timing.patience * self.config.period
        self._reports = {name: report for name, report in self._reports.items() if report.time > oldest}
        if all(report.time == self._newest for report in self._reports.values()):
            self._publish()

    def _went_back(self, node: str, time: int, now: int) -> bool:
        """Whether the clock has been reset, as the node or our own clock shows."""
        is_own_reset = self._newest is not None and 0 < now < self._newest - self.config.timing.max_age
        return is_own_reset or (node in self._reports and time < self._reports[node].time)

    def _hear_truth(self, message: Any) -> None:
        try:
            truth = truth_of(message)
        except ValueError as error:
            self._ledger.note("truth dropped: it is malformed", str(error))
        else:
            self._truth = truth if _sound(truth.positions) else None

    def _publish(self) -> None:
        if self._is_published or self._newest is None:
            return
        self._is_published, acceleration_std = True, self.config.raw["motion"]["acceleration_std"]
        reports = [self._reports[name] for name in self._names if name in self._reports]
        self._show(merged([report.predicted(self._newest, acceleration_std) for report in reports]))

    def _clear_if_silent(self) -> None:
        """When every node has gone, so have the tracks."""
        now = self.get_clock().now().nanoseconds
        if self._newest is not None and abs(now - self._heard) > 2 * self.config.timing.max_age:
            self._show(Tracks(now, "", no_ints(), no_floats(), np.zeros((0, 4)), np.zeros((0, 4, 4))))
            self._reports, self._newest = {}, None

    def _show(self, picture: Tracks) -> None:
        message = tracks_message(picture, self.config.frame)
        self._merged.publish(message)
        self._standard.publish(message)
        self._markers.follow(picture)
        if self._drawings.get_subscription_count():  # drawing costs more than a step of tracking
            self._drawings.publish(self._markers.draw(picture, self._poses, self._truth))


def _sound(*arrays: Any) -> bool:
    return all((np.abs(values) <= limits.MAGNITUDE**2).all() for values in arrays)


def _run(runtime: Runtime) -> None:
    runtime.add(TrackPublisher())
    runtime.spin()


def main() -> int:
    return run_executable(_run)
