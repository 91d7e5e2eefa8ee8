"""Reads sensor_msgs LaserScan messages."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dmot_ros.arrays import SECOND, Floats
from dmot_ros.config.settings import SensorConfig
from dmot_ros.inputs.health import Health, Symptom
from dmot_ros.inputs.readers.reading import LONGEST_SWEEP, Beams, Reading

_NO_RANGES = Symptom(
    "ranges",
    "{share} of its scans have no valid beam between the message's range_min and range_max{detail}. "
    "Check the driver.",
    threshold=0.95,
)


class LaserReader:
    def __init__(self, sensor: SensorConfig, health: Health) -> None:
        self._name, self._health, self._moves = sensor.model.name, health, sensor.pose is None
        self._first_stamp: int | None = None

    def read(self, message: Any, stamp: int) -> Reading:
        if not (math.isfinite(message.angle_min) and abs(message.angle_increment) < math.tau):
            raise ValueError("its angle_min or angle_increment is not a valid angle")
        ranges, beams = beam_ranges(message), np.arange(len(message.ranges))
        angles = message.angle_min + message.angle_increment * beams
        hits = np.isfinite(ranges)
        is_blind = not message.range_min < message.range_max or not len(ranges)
        limits = f" ({message.range_min:.3g} and {message.range_max:.3g})"
        self._health.weigh(self._name, _NO_RANGES, is_blind, detail=limits)
        directions = np.column_stack((np.cos(angles), np.sin(angles), np.zeros(len(angles))))
        # Many drivers write zero or NaN for open space, but a scanner that is still starting up does too.
        self._first_stamp = stamp if self._first_stamp is None else self._first_stamp
        is_empty = ~hits if abs(stamp - self._first_stamp) > SECOND else ranges == np.inf
        is_empty &= ~np.isneginf(message.ranges)  # Something too close to measure blocks these beams.
        empty = Beams(directions[is_empty], abs(message.angle_increment), message.range_max)
        reading = Reading("points", directions[hits] * ranges[hits, None], beams=empty)
        if not (self._moves and message.time_increment):
            return reading
        if not abs(message.time_increment) * len(beams) <= LONGEST_SWEEP:
            self._health.ledger.note("ignored a time_increment that makes a sweep last seconds", self._name)
            return reading
        delays = message.time_increment * beams
        return reading._replace(delays=delays[hits], duration=float(delays.max(initial=0)))


def beam_ranges(message: Any) -> Floats:
    """The ranges of a LaserScan: infinite where a beam met nothing, and NaN where it measured nothing.

    By REP 117, NaN is a failed measurement and -Inf is something too close. Many drivers write zero instead.
    """
    ranges = np.array(message.ranges, float)
    ranges[ranges > message.range_max] = np.inf
    ranges[(ranges < message.range_min) | (ranges <= 0)] = np.nan
    return ranges
