"""Counts a sensor's scans and detections, and measures its rate."""

from __future__ import annotations

from dataclasses import dataclass

from dmot_ros.arrays import SECOND
from dmot_ros.models.scan import Scan


@dataclass
class SensorStatistics:
    scans: int = 0
    detections: int = 0
    last: int = 0
    duration: int = 0
    """The sum of the gaps between scans, in which a clock that was set back counts for nothing."""
    longest_gap: int = 0

    @property
    def rate(self) -> float:
        """Scans per second."""
        return (self.scans - 1) * SECOND / self.duration if self.duration else 0.0

    def add(self, scan: Scan) -> Scan:
        """Count a scan, and return it."""
        gap = max(scan.stamp - self.last, 0) if self.scans else 0
        self.longest_gap = max(self.longest_gap, gap)
        self.last = scan.stamp
        self.duration += gap
        self.scans += 1
        self.detections += len(scan.detections)
        return scan
