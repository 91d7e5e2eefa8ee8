"""Whether a sensor agrees with the others about which objects are there.

Each sensor votes on each track: for it by detecting it, against it by overlooking it. A sensor's own vote then
agrees with the majority or not. A healthy sensor agrees with a probability p₀, and a faulty one by chance, with
p₁. A CUSUM test (Page, Biometrika 41, 1954) adds up the log likelihood ratio of each round of scans:

    S ← max(0, S + agreements · log(p₁ / p₀) + disagreements · log((1 - p₁) / (1 - p₀)))

The same test with single opposing votes, and no majority, finds two sensors that dispute each other.
"""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.sensors.comparison import Comparison

_HEALTHY, _FAULTY = 0.7, 0.2
"""p₀ and p₁, as shares of the sensor's detection probability. They are empirical, and allow for occlusion."""
_EXCUSED = 2
"""So many disagreements in a round count for nothing: an object may be hidden, and another too low to see."""
_MOST_IN_A_ROUND = 3.0
"""Misses come in runs, so one round counts no more than this, however many objects it holds."""
_LEAK = 0.25
"""A round without evidence lowers S by this, so that no sensor stays muted for a fault that nobody can see."""
_ALARM, _CEILING = 11.0, 15.0
"""The value of S that raises the alarm, after four rounds at least, and its upper bound."""


class Cusum(NamedTuple):
    statistic: float = 0.0
    """S."""
    alarm: bool = False
    """True from when S reaches the threshold until it is back at zero."""

    def after(self, evidence: float) -> "Cusum":
        statistic = min(max(self.statistic + evidence, 0.0), _CEILING)
        return Cusum(statistic, statistic >= _ALARM or (self.alarm and statistic > 0))


def evidence(comparison: Comparison, trusted: Bools, detection_probabilities: Floats) -> tuple[Floats, Floats]:
    """For each scan, the log likelihood ratios of its sensor being outvoted, and of its being disputed.

    Only `trusted` sensors have a vote on the others, while each always has its own.
    """
    detected, overlooked = comparison.detected, comparison.overlooked
    ayes = detected[trusted].sum(axis=0) + (detected & ~trusted[:, None])
    noes = overlooked[trusted].sum(axis=0) + (overlooked & ~trusted[:, None])
    outvoted = _log_ratios(
        agreed=detected & (ayes >= np.maximum(noes, 2)),
        missed=overlooked & (ayes > noes),
        extra=detected & (noes > ayes),
        detection_probabilities=detection_probabilities,
    )
    disputed = _log_ratios(
        agreed=detected & (ayes > 1),
        missed=overlooked & (ayes > 0),
        extra=detected & (ayes == 1) & (noes > 0),
        detection_probabilities=detection_probabilities,
    )
    return outvoted, disputed


def _log_ratios(agreed: Bools, missed: Bools, extra: Bools, detection_probabilities: Floats) -> Floats:
    # A sensor that misses nothing and only sees more than the others is not faulty. See clutter.py.
    disagreements = missed.any(axis=1) * np.maximum((missed | extra).sum(axis=1) - _EXCUSED, 0)
    healthy, faulty = _HEALTHY * detection_probabilities, _FAULTY * detection_probabilities
    ratios = agreed.sum(axis=1) * np.log(faulty / healthy) + disagreements * np.log((1 - faulty) / (1 - healthy))
    return np.clip(ratios - _LEAK, -_MOST_IN_A_ROUND, _MOST_IN_A_ROUND)
