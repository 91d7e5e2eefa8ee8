"""Whether a sensor agrees with the others about which objects are there.

Each sensor votes on each track: for it by detecting it, and against it by overlooking it. A healthy sensor's
vote agrees with the others' with a probability p₀, which is learned from its own past. A faulty one's agrees
by chance, with p₁. A CUSUM test (Page, Biometrika 41, 1954) adds up the log likelihood ratio of each round:

    S ← max(0, S + agreements · log(p₁ / p₀) + disagreements · log((1 - p₁) / (1 - p₀)))

So the blame goes by who agrees with whom, and by who has changed.
"""

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Bools
from dmot_ros.sensors.comparison import Comparison
from dmot_ros.sensors.running_mean import RunningMean

_AT_FIRST, _AT_MOST, _WORTH = 0.6, 0.85, 10.0
"""p₀ of a new sensor, its upper bound, and how many votes the first is worth. They are empirical."""
_BY_CHANCE = 0.35
"""p₁ over p₀. It is empirical, and high because a sensor that has turned a little still agrees nearby."""
_EXCUSED = 2
"""So many disagreements in a round count for nothing: an object may be hidden, and another too low to see."""
_MOST_IN_A_ROUND = 3.0
"""Misses come in runs, so one round counts no more than this, however many objects it holds."""
_LEAK = 0.25
"""Each round lowers S by this, so that no sensor stays muted for a fault that nobody can see any more."""
_ALARM, _CEILING = 11.0, 15.0
"""The value of S that raises the alarm, after four rounds at least, and its upper bound."""
_MEMORY = 200.0


class Ballot(NamedTuple):
    """How one sensor voted in one round."""

    agreed: int
    """The number of tracks that it and others detected."""
    missed: int
    """The number that it overlooked, and the others detected."""
    extra: int
    """The number that it detected, and the others overlooked."""
    unseen: int
    """The number in its field of view that others detected and it did not, whether it could see there or
    not."""
    outnumbered: int
    """The number of those that two or more others detected."""


def ballots(comparison: Comparison, trusted: Bools) -> list[Ballot]:
    """The ballot of each scan. Only `trusted` sensors have a vote on the others, while each has its own."""
    detected, overlooked = comparison.detected, comparison.overlooked
    ayes = detected[trusted].sum(axis=0) + (detected & ~trusted[:, None])
    noes = overlooked[trusted].sum(axis=0) + (overlooked & ~trusted[:, None])
    agreed, missed = detected & (ayes >= np.maximum(noes, 2)), overlooked & (ayes >= noes)
    unseen = comparison.in_view & ~detected & (ayes >= np.maximum(noes, 1))
    counts = (agreed, missed, detected & ~agreed & (noes >= ayes), unseen, unseen & (ayes > 1))
    return [*map(Ballot._make, np.sum(counts, axis=2).T.tolist())]


class Votes:
    """The test of one sensor."""

    def __init__(self) -> None:
        self.statistic = 0.0
        """S."""
        self.alarm = False
        """True from when S reaches the threshold until it is back at zero."""
        self._agreement = RunningMean(_MEMORY)
        self._unseen = self._outnumbered = 0

    @property
    def against_a_majority(self) -> bool:
        """Whether the sensors that have contradicted it since S left zero agree among themselves."""
        return 2 * self._outnumbered > self._unseen

    def count(self, ballot: Ballot) -> None:
        """Take the sensor's ballot of one round."""
        past = self._agreement
        healthy = min(past.with_prior(_AT_FIRST, _WORTH), _AT_MOST)
        faulty, disagreements = _BY_CHANCE * healthy, ballot.missed + ballot.extra
        # A sensor that misses nothing, and only sees more than the others, is not faulty. See clutter.py.
        counted = max(disagreements - _EXCUSED, 0) if ballot.unseen else 0
        evidence = ballot.agreed * math.log(_BY_CHANCE) + counted * math.log((1 - faulty) / (1 - healthy))
        evidence = min(max(evidence - _LEAK, -_MOST_IN_A_ROUND), _MOST_IN_A_ROUND)
        self.statistic = min(max(self.statistic + evidence, 0.0), _CEILING)
        self.alarm = self.statistic >= _ALARM or (self.alarm and self.statistic > 0)
        if self.statistic > 0:
            self._unseen, self._outnumbered = (
                self._unseen + ballot.unseen,
                self._outnumbered + ballot.outnumbered,
            )
        else:
            self._unseen = self._outnumbered = 0
            past.add(ballot.agreed, ballot.agreed + disagreements)
