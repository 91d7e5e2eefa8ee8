"""sensor_msgs LaserScan."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.inputs.health import Health, Symptom
from dmot_ros.inputs.readers.background import Background
from dmot_ros.inputs.readers.reading import LONGEST_SWEEP, Reading

_BACKGROUND_TIME = 60.0
_UNSETTLED = Symptom(
    "background",
    "in {share} of its scans most beams differ from the background, which never settles. If the scanner "
    "moves, set {key}.pose to moving and {key}.input.background_time to 0, and give a `map`; if two scanners "
    "share the topic, set {key}.input.match_frame.",
)
_NO_RANGES = Symptom(
    "ranges",
    "{share} of its scans have no valid beam between the message's range_min and range_max{detail}. "
    "Check the driver.",
    threshold=0.95,
)


class LaserReader:
    def __init__(self, sensor: SensorConfig, health: Health) -> None:
        self._name, self._health, self._moves = sensor.model.name, health, sensor.pose is None
        settling_time = sensor.input.get("background_time", 0 if self._moves else _BACKGROUND_TIME)
        self._background = Background(settling_time) if settling_time else None

    def read(self, message: Any, stamp: int) -> Reading:
        """The returns that are not background."""
        if not (math.isfinite(message.angle_min) and abs(message.angle_increment) < math.tau):
            raise ValueError("its angle_min or angle_increment is no angle")
        ranges, beams = beam_ranges(message), np.arange(len(message.ranges))
        angles = message.angle_min + message.angle_increment * beams
        hits = np.isfinite(ranges)
        is_blind = not message.range_min < message.range_max or not len(ranges)
        limits = f" ({message.range_min:.3g} and {message.range_max:.3g})"
        self._health.weigh(self._name, _NO_RANGES, is_blind, detail=limits)
        if self._background is not None and len(ranges):
            hits = self._background.foreground(ranges, angles, stamp)
            self._health.weigh(self._name, _UNSETTLED, self._background.changed > 0.5)
        ranges, angles = ranges[hits], angles[hits]
        points = np.column_stack((ranges * np.cos(angles), ranges * np.sin(angles), np.zeros(len(ranges))))
        if not (self._moves and message.time_increment):
            return Reading("points", points)
        if not abs(message.time_increment) * len(beams) <= LONGEST_SWEEP:
            self._health.ledger.note("ignored a time_increment that makes a sweep last seconds", self._name)
            return Reading("points", points)
        return Reading("points", points, delays=message.time_increment * beams[hits])


def beam_ranges(message: Any) -> Floats:
    """Infinite where a beam met nothing, and NaN where it says nothing.

    By REP 117, NaN is a failed measurement and -Inf is something too close. Many drivers write zero instead.
    """
    ranges = np.array(message.ranges, float)
    ranges[ranges > message.range_max] = np.inf
    ranges[(ranges < message.range_min) | (ranges <= 0)] = np.nan
    return ranges
