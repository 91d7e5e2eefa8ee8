"""Where new objects have really been appearing: at a door or the edge of a view, and not evenly."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, no_ints, squared_distances

_REMEMBERED = 100
_NEGLIGIBLE = -15.0
_SETTLING = 20
"""The first arrivals count as spread over at least so many steps."""


class Arrivals(NamedTuple):
    """When and where the latest tracks were confirmed."""

    period: int
    """Of a step, in nanoseconds."""
    bandwidth: float
    """h, metres."""
    positions: Floats
    times: Ints = no_ints()

    def joined_by(self, time: int, positions: Floats) -> Arrivals:
        times = np.append(self.times, np.full(len(positions), time))
        positions = np.concatenate((self.positions, positions))
        return self._replace(positions=positions[-_REMEMBERED:], times=times[-_REMEMBERED:])

    def intensity(self, places: Floats, time: int) -> Floats:
        """New objects in a step and a unit of area, by the kernel estimate Σ N(p; pᵢ, h² I) / steps."""
        if not len(self.times):
            return np.zeros(len(places))
        steps = (time - int(self.times[0])) / self.period + _SETTLING
        exponents = squared_distances(places, self.positions) * (-0.5 / self.bandwidth**2)
        # Nearly all kernels are nothing, and those that are too small to be normal numbers are slow.
        near = (exponents.ravel() > _NEGLIGIBLE).nonzero()[0]
        kernels = group_sum(near // len(self.times), np.exp(exponents.take(near)), len(places))
        return kernels / (steps * math.pow(2 * math.pi * self.bandwidth**2, places.shape[1] / 2))
