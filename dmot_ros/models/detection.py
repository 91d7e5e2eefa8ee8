"""The detection model: from a density and a scan to P_D, and whether the scan covered a track."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints, safe_log
from dmot_ros.densities.gaussians import transpose
from dmot_ros.models.geometry import frames
from dmot_ros.models.scan import Scan

OUT_OF_VIEW = 1e-3
RAREST_CLUTTER = 1e-4
"""Per scan. With none at all, a stray detection would be impossible."""
_SUREST = 1 - 1e-4
"""With P_D = 1, one empty scan would be impossible under any track that certainly exists."""
_SUREST_SCORE = 7.0
"""Log odds of a thousand to one, beyond which no detector is believed."""


class Detectability(NamedTuple):
    """What the detection model says of one scan and the components of one density."""

    in_view: Floats
    """For each component, the probability that it was in the field of view."""
    exposed: Floats
    """For each component, the probability that it was in the field of view and not hidden."""
    probabilities: Floats
    """P_D of each component."""
    pair_factors: Callable[[Ints, Ints], Floats | float]
    """For pairs of a track and a detection, what multiplies their likelihood: P_D / κ(z), and how well their
    attributes fit. What was detected was in the field of view, so that takes nothing from this P_D."""


def peak_detection_probability(scan: Scan) -> float:
    """P_D of an object in plain view."""
    return min(scan.sensor.detection_probability, _SUREST)


def visibility(scans: Sequence[Scan], positions: Floats, position_std: Floats) -> Floats:
    """The probability that an object near each position was in each scan's view, (scans, positions).

    The positions are the same for all scans, (n, axes), or those at each one's stamp, (scans, n, axes).
    """
    by_view = defaultdict(list)
    for row, scan in enumerate(scans):
        by_view[scan.sensor.field_of_view].append(row)
    origins, rotations = frames(tuple([scan.pose for scan in scans]))
    # With the objects along the last axis, since NumPy is slow along a short one.
    offsets = np.ascontiguousarray(transpose(positions)) - origins[..., None]
    points = transpose(offsets if all(view.round for view in by_view) else transpose(rotations) @ offsets)
    if len(by_view) == 1:
        return scans[0].sensor.field_of_view.visibility(points, position_std)
    in_view = np.empty(points.shape[:2])
    for view, rows in by_view.items():
        in_view[rows] = view.visibility(points[rows], position_std)
    return in_view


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
