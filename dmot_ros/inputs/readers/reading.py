"""The content of a sensor's message, as arrays in the message's own frame."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.models.attributes import NO_ATTRIBUTES, Attributes

LONGEST_SWEEP = 1.0
"""A point's time that is more seconds than this from its message's stamp is taken to be wrong."""


class Beams(NamedTuple):
    """The beams of a planar laser that gave no return, and so show free space up to `reach` metres."""

    directions: Floats
    step: float
    """The angle between two beams."""
    reach: float


class Reading(NamedTuple):
    kind: Literal["points", "pixels", "quantities"]
    """The rows of `values` are points (x, y, z), pixels (u, v), or the sensor's measured quantities."""
    values: Floats
    covariances: Floats | None = None
    """The covariance of each row."""
    range_rates: Floats | None = None
    """The velocity of each point along its line of sight in 3-D. It is positive moving away."""
    delays: Floats | None = None
    """Seconds after the stamp at which each point was taken."""
    box_axes: Floats | None = None
    """The rotation matrix of each point's box, whose edges are the attributes' sizes; NaN if unknown."""
    attributes: Attributes = NO_ATTRIBUTES
    beams: Beams | None = None
    duration: float = 0.0
    """Seconds from the stamp to the end of the sweep, whose last beams may have given no point."""

    def take(self, which: Bools) -> Reading:
        if which.all():
            return self
        kind, *columns, attributes, beams, duration = self
        taken: list[Any] = [None if column is None else np.asarray(column)[which] for column in columns]
        return Reading._make([kind, *taken, attributes.take(which), beams, duration])


def xyz(points: Iterable[Any]) -> Floats:
    return np.array([(point.x, point.y, point.z) for point in points], float).reshape(-1, 3)


def cartesian(distance: Floats, azimuth: Floats, elevation: Floats) -> Floats:
    level = distance * np.cos(elevation)
    return np.column_stack((level * np.cos(azimuth), level * np.sin(azimuth), distance * np.sin(elevation)))
