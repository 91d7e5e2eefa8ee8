"""Lasting clutter: the places at which a sensor has false detections in scan after scan.

A poster, a reflection or a shore would count as new evidence at every scan. So each sensor's node remembers
its suspect detections, and leaves out those that recur at one place. The caller decides which detections are
suspect, since a person who stands still also recurs at one place.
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
    """Detections in coordinates that do not change when their sensor turns."""

    values: Floats
    """Positions in the network's frame, or else ranges and bearings measured from that frame's x axis."""
    variances: Floats
    """The variance of each value."""
    angle: int | None = None
    """The column that holds an angle, if there is one."""

    @staticmethod
    def of(scan: Scan, region: Region) -> "Places":
        """Return the places of all detections of a scan."""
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
        """Return the selected places."""
        return self._replace(values=self.values[which], variances=self.variances[which])

    def meet(self, others: "Places") -> Bools:
        """Return whether each of these places coincides with each of the others, (these, others)."""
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
        """Add the suspect detections of the sensor's next scan, and update the places of clutter."""
        self._suspects.append(suspects)
        self.places = None
        scans = [places for places in self._suspects if len(places.values)]
        if 2 * len(scans) < self._memory:
            return
        # Only the latest few scans supply candidates, since a place that recurs is likely to be among them.
        values, variances, _ = zip(*scans[-3:], strict=True)
        latest = Places(np.concatenate(values), np.concatenate(variances), suspects.angle)
        recurrences = np.sum([latest.meet(places).any(axis=1) for places in scans], axis=0)
        if (lasting := 2 * recurrences >= self._memory).any():
            self.places = latest.take(lasting)

    def clear(self) -> None:
        """Forget all suspect detections and places."""
        self._suspects.clear()
        self.places = None

    def covers(self, detections: Places) -> Bools:
        """Return which of these detections lie at a place of lasting clutter."""
        if self.places is None:
            return np.zeros(len(detections.values), bool)
        return np.asarray(detections.meet(self.places).any(axis=1))

    def count(self) -> int:
        """Return the number of separate places of lasting clutter."""
        if self.places is None:
            return 0
        one, other = self.places.meet(self.places).nonzero()
        return len(np.unique(connected_components(one, other, len(self.places.values))))
