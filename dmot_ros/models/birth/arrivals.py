"""Where new objects have really been appearing: at a door or the edge of a view, and not evenly."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints, group_sum, no_floats, no_ints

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
    coefficients: Floats = no_floats()
    """A column for each kernel, whose exponent is linear in (q, q², 1), with q = p - p₀."""

    def joined_by(self, time: int, positions: Floats) -> Arrivals:
        times = np.concatenate((self.times, np.full(len(positions), time)))[-_REMEMBERED:]
        positions = np.concatenate((self.positions, positions))[-_REMEMBERED:]
        centres = (positions - positions[0]).T
        terms = np.concatenate(
            (-2 * centres, np.ones(centres.shape), (centres**2).sum(axis=0, keepdims=True))
        )
        return Arrivals(self.period, self.bandwidth, positions, times, terms / (-2 * self.bandwidth**2))

    def intensity(self, places: Floats, time: int) -> Floats:
        """New objects in a step and a unit of area, by the kernel estimate Σ N(p; pᵢ, h² I) / steps."""
        if not len(self.times):
            return np.zeros(len(places))
        steps = (time - int(self.times[0])) / self.period + _SETTLING
        offsets = places - self.positions[0]
        exponents = (
            np.concatenate((offsets, offsets**2, np.ones((len(places), 1))), axis=1) @ self.coefficients
        )
        # Nearly all kernels are nothing, and those that are too small to be normal numbers are slow.
        near = (exponents.ravel() > _NEGLIGIBLE).nonzero()[0]
        kernels = group_sum(near // len(self.times), np.exp(exponents.take(near)), len(places))
        return kernels / (steps * math.pow(2 * math.pi * self.bandwidth**2, places.shape[1] / 2))
