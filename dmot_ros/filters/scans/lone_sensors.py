"""Lone sensors, which give only bearings or only ranges from one place, and so cannot confirm a track.

A bearing fits any track along its line. Where sensors that locate start the tracks, a lone camera would
confirm each false one that lies in line with a real object or with the shore. So it may update only the
tracks that are confirmed and well placed. The same holds for ranges from one place.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from dmot_ros.arrays import Bools
from dmot_ros.densities.density import Density
from dmot_ros.filters.settings import FilterSettings
from dmot_ros.models.scan import Scan

_RECENT = 2.0
"""A sensor counts as present for this many time scales after a scan."""


class RecentSensors(NamedTuple):
    """The sensors that have recently given a scan."""

    scans: Mapping[str, Scan] = {}
    """The latest scan of each sensor that is present."""

    def joined_by(self, scans: Iterable[Scan], time: int, settings: FilterSettings) -> RecentSensors:
        """Return the sensors that are present at `time`, after these scans have arrived."""
        oldest = time - settings.scales.nanoseconds(_RECENT)
        kept = {name: scan for name, scan in self.scans.items() if scan.stamp > oldest}
        return RecentSensors(kept | {scan.sensor.name: scan for scan in scans})

    def are_lone(self, settings: FilterSettings) -> bool:
        """Return whether some sensors locate, while the others could not fix a position even together."""
        others = [scan for scan in self.scans.values() if not scan.sensor.locates]
        return 0 < len(others) < len(self.scans) and all(
            scan.sensor.placing == others[0].sensor.placing
            and math.dist(scan.pose.position, others[0].pose.position) < settings.coast_std
            for scan in others
        )


def refinable(density: Density, settings: FilterSettings) -> Bools:
    """Return which components of the density a lone sensor may update."""
    is_sharp = settings.space.position_std(density.mixture.covariances) < settings.coast_std
    return density.tracks.confirmed[density.mixture.owners] & is_sharp
