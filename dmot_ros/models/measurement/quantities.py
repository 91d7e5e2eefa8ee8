"""The measurement model h, one class for each quantity that a sensor can measure.

All classes work in the sensor's frame, on the objects' positions p and relative velocities v, as arrays (...,
axes) in 2-D or 3-D. `Scan` transforms from the network's frame, and derives the Jacobians with respect to the
state and the pose from the same gradients.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, wrap
from dmot_ros.models.geometry import NEAREST, Interval, length, level_length
from dmot_ros.models.measurement.field_of_view import FieldOfView

_QUARTER_TURN = np.array((-1.0, 1.0))


class Surroundings(NamedTuple):
    """The geometry that bounds the values that a sensor can report."""

    view: FieldOfView
    corners: Floats
    """The corners of the view's polygon, or else of the region, in the sensor's frame."""
    nearest: Floats
    """The points within those corners that are nearest to the sensor, and most steeply above and below it."""
    range_rate_limit: float


class Quantity(ABC):
    """One scalar that a sensor can measure, with its measurement function and its gradients."""

    name: str
    angular = False
    """Whether the quantity is an angle, and so gives no information on distance."""
    wraps = False
    """Whether its residuals are taken modulo 2π."""
    linear = False
    """Whether it is a linear function of the state."""
    places = True
    """Whether the quantity depends on the position alone, and not on the velocity."""

    @abstractmethod
    def measure(self, points: Floats, velocities: Floats) -> Floats:
        """Return the measurement function h(p, v), (...)."""

    @abstractmethod
    def gradient(self, points: Floats, velocities: Floats) -> Floats:
        """Return the gradient ∂h/∂p with respect to the position, (..., axes)."""

    def velocity_gradient(self, points: Floats) -> Floats:
        """Return the gradient ∂h/∂v with respect to the velocity, (..., axes)."""
        return np.zeros_like(points)

    def limits(self, view: FieldOfView) -> Interval | None:
        """Return the limits that the field of view puts directly on this quantity, if there are any."""
        return None

    @abstractmethod
    def span(self, around: Surroundings) -> Interval:
        """Return the interval of values that the quantity can take if the view does not limit it directly."""


class Range(Quantity):
    """The range r = |p|, which in 3-D is the slant range."""

    name = "range"

    def measure(self, points: Floats, velocities: Floats) -> Floats:
        return length(points)

    def gradient(self, points: Floats, velocities: Floats) -> Floats:
        return _direction(points)

    def limits(self, view: FieldOfView) -> Interval | None:
        return view.range

    def span(self, around: Surroundings) -> Interval:
        return length(around.nearest).min(), length(around.corners).max()


class Bearing(Quantity):
    """The bearing θ = atan2(y, x)."""

    name = "bearing"
    angular = wraps = True

    def measure(self, points: Floats, velocities: Floats) -> Floats:
        return np.arctan2(points[..., 1], points[..., 0])

    def gradient(self, points: Floats, velocities: Floats) -> Floats:
        level = np.maximum(level_length(points), NEAREST)[..., None]
        gradient = np.zeros(points.shape)
        gradient[..., :2] = points[..., 1::-1] * _QUARTER_TURN / level**2
        return gradient

    def limits(self, view: FieldOfView) -> Interval | None:
        return view.bearing

    def span(self, around: Surroundings) -> Interval:
        x, y = around.corners[:, 0], around.corners[:, 1]
        axis = math.atan2(y.mean(), x.mean())
        off_axis = wrap(np.arctan2(y, x) - axis)
        surrounded = length(around.nearest).min() < NEAREST or np.ptp(off_axis) >= math.pi
        if around.view.range or surrounded:
            return -math.pi, math.pi
        return axis + off_axis.min(), axis + off_axis.max()


class Elevation(Quantity):
    """The elevation φ = atan2(z, √(x² + y²)), measured upwards from the sensor's x-y plane."""

    name = "elevation"
    angular = True

    def measure(self, points: Floats, velocities: Floats) -> Floats:
        return np.arctan2(points[..., 2], level_length(points))

    def gradient(self, points: Floats, velocities: Floats) -> Floats:
        level = np.maximum(level_length(points), NEAREST)[..., None]
        height = points[..., 2:]
        upwards = np.concatenate((-points[..., :2] * height / level, level), axis=-1)
        gradient: Floats = upwards / (level**2 + height**2)
        return gradient

    def limits(self, view: FieldOfView) -> Interval | None:
        return view.elevation

    def span(self, around: Surroundings) -> Interval:
        points = np.concatenate((around.corners, around.nearest))
        elevations = self.measure(points, points)
        return elevations.min(), elevations.max()


class Coordinate(Quantity):
    """One Cartesian coordinate: x, y or z."""

    linear = True

    def __init__(self, axis: int) -> None:
        self.name, self.axis = "xyz"[axis], axis

    def measure(self, points: Floats, velocities: Floats) -> Floats:
        return points[..., self.axis]

    def gradient(self, points: Floats, velocities: Floats) -> Floats:
        gradient = np.zeros(points.shape)
        gradient[..., self.axis] = 1
        return gradient

    def span(self, around: Surroundings) -> Interval:
        if around.view.range and self.axis < 2:
            return -around.view.radius, around.view.radius
        return around.corners[:, self.axis].min(), around.corners[:, self.axis].max()


class RangeRate(Quantity):
    """The range rate ṙ = v · p / |p|, which is positive for an object that moves away."""

    name = "range_rate"
    places = False

    def measure(self, points: Floats, velocities: Floats) -> Floats:
        rates: Floats = (_direction(points) * velocities).sum(axis=-1)
        return rates

    def gradient(self, points: Floats, velocities: Floats) -> Floats:
        across = velocities - _direction(points) * self.measure(points, velocities)[..., None]
        return across / np.maximum(length(points), NEAREST)[..., None]

    def velocity_gradient(self, points: Floats) -> Floats:
        return _direction(points)

    def span(self, around: Surroundings) -> Interval:
        return -around.range_rate_limit, around.range_rate_limit


def _direction(points: Floats) -> Floats:
    return points / np.maximum(length(points), NEAREST)[..., None]


MODELS: dict[str, Quantity] = {
    model.name: model
    for model in (Range(), Bearing(), Elevation(), Coordinate(0), Coordinate(1), Coordinate(2), RangeRate())
}
"""The model of every measurable quantity, by name, in the order of a detection's columns."""
