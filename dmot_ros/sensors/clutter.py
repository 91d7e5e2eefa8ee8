"""Lasting clutter: the places at which a sensor has false detections in scan after scan.

A poster, a reflection or a shore would count as new evidence at every scan. So each sensor's node remembers
the detections that nothing vouches for, and leaves out those that keep coming at one place. Which detections
are suspect is for the caller to say, since someone who stands still recurs at one place too.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, wrap
from dmot_ros.graphs import connected_components
from dmot_ros.models.geometry import Region
from dmot_ros.models.scan import Scan

_SAME_PLACE = 9.0
"""The squared Mahalanobis distance within which two detections are at one place."""


class Places(NamedTuple):
    """Detections in coordinates that stay put while their sensor turns."""

    values: Floats
    """Positions in the network's frame, or else ranges and bearings, with the bearings from its x axis."""
    variances: Floats
    """The variance of each value."""
    angle: int | None = None
    """The column that wraps."""

    @staticmethod
    def of(scan: Scan, region: Region) -> "Places":
        sensor = scan.sensor
        if sensor.locates:
            positions, covariances = scan.located_in(region)
            return Places(positions, covariances.diagonal(0, 1, 2))
        placing = slice(len(sensor.placing))
        values = scan.measurements[:, placing].copy()
        if sensor.bearing_column is not None:
            values[:, sensor.bearing_column] += scan.pose.yaw
        return Places(values, scan.noise.diagonal(0, 1, 2)[:, placing], sensor.bearing_column)

    def take(self, which: Bools) -> "Places":
        return self._replace(values=self.values[which], variances=self.variances[which])

    def meet(self, others: "Places") -> Bools:
        """Whether each of these is at the same place as each of the others."""
        offsets = self.values[:, None] - others.values
        if self.angle is not None:
            offsets[..., self.angle] = wrap(offsets[..., self.angle])
        same: Bools = (offsets**2 / (self.variances[:, None] + others.variances)).sum(axis=2) < _SAME_PLACE
        return same


class LastingClutter:
    """The places at which at least half of a sensor's last `memory` scans had a suspect detection."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._suspects: deque[Places] = deque(maxlen=memory)
        self.places: Places | None = None
        """The suspect detections that have recurred, or None if there are none."""

    def note(self, suspects: Places) -> None:
        """Take the suspect detections of the sensor's next scan."""
        self._suspects.append(suspects)
        self.places = None
        scans = [places for places in self._suspects if len(places.values)]
        if 2 * len(scans) < self._memory:
            return
        # It is enough to try the latest few, since a place that recurs is among them.
        values, variances, _ = zip(*scans[-3:], strict=True)
        latest = Places(np.concatenate(values), np.concatenate(variances), suspects.angle)
        recurrences = np.sum([latest.meet(places).any(axis=1) for places in scans], axis=0)
        if (lasting := 2 * recurrences >= self._memory).any():
            self.places = latest.take(lasting)

    def covers(self, detections: Places) -> Bools:
        """Which of these lie at a place of lasting clutter."""
        if self.places is None:
            return np.zeros(len(detections.values), bool)
        return np.asarray(detections.meet(self.places).any(axis=1))

    def count(self) -> int:
        """The number of separate places."""
        if self.places is None:
            return 0
        one, other = self.places.meet(self.places).nonzero()
        return len(np.unique(connected_components(one, other, len(self.places.values))))
