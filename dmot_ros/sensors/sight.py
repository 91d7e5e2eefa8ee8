"""Where a sensor has shown that it can see.

A field of view says nothing of walls. But if a sensor has detected an object at some place, the line to that
place was clear. Only along such lines does a miss count against the sensor, or against what another one sees.
"""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints

_REMEMBERED = 256
_HALF_WIDTH = 0.2
"""A line of sight speaks for the directions within this many radians of it. It is empirical."""


class SightLines:
    """The latest lines from one sensor to the objects that it has detected, in the plane."""

    def __init__(self) -> None:
        self._origins = self._lines = np.zeros(0, complex)

    def add(self, origin: Floats, targets: Floats) -> None:
        """Remember that the sensor, at `origin`, has detected objects at these positions."""
        here = complex(*origin[:2])
        self._origins = np.append(self._origins, np.full(len(targets), here))[-_REMEMBERED:]
        self._lines = np.append(self._lines, targets[:, :2] @ (1, 1j) - here)[-_REMEMBERED:]

    def reaching(self, origin: Floats, places: Floats, tolerance: float) -> Ints:
        """For each place, how often the sensor has seen to it or past it, from about where it is now.

        A line may end `tolerance` short of the place.
        """
        here = complex(*origin[:2])
        wanted = (places[:, :2] @ (1, 1j) - here)[:, None]
        distances = np.abs(wanted)
        same_direction = np.abs(np.angle(wanted * self._lines.conj())) < _HALF_WIDTH
        same_vantage = np.abs(self._origins - here) < _HALF_WIDTH * distances
        far_enough = np.abs(self._lines) > distances - tolerance
        counts: Ints = (same_direction & same_vantage & far_enough).sum(axis=1)
        return counts


def behind(origin: Floats, places: Floats, objects: Floats, width: float) -> Bools:
    """Whether an object of this width may stand between the origin and each place."""
    wanted, others = ((points[:, :2] - origin[:2]) @ (1, 1j) for points in (places, objects))
    # In these coordinates the line to each place runs along the real axis.
    seen = others * np.exp(-1j * np.angle(wanted))[:, None]
    between = (
        (seen.real > 0) & (seen.real < np.abs(wanted)[:, None] - width / 2) & (np.abs(seen.imag) < width)
    )
    hidden: Bools = between.any(axis=1)
    return hidden
