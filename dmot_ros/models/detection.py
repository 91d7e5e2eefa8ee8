"""The detection model: from a density and a scan to P_D, and whether the scan covered a track."""

import numpy as np

from dmot_ros.arrays import Bools, Floats, safe_log
from dmot_ros.models.scan import Scan

OUT_OF_VIEW = 1e-3
_SUREST = 1 - 1e-4
"""With P_D = 1, one empty scan would be impossible under any track that certainly exists."""
_SUREST_SCORE = 7.0
"""Log odds of a thousand to one, beyond which no detector is believed."""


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


def score_log_odds(scan: Scan) -> Floats | None:
    """For each detection, the log odds that its score gives of its being true; NaN where it has none.

    None if the scan has no scores, or none that can be read: they need the sensor's `score`, or to be
    probabilities.
    """
    scores = scan.attributes.scores
    if scores is None:
        return None
    if scan.sensor.score is not None:
        even, spread = scan.sensor.score
        log_odds = (scores - even) / spread
    elif ((scores < 0) | (scores > 1)).any():
        return None
    else:
        log_odds = safe_log(scores) - safe_log(1 - scores)
    return np.clip(log_odds, -_SUREST_SCORE, _SUREST_SCORE)
