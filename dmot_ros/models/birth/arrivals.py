"""The learned birth intensity: a kernel density estimate of where new objects appear, such as at doors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, near_pairs, no_ints

_REMEMBERED = 100
"""The estimate uses this many of the latest arrivals. It is empirical."""
_REACH = 5.0
"""Beyond this many bandwidths a kernel is negligible."""
_SETTLING = 20
"""This many steps are added to the observed time span, so that the first arrivals do not dominate."""


class Arrivals(NamedTuple):
    """The times and positions at which the latest tracks were confirmed."""

    period: int
    """The duration of a step, in nanoseconds."""
    bandwidth: float
    """The kernel's bandwidth h, in metres."""
    positions: Floats
    times: Ints = no_ints()

    def joined_by(self, time: int, positions: Floats) -> Arrivals:
        times = np.concatenate((self.times, np.full(len(positions), time)))[-_REMEMBERED:]
        positions = np.concatenate((self.positions, positions))[-_REMEMBERED:]
        return self._replace(positions=positions, times=times)

    def after(self, time: int) -> Arrivals:
        """Only the arrivals that are later than this time."""
        later = self.times > time
        return self._replace(positions=self.positions[later], times=self.times[later])

    def intensity(self, places: Floats, time: int) -> Floats:
        """Return the expected births per step and unit area at each place: Σ N(p; pᵢ, h² I) / steps."""
        if not len(self.times):
            return np.zeros(len(places))
        steps = (time - int(self.times[0])) / self.period + _SETTLING
        reach = np.full(self.positions.shape, _REACH * self.bandwidth)
        arrivals, near = near_pairs(self.positions, reach, places)
        squares = np.square((places[near] - self.positions[arrivals]) / self.bandwidth).sum(axis=1)
        kernels = group_sum(near, np.exp(-0.5 * squares), len(places))
        return kernels / (steps * math.pow(2 * math.pi * self.bandwidth**2, places.shape[1] / 2))
