"""Where the sensors were during a run, for scoring and for pictures."""

from bisect import bisect_right
from typing import Generic, TypeVar

import numpy as np

from dmot_ros.arrays import Ints
from dmot_ros.config import Config
from dmot_ros.models.geometry import AnyPose, PoseCorrection
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.recordings.csv.table import runs

Value = TypeVar("Value")


class PoseLog:
    """Records the sensors' poses as the scans state them, and as the network has corrected them."""

    def __init__(self, config: Config) -> None:
        self._sensors = config.sensors
        self._stated = {name: _Timeline[AnyPose]() for name in config.sensors}
        self._corrections = {name: _Timeline[PoseCorrection]() for name in config.sensors}

    def note(self, scan: Scan) -> Scan:
        if (sensor := self._sensors.get(scan.sensor.name)) and sensor.pose is None:
            self._stated[scan.sensor.name].add(scan.stamp, scan.pose)
        return scan

    def note_corrections(self, tracks: Tracks) -> None:
        for name in tracks.corrections.keys() & self._sensors.keys():
            self._corrections[name].add(tracks.time, tracks.corrections[name])

    def stated(self, sensor: str, time: int) -> AnyPose | None:
        return self._sensors[sensor].pose or self._stated[sensor].at(time)

    def correction(self, sensor: str, time: int) -> PoseCorrection | None:
        return self._corrections[sensor].at(time)

    def at(self, sensor: str, time: int) -> AnyPose | None:
        """Return a sensor's best known pose, or None if it is unplaced, or moves and has no scans."""
        if correction := self.correction(sensor, time):
            return None if correction.searching else correction.corrected
        uncertainty = self._sensors[sensor].pose_uncertainty
        return None if uncertainty and uncertainty.std is None else self.stated(sensor, time)

    def changes(self, sensor: str, times: Ints) -> list[slice]:
        """The stretches of these sorted times over which the sensor keeps one pose."""
        timeline = self._corrections[sensor] if self._corrections[sensor].times else self._stated[sensor]
        return runs(np.searchsorted(timeline.times, times, "right"))


class _Timeline(Generic[Value]):
    def __init__(self) -> None:
        self.times: list[int] = []
        self._values: list[Value] = []

    def add(self, time: int, value: Value) -> None:
        place = bisect_right(self.times, time)
        self.times.insert(place, time)
        self._values.insert(place, value)

    def at(self, time: int) -> Value | None:
        """The last value up to this time, or else the first."""
        return self._values[max(bisect_right(self.times, time) - 1, 0)] if self.times else None
