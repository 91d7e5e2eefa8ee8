"""Why an object in the field of view is missed for scan after scan: something is in the way."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints, normal_distribution

_BLOCKAGE_TIME = 2.0
"""τ, seconds: about how long it takes to walk past a pillar, a door or another person."""


class Blockage(NamedTuple):
    """For one sensor and each track, the probability b that something unknown blocks the view.

    Whether the view is blocked is a two-state Markov process in continuous time, and P_D is (1 - b) times
    the sensor's. A run of misses therefore counts by the time that it spans, not by its number of scans.
    """

    stamp: int
    labels: Ints
    """In order."""
    probabilities: Floats
    """b, given that the object exists."""

    @staticmethod
    def of(stamp: int, labels: Ints, probabilities: Floats) -> Blockage:
        order = labels.argsort()
        return Blockage(stamp, labels[order], probabilities[order])

    def predicted(self, stamp: int, labels: Ints, prior: float) -> Floats:
        """b for these tracks at another scan: b₀ + (b - b₀) exp(-t / τ). For a new one, the `prior` b₀."""
        if not len(self.labels):
            return np.full(len(labels), prior)
        rows = self.labels[:-1].searchsorted(labels)
        persistence = math.exp(-abs(stamp - self.stamp) / SECOND / _BLOCKAGE_TIME)
        known = self.labels[rows] == labels
        excess: Floats = (self.probabilities[rows] - prior) * known
        return prior + persistence * excess

    def expired(self, time: int) -> bool:
        return abs(time - self.stamp) > 5 * _BLOCKAGE_TIME * SECOND


def blocked_after(blocked: Floats, detection_probabilities: Floats, detected: Floats) -> Floats:
    """Bayes's rule for b. What was detected was not blocked; what was missed was, with b / (1 - P_D).

    P_D is each track's own, with b in it. `detected` is the probability that it was, given that it exists.
    """
    return (1 - detected) * blocked / (1 - detection_probabilities)


def unshadowed(offsets: Floats, covariances: Floats, widths: Floats, existence: Floats) -> Floats:
    """For each object, the probability that no nearer one covers its centre, as seen from a sensor.

    Π (1 - rⱼ P(|dⱼ| < wⱼ / 2)) over the nearer objects j, of width w. The distance d of j from the line of
    sight is Gaussian, with the variance that both positions give it. `offsets` are from the sensor.
    """
    distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-6)
    directions = offsets / distances[:, None]
    along = (
        directions @ offsets.T
    )  # Row i is the line of sight to i, and column j the object that may hide it.
    beside = np.sqrt(np.maximum(distances**2 - along**2, 0))
    radial = np.einsum("ij,ijk,ik->i", directions, covariances, directions)
    lateral = (covariances.trace(axis1=1, axis2=2) - radial) / (offsets.shape[1] - 1)
    std = np.sqrt(lateral + lateral[:, None] * (along / distances[:, None]) ** 2) + 1e-9
    covers = normal_distribution((widths / 2 - beside) / std) - normal_distribution(
        (-widths / 2 - beside) / std
    )
    # Two tracks in one place are rivals for one object, and do not hide each other.
    nearer = (along > 0) & (along < distances[:, None] - widths / 2)
    clear: Floats = (1 - existence * covers * nearer).prod(axis=1)
    return clear
