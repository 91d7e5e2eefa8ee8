"""What a bag holds: its topics with their types, frames, rates and clocks, and its tf tree."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dmot_ros.arrays import SECOND
from dmot_ros.inputs.topics import (
    INPUT_TYPES,
    MAP,
    OWN_SCANS,
    TF,
    TF_MESSAGE,
    TF_STATIC,
    scan_topics,
    sensor_subscriptions,
    tf_namespace,
)
from dmot_ros.inputs.transforms import TransformBuffer, frame_name, stamp_of
from dmot_ros.recordings.bags.bag import Bag, decoded
from dmot_ros.recordings.bags.recording import BagRecording

WORLD_FRAMES = ("map", "odom", "world")
"""The usual names of frames that belong to no sensor."""

_LIDAR_TYPES = ("LaserScan", "PointCloud2")
_HOUSING = 0.1
"""Two frames within this many metres belong to one device, as an Ouster's os_sensor and os_lidar do."""
_MOST_FRAMES = 64
_DETECTION_FIELDS = ("detections", "range", "bearing", "x")


@dataclass
class TopicSummary:
    type: str
    count: int = 0
    first: int = 0
    last: int = 0
    """When the first and the last message were recorded."""
    frames: Counter[str] = field(default_factory=Counter)
    unstamped: int = 0
    clock_offset: int | None = None
    """The last nonzero stamp minus the time at which its message was recorded."""
    example: Any = None
    """One of the messages. For our own detections it is one that is not empty, if there is any."""

    @property
    def rate(self) -> float:
        """The rate of the messages in hertz, or zero if there are too few to tell."""
        return (self.count - 1) * SECOND / (self.last - self.first) if self.last > self.first else 0.0

    def note(self, message: Any, time: int) -> None:
        if self.example is None or (
            self.type in OWN_SCANS and any(len(getattr(message, name, ())) for name in _DETECTION_FIELDS)
        ):
            self.example = message
        if hasattr(getattr(message, "header", None), "frame_id"):
            frame, stamp = frame_name(message.header.frame_id), stamp_of(message.header)
            if frame in self.frames or len(self.frames) < _MOST_FRAMES:
                self.frames[frame] += 1
            self.unstamped += stamp == 0
            self.clock_offset = stamp - time if stamp else self.clock_offset


class BagSummary(NamedTuple):
    topics: dict[str, TopicSummary]
    trees: dict[str, TransformBuffer]
    """The trees of transforms, by the namespace of their /tf and /tf_static."""

    @property
    def messages(self) -> int:
        return sum(topic.count for topic in self.topics.values())

    @property
    def seconds(self) -> float:
        heard = [topic for topic in self.topics.values() if topic.count]
        return (max(t.last for t in heard) - min(t.first for t in heard)) / SECOND if heard else 0.0

    def tree_of(self, topic: str, frame: str) -> tuple[str, TransformBuffer]:
        """Return the innermost namespace of the topic whose tf tree has this frame, and that tree."""
        around = [space for space in self.trees if topic.startswith(f"{space}/")]
        namespace = max((space for space in around if frame in self.trees[space].links), key=len, default="")
        return namespace, self.trees.get(namespace, TransformBuffer())

    def same_lidar(self, topic: str) -> list[str]:
        """The topics of one lidar, given any of them. The first is the best to track from.

        A driver and its filters often publish one scan several times, as in /scan, /scan_filtered and
        /points. Tracking them all would count each return several times.
        """
        topics = [other for other in self.topics if other == topic or self._share_a_lidar(topic, other)]
        # A LaserScan also tells which beams met nothing, and needs no `heights`.
        return sorted(topics, key=lambda name: (self.topics[name].type.endswith("2"), len(name), name))

    def _share_a_lidar(self, *topics: str) -> bool:
        """Whether two topics have scans of one robot in one frame, or in two frames within one housing."""
        entries = [self.topics[topic] for topic in topics]
        if not all(entry.type.endswith(_LIDAR_TYPES) and len(entry.frames) == 1 for entry in entries):
            return False
        frames = [next(iter(entry.frames)) for entry in entries]
        (namespace, tree), (other_namespace, _) = map(self.tree_of, topics, frames)
        # Without tf, only the topics' namespaces tell two robots apart that name their frames alike.
        robots = {topic.split("/")[1] for topic in topics if topic.count("/") > 1}
        if namespace != other_namespace or (len(robots) > 1 and frames[0] not in tree.links):
            return False
        if frames[0] == frames[1]:
            return frames[0] not in ("", *WORLD_FRAMES)
        return any(
            link.parent == parent and link.is_static and math.hypot(*link.at(0).translation) < _HOUSING
            for child, parent in (frames, frames[::-1])
            if (link := tree.links.get(child))
        )

    def clocks_differ(self, names: list[str]) -> bool:
        """Whether these topics' stamps are seconds apart. Stamps of zero count as the recorder's."""
        offsets = [self.topics[name].clock_offset or 0 for name in names] or [0]
        return max(offsets) - min(offsets) > 5 * SECOND


def summarize(bag: Bag) -> BagSummary:
    """Read the bag once. Of a topic that no sensor can use, only the first message is decoded."""
    found = BagSummary(
        {topic.name: TopicSummary(topic.type) for topic in bag.counts}, defaultdict(TransformBuffer)
    )
    for topic, time, data in bag.entries():
        entry = found.topics.setdefault(topic.name, TopicSummary(topic.type))
        entry.first = min(entry.first, time) if entry.count else time
        entry.last, entry.count = max(entry.last, time), entry.count + 1
        with suppress(ValueError, AttributeError):  # Tracking reports undecodable messages.
            if topic.type == TF_MESSAGE and topic.name.endswith((TF, TF_STATIC)):
                tree = found.trees[topic.name.rpartition("/")[0]]
                tree.hear(decoded(topic, data), topic.name.endswith(TF_STATIC))
            elif entry.count == 1 or topic.type in INPUT_TYPES:
                entry.note(decoded(topic, data), time)
    return found


def mismatches(found: BagSummary, recording: BagRecording) -> Iterator[str]:
    """Yield each way in which the bag differs from what the config expects, with its fix."""
    config, heard = recording.converted_config(), []
    for name, sensor in config.sensors.items():
        if problem := recording.mismatch(config, name):
            yield f"{problem}."
            continue
        wishes, own_topics = list(sensor_subscriptions(config, name)), scan_topics(config, name)
        own = next(wish for wish in wishes if recording.types.get(wish.topic) == wish.type)
        heard.append(own.topic)
        for wish in wishes:
            is_needed = not (wish.optional or wish.type == TF_MESSAGE or wish.topic in own_topics)
            if is_needed and recording.types.get(wish.topic) != wish.type:
                key = "map.topic" if wish.type == MAP else f"sensors.{name}.input"
                yield f"No {wish.type} is on {wish.topic}. Correct {key}."
        topic, settings = found.topics[own.topic], sensor.input
        if topic.unstamped > 1 and settings["stamp"] == "header":
            yield f"{own.topic} has {topic.unstamped} zero stamps. Set sensors.{name}.input.stamp: arrival."
        if "match_frame" in settings and frame_name(settings["match_frame"]) not in topic.frames:
            held = ", ".join(map(repr, topic.frames))
            yield f"{own.topic} has only the frames {held}. Correct sensors.{name}.input.match_frame."
        spaces = {found.tree_of(own.topic, frame)[0] for frame in topic.frames} - {""}
        if sensor.pose is None and spaces and tf_namespace(config, name) not in spaces:
            yield f"{own.topic} has its own tf tree. Set sensors.{name}.input.tf_namespace: {min(spaces)}."
        if "match_frame" in settings or "frame" in settings or getattr(topic.example, "has_pose", False):
            continue
        if "" in topic.frames and own.type not in OWN_SCANS:
            yield f"{own.topic} has an empty frame_id. Name the frame in sensors.{name}.input.frame."
        if len(topic.frames) > 1:
            yield f"{own.topic} carries several frames. Choose one with sensors.{name}.input.match_frame."
        for frame in sorted(topic.frames.keys() & set(WORLD_FRAMES) - {config.frame}):
            if "sensor_frame" not in settings:
                yield (
                    f"{own.topic} is in the frame {frame}, which is taken as the sensor's own. Set `frame` "
                    f"to {frame}, or sensors.{name}.input.sensor_frame to the sensor's."
                )
    by_header = any(sensor.input["stamp"] == "header" for sensor in config.sensors.values())
    if by_header and found.clocks_differ(heard):
        yield "The sensors' stamps are on different clocks. Set input.stamp to arrival for every sensor."
    covered = {other for topic in heard for other in found.same_lidar(topic)}
    unused = [name for name, kind in recording.types.items() if kind in INPUT_TYPES and name not in covered]
    if unused := [name for name in unused if not name.startswith("/dmot/")]:
        yield f"No sensor uses {', '.join(unused)}."
