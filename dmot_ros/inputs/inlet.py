"""Queues one sensor's messages until its pose at their stamps is known, and then makes scans of them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.inputs.attributes import AttributeScreen
from dmot_ros.inputs.health import Health, Symptom
from dmot_ros.inputs.map import OccupancyMap
from dmot_ros.inputs.measuring import Measurer
from dmot_ros.inputs.own_messages import carried_pose
from dmot_ros.inputs.placement import Locator, Placement
from dmot_ros.inputs.readers import reader_of
from dmot_ros.inputs.readers.reading import Reading
from dmot_ros.inputs.screening import overload, screened
from dmot_ros.inputs.static_world.map_prior import PlacedMap
from dmot_ros.inputs.topics import uses_map
from dmot_ros.inputs.transforms import (
    BAD_POSE,
    NotYet,
    TransformBuffer,
    Unavailable,
    frame_name,
    inverse,
    stamp_of,
)
from dmot_ros.models.scan import Scan

MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError)
"""The errors that reading a message with contradictory or foreign fields can raise."""

_MOST_WAITING = 256
"""At most this many of a sensor's messages wait for their transforms."""
_SINGLE_DETECTION_TYPES = ("PointStamped", "Range")
"""These message types carry a single detection each."""
_SAME_SCAN, _GATHERING_TIME = SECOND // 1000, SECOND // 50
"""Such messages form one scan if their stamps are within 1 ms, and a scan waits 20 ms for more of them."""

_DROPPED = Symptom("scans", "{share} of its scans are dropped: {detail}.", threshold=0.3)
_FLIPPING = Symptom(
    "pose",
    "{detail} jumps back and forth between two poses, so two publishers probably use one frame name. Stop "
    "one of them, give each robot its own frames, or give it its own tf topics and set "
    "{key}.input.tf_namespace.",
    threshold=0.2,
)
_NO_CHILD_FRAME = Symptom(
    "mount",
    "its poses name no child frame, so they are taken as the sensor's own, although tf mounts it on "
    "{detail}. Set {key}.input.pose.child_frame to the frame whose pose they are.",
)
_OTHER_FRAMES = Symptom(
    "frame",
    "no message has the frame of {key}.input.match_frame. They have others, such as {detail}.",
    threshold=0.999,
    evidence=50,
)


@dataclass
class _Pending:
    """A message that has been read, and waits for the sensor's pose."""

    stamp: int
    arrival: int
    frame: str
    reading: Reading
    placement: Placement | None
    """The sensor's placement, if the message carried one."""
    awaited: NotYet | None = None
    """The transform that was missing at the last attempt."""


class Inlet:
    """The input pipeline of one sensor. It reads messages, waits for their poses, and checks the scans."""

    def __init__(
        self,
        config: Config,
        name: str,
        trees: Mapping[str, TransformBuffer],
        current_map: Callable[[], OccupancyMap | None],
        health: Health,
    ) -> None:
        self.name, self._config, self._sensor = name, config, config.sensors[name]
        self._health, self._ledger, self._settings = health, health.ledger, self._sensor.input
        self._read = reader_of(self._sensor, health)
        self._attributes = AttributeScreen(self._sensor, health.ledger)
        self._locator = Locator(config, name, trees)
        self._measurer = Measurer(config, name, health)
        self._current_map = current_map if uses_map(config, name) else None
        self._gathers = self._settings["type"].endswith(_SINGLE_DETECTION_TYPES)
        self._camera: Any = None
        self._time_offset: int = round(self._settings.get("time_offset", 0) * SECOND)
        self._clock_offset: int = self._time_offset
        self.queue: deque[_Pending] = deque()

    def reset(self) -> None:
        """Start afresh after a jump in time."""
        if self.queue:
            self._ledger.note("dropped a waiting scan when time jumped", self.name, len(self.queue))
        self.queue.clear()
        self._read = reader_of(self._sensor, self._health)
        self._measurer = Measurer(self._config, self.name, self._health)
        self._locator.reset()
        self._clock_offset = self._time_offset

    def hear_camera(self, message: Any, _now: int) -> None:
        self._camera = message

    def hear_pose(self, message: Any, _now: int) -> None:
        if not self._locator.hear(message):
            self._ledger.note(BAD_POSE, self._settings["pose"]["topic"])

    def hear(self, message: Any, now: int) -> None:
        """Read one of the sensor's own messages, and queue it."""
        frame = frame_name(message.header.frame_id)
        if "match_frame" in self._settings:
            is_other = frame != frame_name(self._settings["match_frame"])
            self._health.weigh(self.name, _OTHER_FRAMES, is_other, detail=repr(frame[:60]))
            if is_other:
                return
        stamp = self._stamp(message, now)
        try:
            reading, placement = self._read(message, stamp), self._carried_placement(message)
        except MALFORMED as error:
            self._drop("dropped a malformed message", str(error))
            return
        reading = reading.take(self._attributes.wanted(reading.attributes, len(reading.values)))
        if reading.delays is not None and self._settings["stamp"] == "arrival":
            reading = reading._replace(delays=reading.delays - _sweep_end(reading), duration=0.0)
        if self._gathers and self.queue and abs(stamp - self.queue[-1].stamp) <= _SAME_SCAN:
            if len(self.queue[-1].reading.values) <= limits.DETECTIONS_PER_SCAN:
                self.queue[-1].reading = _joined(self.queue[-1].reading, reading)
            return
        if len(self.queue) == _MOST_WAITING:
            self.queue.popleft()
            self._ledger.note("dropped a scan, because too many are waiting", self.name)
        frame = frame_name(self._settings.get("frame", frame))
        self.queue.append(_Pending(stamp, now, frame, reading, placement))

    def finished(self, now: int) -> list[Scan]:
        """Return the queued scans whose poses are now known, and drop those that have waited too long."""
        scans: list[Scan] = []
        while self.queue:
            pending = self.queue[0]
            waited = abs(now - pending.arrival)
            if self._gathers and len(self.queue) == 1 and waited < _GATHERING_TIME:
                break
            may_wait = waited < self._settings["transform_wait"] * SECOND
            if may_wait and pending.awaited and not pending.awaited.link.reaches(pending.awaited.time):
                break
            try:
                with np.errstate(all="ignore"):
                    scans += self._checked(self._scan(pending, may_wait))
            except Unavailable as missing:
                if may_wait:
                    pending.awaited = missing if isinstance(missing, NotYet) else None
                    break
                self._drop("dropped a scan that could not be placed in time", self._locator.explain(missing))
            except MALFORMED as error:
                self._drop("dropped a malformed message", str(error))
            self._examine_pose(self.queue.popleft())
        return scans

    def _stamp(self, message: Any, now: int) -> int:
        if self._settings["stamp"] == "arrival":
            return now + self._time_offset
        stamp = stamp_of(message.header)
        # Zero is a true time when a simulation or a played recording begins, and otherwise an unset stamp.
        if stamp or now < SECOND or getattr(message, "has_pose", False):
            stamp += self._time_offset
            self._clock_offset = stamp - now
            self._health.note_stamp(self.name, stamp, now)
            return stamp
        self._ledger.note("used the time of arrival in place of a stamp of zero", self.name)
        return now + self._clock_offset

    def _carried_placement(self, message: Any) -> Placement | None:
        if not getattr(message, "has_pose", False):
            return None
        if self._sensor.pose is not None:
            return Placement.at(self._sensor.pose)
        return Placement.at(*carried_pose(message, self._config.region.space))

    def _scan(self, pending: _Pending, may_wait: bool) -> Scan:
        reading, frame = pending.reading, pending.frame
        if reading.kind == "pixels":
            if self._camera is None:
                raise Unavailable(f"no CameraInfo has arrived on {self._settings['camera_info']}")
            frame = pending.frame = frame or frame_name(self._camera.header.frame_id)
        is_position = (reading.kind, self._sensor.model.type) == ("quantities", "position")
        try:
            sweep = self._sweep(pending)
        except Unavailable:
            if may_wait:
                raise
            sweep = None
        if sweep is None:
            stamp, is_cartesian = pending.stamp, reading.kind == "points" or is_position
            place = pending.placement or self._locator.place(frame, stamp, is_cartesian)
        else:
            # A sweep is stamped at its end, which is when it arrives. Stamped at its start, it would always
            # belong to a finished step, and a live node would have to run every step twice.
            stamp, place = pending.stamp + round(max(sweep) * SECOND), sweep[max(sweep)]
        walls = self._walls(stamp)
        if sweep is not None:
            reading = _deskewed(reading, sweep, place)
        elif reading.delays is not None and len(reading.delays):
            self._ledger.note("did not deskew a sweep, because later poses were missing", self.name)
        return self._measurer.scan(reading, stamp, place, self._camera, walls)

    def _sweep(self, pending: _Pending) -> dict[float, Placement] | None:
        """Return the placements at a sweep's end, middle and start, keyed by their delay in seconds."""
        if (delays := pending.reading.delays) is None:
            return None
        last = _sweep_end(pending.reading)
        first = float(delays.min(initial=last))
        return {
            delay: self._locator.place(pending.frame, pending.stamp + round(delay * SECOND), True)
            for delay in (last, (first + last) / 2, first)
        }

    def _walls(self, stamp: int) -> PlacedMap | None:
        if self._current_map is None:
            return None
        if (grid := self._current_map()) is None:
            topic = self._config.raw["map"]["topic"]
            raise Unavailable(f"no map has arrived on {topic}. Start the map server, or correct map.topic")
        network_frame = frame_name(self._config.frame)
        return grid, self._locator.transforms.lookup(
            frame_name(grid.frame) or network_frame, network_frame, stamp
        )

    def _checked(self, scan: Scan) -> list[Scan]:
        if problem := overload(scan, self._config):
            fix = f"Group its points with `object_size` or sensors.{self.name}.input.cluster"
            self._drop("dropped a scan with too many detections", f"{problem}. {fix}")
            return []
        self._health.weigh(self.name, _DROPPED, False)
        return [screened(replace(scan, attributes=self._attributes.screened(scan.attributes)), self._ledger)]

    def _drop(self, reason: str, cause: str) -> None:
        self._ledger.note(reason, f"{self.name}: {cause}")
        self._health.weigh(self.name, _DROPPED, True, detail=cause)

    def _examine_pose(self, pending: _Pending) -> None:
        if self._sensor.pose is not None or pending.placement is not None:
            return
        link = self._locator.flipping(pending.frame)
        self._health.weigh(self.name, _FLIPPING, link is not None, detail=link.name if link else "")
        if "pose" in self._settings:
            body = self._locator.ignored_mount(pending.frame)
            self._health.weigh(self.name, _NO_CHILD_FRAME, body is not None, detail=repr(body)[:60])


def _sweep_end(reading: Reading) -> float:
    """The seconds from a reading's stamp to the end of its sweep."""
    assert reading.delays is not None
    return float(reading.delays.max(initial=reading.duration))


def _deskewed(reading: Reading, sweep: Mapping[float, Placement], place: Placement) -> Reading:
    """Undo the sensor's motion during a sweep, so that all points are in the message's frame at `place`."""
    assert reading.delays is not None
    knots, back = sorted(sweep), inverse(place.data)
    # The points are transposed, because NumPy is slow along rows of three.
    given, points = reading.values.T, np.zeros(reading.values.T.shape)
    for knot, hat in zip(knots, np.eye(len(knots)), strict=True):
        motion = back @ sweep[knot].data
        points += np.interp(reading.delays, knots, hat) * (motion[:3, :3] @ given + motion[:3, 3:])
    return reading._replace(values=points.T, delays=None)


def _joined(first: Reading, second: Reading) -> Reading:
    joined = first._replace(values=np.concatenate((first.values, second.values)))
    if first.covariances is None or second.covariances is None:
        return joined
    return joined._replace(covariances=np.concatenate((first.covariances, second.covariances)))
