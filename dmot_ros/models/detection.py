"""The detection model: the detection probability P_D, and whether a scan had a track in view."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, safe_log
from dmot_ros.densities.gaussians import transpose
from dmot_ros.models.geometry import frames
from dmot_ros.models.scan import Scan

OUT_OF_VIEW = 1e-3
"""An object whose probability of being in view is below this is not associated with the scan's detections."""
RAREST_CLUTTER = 1e-4
"""The floor on the clutter rate per scan. With zero, a stray detection would have zero likelihood."""
_MAX_DETECTION_PROBABILITY = 1 - 1e-4
"""The cap on P_D. With P_D = 1, missing a track that certainly exists would have zero likelihood."""
_MAX_SCORE_LOG_ODDS = 7.0
"""The cap on the log odds that a detector's score can give, which is about 1000 to 1."""


class Detectability(NamedTuple):
    """The detection model, evaluated for one scan and the components of one density."""

    in_view: Floats
    """For each component, the probability that it was in the field of view."""
    exposed: Floats
    """For each component, the probability that it was in the field of view and not occluded."""
    probabilities: Floats
    """The detection probability P_D of each component."""
    pair_factors: Callable[[Ints, Ints], Floats | float]
    """Gives the factor on each track-detection pair's likelihood: P_D / κ(z), times the attribute likelihood.

    A detected object must have been in the field of view, so this P_D omits the probability of that.
    """


def peak_detection_probability(scan: Scan) -> float:
    """Return P_D for an object that is in the field of view and not occluded."""
    return min(scan.sensor.detection_probability, _MAX_DETECTION_PROBABILITY)


def visibility(scans: Sequence[Scan], positions: Floats, position_std: Floats) -> Floats:
    """Return the probability that an object near each position was in each scan's view, (scans, positions).

    The positions are the same for all scans, (n, axes), or those at each one's stamp, (scans, n, axes).
    """
    by_view = defaultdict(list)
    for row, scan in enumerate(scans):
        by_view[scan.sensor.field_of_view].append(row)
    origins, rotations = frames(tuple([scan.pose for scan in scans]))
    # The objects go along the last axis, because NumPy is slow when that axis is short.
    offsets = np.ascontiguousarray(transpose(positions)) - origins[..., None]
    points = transpose(offsets if all(view.round for view in by_view) else transpose(rotations) @ offsets)
    if len(by_view) == 1:
        return scans[0].sensor.field_of_view.visibility(points, position_std)
    in_view = np.empty(points.shape[:2])
    for view, rows in by_view.items():
        in_view[rows] = view.visibility(points[rows], position_std)
    return in_view


def covered(in_view: Floats, detected: Floats) -> Bools:
    """Return a mask of the tracks that a scan covered: it probably had them in view, or detected them."""
    return (in_view > 0.5) | (detected > 0.5)


def score_log_odds(scan: Scan) -> Floats | None:
    """Convert each detection's score to the log odds that it is a true detection, or to NaN if it has none.

    The result is None if the scan has no usable scores. Scores are usable if the sensor has a `score`
    calibration, or if they all lie between 0 and 1 and so can be taken as probabilities.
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
    return np.clip(log_odds, -_MAX_SCORE_LOG_ODDS, _MAX_SCORE_LOG_ODDS)
