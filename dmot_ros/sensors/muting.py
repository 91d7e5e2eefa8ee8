"""Marking a scan as muted, without any change to the layout of the fusion message.

A muted scan states a detection probability near zero and the highest clutter rate. A filter then takes it as
no evidence, even at a node of an earlier release. Its detections are still sent, so that every node can see
when the sensor has recovered.
"""

from dataclasses import replace

from dmot_ros import limits
from dmot_ros.models.scan import Scan

_MUTED_PROBABILITY = 1e-6
"""The detection probability that marks a scan as muted."""


def muted(scan: Scan) -> Scan:
    """Return the scan, marked as muted."""
    sensor = replace(
        scan.sensor, detection_probability=_MUTED_PROBABILITY, clutter_rate=float(limits.DETECTIONS_PER_SCAN)
    )
    return scan if is_muted(scan) else replace(scan, sensor=sensor)


def is_muted(scan: Scan) -> bool:
    """Return whether some node has marked the scan as muted."""
    return scan.sensor.detection_probability <= _MUTED_PROBABILITY
