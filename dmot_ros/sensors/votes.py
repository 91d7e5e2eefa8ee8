"""The test of whether a sensor agrees with the others about which objects are there.

Each sensor votes for a track by detecting it, and against it by missing it in plain sight. A healthy sensor
agrees with the others with a probability p₀, which is learned from its own past. A faulty one agrees only by
chance, with p₁. A CUSUM test (Page, Biometrika 41, 1954) adds up the log likelihood ratio of each snapshot:

    S ← max(0, S + agreements · log(p₁ / p₀) + disagreements · log((1 - p₁) / (1 - p₀)))

A sensor is therefore blamed when it disagrees with the others more than it used to.
"""

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.sensors.comparison import Comparison
from dmot_ros.sensors.running_mean import RunningMean

_PRIOR_AGREEMENT, _MAX_AGREEMENT, _PRIOR_VOTES = 0.6, 0.85, 10.0
"""The p₀ of a new sensor, the upper bound of p₀, and the prior's weight in votes. They are empirical."""
_FAULTY_RATIO = 0.35
"""The ratio p₁ / p₀. It is empirical, and high because a slightly turned sensor still agrees nearby."""
_EXCUSED = 2
"""The number of disagreements ignored in each snapshot, since objects may be occluded or too low to see.

A sensor that detects no object at all is excused one fewer, because it can show no new lines of sight.
"""
_MAX_EVIDENCE = 3.0
"""The most that one snapshot can change S, however many objects it holds, because misses come in runs."""
_LEAK = 0.25
"""Each snapshot lowers S by this, so that a sensor is readmitted once its fault can no longer be seen."""
_ALARM, _CEILING = 11.0, 15.0
"""The value of S that raises the alarm, after four snapshots at least, and its upper bound."""
_MEMORY = 200.0
"""The number of votes that the estimate of p₀ remembers."""


class Ballot(NamedTuple):
    """How one sensor voted in one snapshot."""

    agreed: int
    """The number of tracks that it and others detected."""
    missed: int
    """The number of tracks that it overlooked and the others detected."""
    extra: int
    """The number of tracks that it detected and the others overlooked."""
    unseen: int
    """The number of tracks in its field of view that only others detected, even if it cannot see there."""
    outnumbered: int
    """The number of unseen tracks that two or more others detected."""


def ballots(comparison: Comparison, trusted: Bools) -> list[Ballot]:
    """Return the ballot of each scan, which is compared with the votes of the `trusted` sensors only."""
    detected, overlooked = comparison.detected, comparison.overlooked
    votes_for = detected[trusted].sum(axis=0) + (detected & ~trusted[:, None])
    votes_against = overlooked[trusted].sum(axis=0) + (overlooked & ~trusted[:, None])
    agreed = detected & (votes_for >= np.maximum(votes_against, 2))
    missed = overlooked & (votes_for >= votes_against)
    extra = detected & ~agreed & (votes_against >= votes_for)
    unseen = comparison.in_view & ~detected & (votes_for >= np.maximum(votes_against, 1))
    counts = (agreed, missed, extra, unseen, unseen & (votes_for > 1))
    return [*map(Ballot._make, np.sum(counts, axis=2).T.tolist())]


class Votes:
    """The CUSUM test of one sensor."""

    def __init__(self) -> None:
        self.statistic = 0.0
        """The test statistic S."""
        self.alarm = False
        """True from when S reaches the threshold until it is back at zero."""
        self._agreement = RunningMean(_MEMORY)
        self._unseen = self._outnumbered = 0

    @property
    def against_a_majority(self) -> bool:
        """Whether the sensors that have contradicted it since S left zero agree among themselves."""
        return 2 * self._outnumbered > self._unseen

    def count(self, ballot: Ballot) -> None:
        """Update the test with the sensor's ballot in one snapshot."""
        past = self._agreement
        healthy = min(past.with_prior(_PRIOR_AGREEMENT, _PRIOR_VOTES), _MAX_AGREEMENT)
        faulty, disagreements = _FAULTY_RATIO * healthy, ballot.missed + ballot.extra
        # A sensor that misses nothing, and only sees more than the others, is not faulty. See clutter.py.
        excused = _EXCUSED if ballot.agreed or ballot.extra else _EXCUSED - 1
        counted = max(disagreements - excused, 0) if ballot.unseen else 0
        per_disagreement = math.log((1 - faulty) / (1 - healthy))
        evidence = ballot.agreed * math.log(_FAULTY_RATIO) + counted * per_disagreement
        evidence = min(max(evidence - _LEAK, -_MAX_EVIDENCE), _MAX_EVIDENCE)
        self.statistic = min(max(self.statistic + evidence, 0.0), _CEILING)
        self.alarm = self.statistic >= _ALARM or (self.alarm and self.statistic > 0)
        if self.statistic > 0:
            self._unseen += ballot.unseen
            self._outnumbered += ballot.outnumbered
        else:
            self._unseen = self._outnumbered = 0
            past.add(ballot.agreed, ballot.agreed + disagreements)
