"""Turns messages into scans. It has no clock, thread or socket, so it serves live topics and bags alike."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.flattening import flattened
from dmot_ros.inputs.placement import Locator, Placement, upright
from dmot_ros.inputs.readings import Reader, Reading
from dmot_ros.inputs.screening import plausible, screened
from dmot_ros.inputs.topics import (
    CAMERA_INFO,
    TF_MESSAGE,
    Subscription,
    check_input,
    sensor_subscriptions,
    tf_namespace,
)
from dmot_ros.inputs.transforms import TransformBuffer, Unavailable, frame_name, stamp_of
from dmot_ros.models.geometry import Pose
from dmot_ros.models.scan import Scan

_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError)
"""What reading a message with contradictory or foreign fields can raise."""
_BAD_POSE = "dropped a pose or transform with a zero quaternion or a value that is not finite"
_MOST_WAITING = 256
_ONE_EACH = ("PointStamped", "Range")
"""Types with one detection in a message. Messages stamped within a millisecond make one scan."""
_SAME_LOOK, _GATHERING = SECOND // 1000, SECOND // 50


class Intake:
    """The scans of some of a config's sensors. `now` is the time of arrival, in nanoseconds.

    No message makes it raise: what it cannot use, it notes in the ledger.
    """

    def __init__(self, config: Config, sensor_names: Iterable[str], ledger: Ledger) -> None:
        self._ledger = ledger
        self._trees: dict[str, TransformBuffer] = defaultdict(TransformBuffer)
        self._inlets = [
            _Inlet(config, name, self._trees[tf_namespace(config, name)], ledger) for name in sensor_names
        ]
        self._listeners: dict[str, list[Callable[[Any, int], None]]] = defaultdict(list)
        wishes: dict[str, Subscription] = {}
        for inlet in self._inlets:
            for rank, wish in enumerate(sensor_subscriptions(config, inlet.name)):
                earlier = wishes.setdefault(wish.topic, wish)
                if earlier.type != wish.type:
                    raise InputError(
                        f"{config.source}: sensors.{inlet.name}.input: {wish.topic} cannot be both "
                        f"{earlier.type} and {wish.type}. Correct the topic or the type."
                    )
                wishes[wish.topic] = earlier._replace(optional=earlier.optional and wish.optional)
                if wish.type == TF_MESSAGE:
                    tree = self._trees[tf_namespace(config, inlet.name)]
                    self._listeners[wish.topic] = [partial(self._hear_transforms, tree, wish.transient_local)]
                else:
                    aside = inlet.hear_camera if wish.type == CAMERA_INFO else inlet.hear_pose
                    self._listeners[wish.topic].append(aside if rank else inlet.hear)
        self.subscriptions = list(wishes.values())

    @property
    def waiting(self) -> list[int]:
        """The stamps of the scans that have come and are not finished."""
        return [pending.stamp for inlet in self._inlets for pending in inlet.queue]

    def push(self, topic: str, message: Any, now: int) -> list[Scan]:
        """Take a message of one of the `subscriptions`; return the scans that are finished."""
        for listener in self._listeners.get(topic, ()):
            try:
                with np.errstate(all="ignore"):
                    listener(message, now)
            except _MALFORMED as error:
                self._ledger.note("dropped a malformed message", f"{topic}: {error}")
        return self.poll(now)

    def poll(self, now: int) -> list[Scan]:
        """Return the scans that are finished, and drop those that have waited too long."""
        return [scan for inlet in self._inlets if inlet.queue for scan in inlet.finished(now)]

    def reset(self) -> None:
        """Start afresh after a jump in time, keeping the static transforms and the cameras' models."""
        for tree in self._trees.values():
            tree.reset()
        for inlet in self._inlets:
            inlet.reset()

    def _hear_transforms(self, tree: TransformBuffer, is_static: bool, message: Any, _now: int) -> None:
        for frame in tree.hear(message, is_static):
            self._ledger.note(_BAD_POSE, f"the frame {frame[:60]!r}")


@dataclass
class _Pending:
    stamp: int
    arrival: int
    frame: str
    reading: Reading
    placement: Placement | None
    """If the message carried it."""


class _Inlet:
    """One sensor's messages, from their arrival until they can be placed."""

    def __init__(self, config: Config, name: str, transforms: TransformBuffer, ledger: Ledger) -> None:
        check_input(config, name)
        self.name, self._sensor, self._ledger = name, config.sensors[name], ledger
        self._settings = self._sensor.input
        self._reader, self._locator = Reader(self._sensor), Locator(config, name, transforms)
        self._gathers = self._settings["type"].endswith(_ONE_EACH)
        self._camera: Any = None
        self._clock_offset = 0
        self.queue: deque[_Pending] = deque()

    def reset(self) -> None:
        if self.queue:
            self._ledger.note("dropped a waiting scan when time jumped", self.name, len(self.queue))
        self.queue.clear()
        self._reader.reset()
        self._locator.reset()
        self._clock_offset = 0

    def hear_camera(self, message: Any, _now: int) -> None:
        self._camera = message

    def hear_pose(self, message: Any, _now: int) -> None:
        if not self._locator.hear(message):
            self._ledger.note(_BAD_POSE, self._settings["pose"]["topic"])

    def hear(self, message: Any, now: int) -> None:
        frame = frame_name(message.header.frame_id)
        if frame != frame_name(self._settings.get("match_frame", frame)):
            return
        stamp = self._stamp(message, now)
        reading = self._reader.read(message, stamp)
        if self._gathers and self.queue and abs(stamp - self.queue[-1].stamp) <= _SAME_LOOK:
            if len(self.queue[-1].reading.values) <= limits.DETECTIONS_PER_SCAN:
                self.queue[-1].reading = _joined(self.queue[-1].reading, reading)
            return
        if len(self.queue) == _MOST_WAITING:
            self.queue.popleft()
            self._ledger.note("dropped a scan, because too many are waiting", self.name)
        frame = frame_name(self._settings.get("frame", frame))
        self.queue.append(_Pending(stamp, now, frame, reading, self._carried_placement(message)))

    def finished(self, now: int) -> list[Scan]:
        scans: list[Scan] = []
        while self.queue:
            waited = abs(now - self.queue[0].arrival)
            if self._gathers and len(self.queue) == 1 and waited < _GATHERING:
                break
            try:
                with np.errstate(all="ignore"):
                    scans += self._scan(self.queue[0])
            except Unavailable as lack:
                if waited < self._settings["transform_wait"] * SECOND:
                    break
                self._ledger.note("dropped a scan that could not be placed in time", f"{self.name}: {lack}")
            except _MALFORMED as error:
                self._ledger.note("dropped a malformed message", f"{self.name}: {error}")
            self.queue.popleft()
        return scans

    def _stamp(self, message: Any, now: int) -> int:
        if self._settings["stamp"] == "arrival":
            return now
        stamp = stamp_of(message.header)
        # Zero is a true time when a simulation or a played recording begins, and otherwise an unset stamp.
        if stamp or now < SECOND or getattr(message, "has_pose", False):
            self._clock_offset = stamp - now
            return stamp
        self._ledger.note("took the time of arrival for a stamp of zero", self.name)
        return now + self._clock_offset

    def _carried_placement(self, message: Any) -> Placement | None:
        if not getattr(message, "has_pose", False):
            return None
        if self._sensor.pose is not None:
            return self._locator.place("", 0, is_cartesian=False)
        pose, velocity = np.array(message.pose, float), np.array(message.velocity, float)
        if not (plausible(pose) and plausible(velocity)):
            raise ValueError("its pose or velocity is not finite")
        transform = upright(level := Pose(*pose.tolist()))
        covariance = np.array(message.pose_covariance, float).reshape(3, 3)
        return Placement(level, transform, transform, covariance, tuple(velocity.tolist()))

    def _scan(self, pending: _Pending) -> list[Scan]:
        reading, model, frame = pending.reading, self._sensor.model, pending.frame
        if reading.kind == "pixels":
            if self._camera is None:
                raise Unavailable(f"no CameraInfo has come on {self._settings['camera_info']}")
            frame = frame or frame_name(self._camera.header.frame_id)
        is_cartesian = reading.kind == "points" or (reading.kind, model.type) == ("quantities", "position")
        place = pending.placement or self._locator.place(frame, pending.stamp, is_cartesian)
        detections, covariances = flattened(reading, place, self._sensor, self._camera, self._ledger)
        if len(detections) > limits.DETECTIONS_PER_SCAN:
            detail = (
                f"{self.name}: {len(detections)} of at most {limits.DETECTIONS_PER_SCAN}; set input.cluster"
            )
            self._ledger.note("dropped a scan with too many detections", detail)
            return []
        scan = Scan(
            model, pending.stamp, place.pose, detections, covariances, place.covariance, place.velocity
        )
        return [screened(scan, self._ledger)]


def _joined(first: Reading, second: Reading) -> Reading:
    joined = first._replace(values=np.concatenate((first.values, second.values)))
    if first.covariances is None or second.covariances is None:
        return joined
    return joined._replace(covariances=np.concatenate((first.covariances, second.covariances)))
