"""Occlusion models, which explain why an object in the field of view can be missed for many scans.

Blockage is occlusion by something unknown, and is estimated from the misses. A shadow is occlusion by another
tracked object, and is computed from the geometry.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints, find, no_ints, normal_distribution
from dmot_ros.models.scales import Scales

BLOCKAGE_TIME = 2.0
"""The duration of a blockage, in time scales. It is empirical: about the time to walk past a pillar."""
_SILENCE = 5.0
"""A sensor is forgotten once it has given no scan for this many times the duration of a blockage."""


class Blockage(NamedTuple):
    """For each sensor and object, the probability b that something unknown blocks the view.

    Whether the view is blocked is a two-state Markov process in continuous time, and P_D is (1 - b) times
    the sensor's. A run of misses therefore counts by the time that it spans, not by its number of scans.
    """

    prior: float
    """The prior probability b₀, to which b relaxes."""
    duration: float
    """The time constant τ_b of that relaxation, in seconds."""
    sensors: Mapping[str, int]
    """The row of each sensor, by name."""
    stamps: Ints
    """The stamp of each sensor's last scan."""
    labels: Ints
    """The label of the object in each column."""
    probabilities: Floats
    """The probability b at those stamps, given that the object exists, (sensors, labels)."""

    @staticmethod
    def unknown(prior: float, scales: Scales) -> Blockage:
        return Blockage(prior, BLOCKAGE_TIME * scales.time, {}, no_ints(), no_ints(), np.zeros((0, 0)))

    def for_sensors(self, names: Collection[str], time: int) -> Blockage:
        """Add the missing rows of these sensors, and drop those of sensors that have long been silent."""
        recent = (np.abs(time - self.stamps) < _SILENCE * self.duration * SECOND).nonzero()[0]
        new = [name for name in dict.fromkeys(names) if name not in self.sensors]
        if not new and len(recent) == len(self.stamps):
            return self
        known = list(self.sensors)
        kept = [known[row] for row in recent]
        new = [name for name in dict.fromkeys(names) if name not in kept]
        return self._replace(
            sensors={name: row for row, name in enumerate(kept + new)},
            stamps=np.append(self.stamps[recent], np.full(len(new), time)),
            probabilities=np.concatenate(
                (self.probabilities[recent], np.full((len(new), len(self.labels)), self.prior))
            ),
        )

    def for_labels(self, labels: Ints) -> Blockage:
        """Return the table with one column for each of these labels, in order. New labels get the prior."""
        priors = np.full((len(self.sensors), 1), self.prior)
        probabilities = np.concatenate((self.probabilities, priors), axis=1)[:, find(labels, self.labels)]
        return self._replace(labels=labels, probabilities=probabilities)

    def predicted(self, rows: Ints, stamps: Ints, period: float) -> Floats:
        """Predict b to the next scans of these sensors: b₀ + (b - b₀) exp(-t / τ_b).

        The filter applies the survival probability once per `period`. So that blockage and death compete
        fairly as explanations of a miss, b is at least the probability of becoming blocked within one period,
        however soon the next scan comes.
        """
        persistence = np.exp(np.abs(stamps - self.stamps[rows]) / (-SECOND * self.duration))
        excess: Floats = persistence[:, None] * (self.probabilities[rows] - self.prior)
        blocked: Floats = np.maximum(self.prior + excess, -self.prior * math.expm1(-period / self.duration))
        return blocked

    def updated(self, rows: Ints, stamps: Ints, blocked: Floats) -> Blockage:
        latest, probabilities = self.stamps.copy(), self.probabilities.copy()
        latest[rows], probabilities[rows] = stamps, blocked
        return self._replace(stamps=latest, probabilities=probabilities)

    def with_births(self, labels: Ints, rows: Ints) -> Blockage:
        """Add new objects, each with b = 0 for the sensor that has just detected it."""
        probabilities = np.concatenate(
            (self.probabilities, np.full((len(self.sensors), len(labels)), self.prior)), axis=1
        )
        probabilities[rows, len(self.labels) + np.arange(len(labels))] = 0
        return self._replace(labels=np.concatenate((self.labels, labels)), probabilities=probabilities)


def blocked_after(blocked: Floats, detection_probabilities: Floats, detected: Floats) -> Floats:
    """Update b by Bayes's rule: it becomes 0 after a detection, and b / (1 - P_D) after a miss.

    P_D is each object's own and includes the factor 1 - b. `detected` is the probability that the object was
    detected, given that it exists.
    """
    return (1 - detected) * blocked / (1 - detection_probabilities)


def unshadowed(offsets: Floats, covariances: Floats, widths: Floats, existence: Floats) -> Floats:
    """Return, for each object, the probability that no nearer object occludes its centre from a sensor.

    It is Π (1 - rⱼ P(|dⱼ| < wⱼ / 2)) over the nearer objects j, of width wⱼ. The distance dⱼ of j from the
    line of sight is Gaussian, with a variance from both positions. `offsets` are relative to the sensor.
    """
    distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-6)
    directions = offsets / distances[:, None]
    # Row i is the line of sight to object i, and column j is the object that may occlude it.
    along = directions @ offsets.T
    beside = np.sqrt(np.maximum(distances**2 - along**2, 0))
    radial = np.einsum("ij,ijk,ik->i", directions, covariances, directions)
    lateral = (covariances.trace(axis1=1, axis2=2) - radial) / (offsets.shape[1] - 1)
    std = np.sqrt(lateral + lateral[:, None] * (along / distances[:, None]) ** 2) + 1e-9
    covers = normal_distribution((widths / 2 - beside) / std) - normal_distribution(
        (-widths / 2 - beside) / std
    )
    # Two tracks at the same position compete for one object, and do not occlude each other.
    nearer = (along > 0) & (along < distances[:, None] - widths / 2)
    clear: Floats = (1 - existence * covers * nearer).prod(axis=1)
    return clear
