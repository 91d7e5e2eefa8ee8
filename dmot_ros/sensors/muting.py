"""How a scan is marked as muted, in terms that the frozen fusion message can carry.

A muted scan states that its sensor detects next to nothing, among the densest clutter. That is what the
network believes of it, and a node of an earlier release draws the right conclusion: the scan is no evidence.
Its detections still travel, so that every node can see when the sensor has recovered.
"""

from dataclasses import replace

from dmot_ros import limits
from dmot_ros.models.scan import Scan

_NEXT_TO_NOTHING = 1e-6


def muted(scan: Scan) -> Scan:
    """The scan, marked as muted."""
    sensor = replace(
        scan.sensor, detection_probability=_NEXT_TO_NOTHING, clutter_rate=float(limits.DETECTIONS_PER_SCAN)
    )
    return scan if is_muted(scan) else replace(scan, sensor=sensor)


def is_muted(scan: Scan) -> bool:
    """Whether some node has marked the scan as muted."""
    return scan.sensor.detection_probability <= _NEXT_TO_NOTHING
