"""`track_publisher` merges all nodes' tracks into one set, and draws it for RViz. No tracker needs it."""

from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
from nav_msgs.msg import OccupancyGrid
from visualization_msgs.msg import MarkerArray

import dmot_ros.msg as msg
from dmot_ros import limits
from dmot_ros.densities.state_space import PLANE
from dmot_ros.errors import Ledger
from dmot_ros.fusion.track_merging import merged
from dmot_ros.inputs.map import fill_map_message, load_map
from dmot_ros.inputs.own_messages import TRUE_OBJECTS_TOPIC, TRUTH_TOPIC, truth_of
from dmot_ros.inputs.topics import Subscription
from dmot_ros.models.geometry import AnyPose
from dmot_ros.models.tracks import Tracks
from dmot_ros.models.truth import Truth
from dmot_ros.recordings.csv.corrections_file import no_tracks
from dmot_ros.ros import topics
from dmot_ros.ros.changing_subscriptions import ChangingSubscriptions
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.conversion.decoding import decode
from dmot_ros.ros.conversion.markers import Markers
from dmot_ros.ros.conversion.track_messages import (
    Report,
    objects_message,
    report_of_objects,
    report_of_tracks,
    tracks_bytes,
)
from dmot_ros.ros.fleet_watch import FleetWatch, is_of_fleet
from dmot_ros.ros.launching.plan import Plan
from dmot_ros.ros.nodes.fleet_layout import FleetLayout
from dmot_ros.ros.nodes.outputs import StandardOutputs
from dmot_ros.ros.parameters import ConfiguredNode
from dmot_ros.ros.qos import advertise, publish_if_heard
from dmot_ros.ros.runtime import Runtime, run_executable
from dmot_ros.ros.subscriptions import Listener, Subscriptions

_DEPTH = 5
"""The queue depth of the subscription to each node's tracks."""
_FLEET_UPDATE_INTERVAL = 0.5
"""The seconds between two updates of the list of trackers to which the node subscribes."""
_IDLE = 3.0
"""The node stops listening to the trackers when its own topics have had no subscriber for so many seconds."""


class TrackPublisher(ConfiguredNode):
    """Publishes a step as soon as every live node has reported it, or else when the next step comes.

    It listens to the trackers only while one of its own topics has a subscriber, since that loads the radio.
    Under `topology.type: auto` it also follows the nodes that its file does not list.
    """

    def __init__(self, name: str = "track_publisher", **options: Any) -> None:
        super().__init__(name, {"nodes": []}, **options)
        self._names = Plan(self.config, only=self.settings["nodes"]).names
        self._reports: dict[str, Tracks] = {}
        """The last report of each node that is alive."""
        self._newest: int | None = None
        self._heard = 0
        """The time on our own clock at which tracks last arrived."""
        self._is_published = True
        self._poses: dict[str, AnyPose] = {}
        self._truth: Truth | None = None
        self._ledger, self._layout = Ledger(name), FleetLayout(self.config)
        self._markers = Markers(self._layout.config)
        self._objects = advertise(self, msg.TrackedObjects, topics.MERGED_OBJECTS)
        self._tracks = advertise(self, msg.Tracks, topics.MERGED)
        self._drawings = advertise(self, MarkerArray, topics.MARKERS)
        self._standard = StandardOutputs(self, self.config, topics.NAMESPACE)
        if (grid := load_map(self.config)) is not None:
            latched = advertise(self, OccupancyGrid, topics.MAP, depth=1, transient_local=True)
            latched.publish(fill_map_message(OccupancyGrid(), grid))
        self._inputs = Subscriptions(self, self._ledger, self._if_watched)
        self._heard_by_tracks: set[str] = set()
        truth = TRUTH_TOPIC if self.config.region.space == PLANE else TRUE_OBJECTS_TOPIC
        self._inputs.add(Subscription(truth, topics.TRUTHS[truth], depth=1), self._hear_truth)
        self._watch = FleetWatch(self, self._ledger)
        self._trackers = ChangingSubscriptions(self, _objects_of, self._hear_objects, self._if_watched)
        # A subscriber that starts with this node must not miss the first steps while it is being discovered.
        self._trackers.follow(self._names)
        self._watched_at = monotonic()
        steady_timer(self, _FLEET_UPDATE_INTERVAL, self._follow_fleet)
        steady_timer(self, 1.0, self._fall_back_on_tracks)
        steady_timer(self, 1.0, self._clear_if_silent)

    def _is_watched(self) -> bool:
        publishers = (self._objects, self._tracks, self._drawings, *self._standard.publishers)
        return any(publisher.get_subscription_count() for publisher in publishers)

    def _if_watched(self, listener: Listener, data: bytes) -> None:
        if self._is_watched():
            listener(data)

    def _follow_fleet(self) -> None:
        """Subscribe to the trackers while anyone is watching, including those that only beacons announce."""
        names, is_watched = list(self._names), self._is_watched()
        if is_watched:
            self._watched_at = monotonic()
        if self.config.topology.automatic:
            beacons = self._watch.beacons()
            fleet = {name: beacon for name, beacon in beacons.items() if is_of_fleet(beacon, self.config)}
            self._layout.show(beacon for name, beacon in fleet.items() if name in self._reports)
            if is_watched and not self.settings["nodes"]:
                names += fleet.keys() - self._names
        self._trackers.follow(names if monotonic() - self._watched_at < _IDLE else ())

    def _hear_objects(self, node: str, data: bytes) -> None:
        self._hear(node, lambda data: report_of_objects(decode(data, msg.TrackedObjects)), data)

    def _fall_back_on_tracks(self) -> None:
        """Subscribe to a node's Tracks only if it publishes no TrackedObjects, as in an older bag."""
        for node in set(self._names) - self._heard_by_tracks:
            if self._has_publisher(topics.tracks_topic(node)) and not self._has_publisher(
                topics.objects_topic(node)
            ):
                self._heard_by_tracks.add(node)
                tracks = Subscription(topics.tracks_topic(node), topics.TRACKS, reliable=True, depth=_DEPTH)
                self._inputs.add(tracks, partial(self._hear_tracks, node))

    def _has_publisher(self, topic: str) -> bool:
        return bool(self.count_publishers(self.resolve_topic_name(topic)))

    def _hear_tracks(self, node: str, message: Any) -> None:
        if not self._has_publisher(topics.objects_topic(node)):
            self._hear(node, report_of_tracks, message)

    def _hear(self, node: str, convert: Callable[[Any], Report], message: Any) -> None:
        try:
            report = self._checked(convert(message))
        except ValueError as error:
            self._ledger.note("tracks dropped: they are malformed", f"from {node}: {error}")
            return
        tracks = report.tracks._replace(time=self._watch.on_our_clock(node, report.tracks.time))
        now = self.get_clock().now().nanoseconds
        if now and tracks.time > now + self.config.timing.max_age:  # All other nodes would seem dead.
            self._ledger.note("tracks dropped: their stamp is in the future; check the clocks", node)
            return
        self._heard = now
        self._poses.update((name, pose) for name, pose in report.poses.items() if name in self.config.sensors)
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

    def _checked(self, report: Report) -> Report:
        tracks, space = report.tracks, self.config.region.space
        if tracks.space != space:
            raise ValueError(f"they have {tracks.space.axes} axes, and the region has {space.axes}")
        corrections = [part for each in tracks.corrections.values() for part in each[:3]]
        numbers = (tracks.existence, tracks.means, tracks.covariances, *report.poses.values(), *corrections)
        if tracks.time < 0 or not _is_bounded(*numbers):
            raise ValueError("their stamp is negative, or a number is not finite")
        return report

    def _went_back(self, node: str, time: int, now: int) -> bool:
        """Whether the clock has been reset, as the node or our own clock shows."""
        is_own_reset = self._newest is not None and 0 < now < self._newest - self.config.timing.max_age
        return is_own_reset or (node in self._reports and time < self._reports[node].time)

    def _hear_truth(self, message: Any) -> None:
        try:
            truth = truth_of(message, self.config.region.space)
        except ValueError as error:
            self._ledger.note("truth dropped: it is malformed", str(error))
        else:
            self._truth = truth if _is_bounded(truth.positions) else None

    def _publish(self) -> None:
        if self._is_published or self._newest is None:
            return
        self._is_published, acceleration_std = True, self.config.raw["motion"]["acceleration_std"]
        order = (*self._names, *sorted(self._reports.keys() - self._names))
        reports = [self._reports[name] for name in order if name in self._reports]
        self._show(merged([report.predicted(self._newest, acceleration_std) for report in reports]))

    def _clear_if_silent(self) -> None:
        """Publish an empty set of tracks when all nodes have fallen silent."""
        now = self.get_clock().now().nanoseconds
        if self._newest is not None and abs(now - self._heard) > 2 * self.config.timing.max_age:
            self._show(no_tracks(now, "", self.config.region.space))
            self._reports, self._newest = {}, None

    def _show(self, picture: Tracks) -> None:
        publish_if_heard(self._objects, objects_message, Report(picture), self.config.frame)
        publish_if_heard(self._tracks, tracks_bytes, Report(picture), self.config.frame)
        self._standard.publish(picture)
        self._markers.follow(picture)
        publish_if_heard(self._drawings, self._markers.draw, picture, self._poses, self._truth)


def _objects_of(node: str) -> Subscription:
    return Subscription(topics.objects_topic(node), topics.OBJECTS, reliable=True, depth=_DEPTH)


def _is_bounded(*arrays: Any) -> bool:
    """Whether all values are finite and within the limit on magnitudes."""
    return all((np.abs(values) <= limits.MAGNITUDE**2).all() for values in arrays)


def _run(runtime: Runtime) -> None:
    runtime.add(TrackPublisher())
    runtime.spin()


def main() -> int:
    return run_executable(_run)
