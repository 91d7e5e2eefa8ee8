"""Lines of sight, which record where a sensor is known to be able to see.

A field of view says nothing about walls. But if a sensor has detected an object at some place, the line to
that place was clear. A miss counts as evidence only along such lines.
"""

import numpy as np

from dmot_ros.arrays import Bools, Floats, Ints

_REMEMBERED = 256
"""The number of lines that are kept for each sensor."""
_HALF_WIDTH = 0.2
"""A line of sight also covers the directions within this many radians of it. It is empirical."""


class SightLines:
    """The latest lines from one sensor to the objects that it has detected, as complex numbers x + iy."""

    def __init__(self) -> None:
        self._origins = self._lines = np.zeros(0, complex)

    def add(self, origin: Floats, targets: Floats) -> None:
        """Remember that the sensor, at `origin`, has detected objects at these positions."""
        here = complex(*origin[:2])
        self._origins = np.append(self._origins, np.full(len(targets), here))[-_REMEMBERED:]
        self._lines = np.append(self._lines, targets[:, :2] @ (1, 1j) - here)[-_REMEMBERED:]

    def reaching(self, origin: Floats, places: Floats, tolerance: float) -> Ints:
        """Count the lines that reach or pass each place, and start near the sensor's present `origin`.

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
    """Return whether one of the objects, each `width` wide, may occlude each place from the origin."""
    wanted, others = ((points[:, :2] - origin[:2]) @ (1, 1j) for points in (places, objects))
    # In these coordinates the line to each place runs along the real axis.
    seen = others * np.exp(-1j * np.angle(wanted))[:, None]
    is_nearer = (seen.real > 0) & (seen.real < np.abs(wanted)[:, None] - width / 2)
    hidden: Bools = (is_nearer & (np.abs(seen.imag) < width)).any(axis=1)
    return hidden
