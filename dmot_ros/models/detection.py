"""The detection model: from a density and a scan to P_D, and whether the scan covered a track."""

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.models.scan import Scan

OUT_OF_VIEW = 1e-3
_SUREST = 1 - 1e-4
"""With P_D = 1, one empty scan would be impossible under any track that certainly exists."""


def peak_detection_probability(scan: Scan) -> float:
    """P_D of an object in plain view."""
    return min(scan.sensor.detection_probability, _SUREST)


def visibility(scan: Scan, positions: Floats, position_std: Floats) -> Floats:
    """The probability that an object near each position was in the scan's field of view."""
    view = scan.sensor.field_of_view
    if not view.limited:
        return np.ones(len(positions))
    return view.visibility(scan.pose.to_local(positions), position_std)


def covered(in_view: Floats, detected: Floats) -> Bools:
    """Whether a scan is news of a track: it probably had the track in view, or probably detected it."""
    return (in_view > 0.5) | (detected > 0.5)
