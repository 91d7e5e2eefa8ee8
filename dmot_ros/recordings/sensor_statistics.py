"""How often each sensor looked, and whether what it saw fits its config."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dmot_ros.arrays import SECOND, Bools, Floats, wrap
from dmot_ros.config import Config
from dmot_ros.models.scan import Scan


@dataclass
class Tally:
    scans: int = 0
    detections: int = 0
    out_of_view: int = 0
    out_of_region: int = 0
    last: int = 0
    duration: int = 0
    """The sum of the gaps between scans, in which a clock that was set back counts for nothing."""
    longest_gap: int = 0

    @property
    def rate(self) -> float:
        """Scans per second."""
        return (self.scans - 1) * SECOND / self.duration if self.duration else 0.0


def tally(scans: Iterable[Scan], config: Config) -> dict[str, Tally]:
    tallies = {name: Tally() for name in config.sensors}
    for scan in scans:
        each = tallies[scan.sensor.name]
        gap = max(scan.stamp - each.last, 0) if each.scans else 0
        each.longest_gap, each.last = max(each.longest_gap, gap), scan.stamp
        each.duration += gap
        each.scans += 1
        each.detections += len(scan.detections)
        each.out_of_view += int(_out_of_view(scan).sum())
        if scan.sensor.locates:
            each.out_of_region += int((config.region.overshoot(scan.located[0]).max(axis=1) > 0).sum())
    return tallies


def _out_of_view(scan: Scan) -> Bools:
    view, values = scan.sensor.field_of_view, scan.measurements[:, 0]
    if scan.sensor.locates:
        return view.depth(scan.pose.to_local(scan.located[0])) < -view.edge_std
    limits = view.range if scan.sensor.type == "range" else view.bearing
    if limits is None:
        return np.zeros(len(values), bool)
    off_centre = values - sum(limits) / 2
    distance: Floats = np.abs(off_centre if scan.sensor.type == "range" else wrap(off_centre))
    return distance > (limits[1] - limits[0]) / 2
