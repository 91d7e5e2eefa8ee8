"""Inverse measurement models, which convert polar, spherical and other coordinates to a position.

Each function takes values (..., axes), and gives the points in the sensor's frame and the Jacobian J of the
points by the values. A covariance R of the values is then J R Jᵀ in position, and |det J| is the volume that
a unit of measurement space covers.
"""

from collections.abc import Callable

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.models.geometry import NEAREST

Inverse = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""The type of an inverse model. Its second argument is the variance of the first value, (...).

That variance is added to a squared range as a second-order term, which keeps J R Jᵀ positive definite at zero
range.
"""


def cartesian(values: Floats, variance: Floats) -> tuple[Floats, Floats]:
    axes = values.shape[-1]
    return values, np.broadcast_to(np.eye(axes), (*values.shape, axes))


def polar(values: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Convert range r and bearing θ to p = r (cos θ, sin θ)."""
    distance, cosine, sine = values[..., 0], np.cos(values[..., 1]), np.sin(values[..., 1])
    points, jacobian = np.empty(values.shape), np.empty((*values.shape, 2))
    points[..., 0], points[..., 1] = distance * cosine, distance * sine
    arm = np.sqrt(distance * distance + variance)
    jacobian[..., 0, 0], jacobian[..., 0, 1] = cosine, -arm * sine
    jacobian[..., 1, 0], jacobian[..., 1, 1] = sine, arm * cosine
    return points, jacobian


def spherical(values: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Convert range r, bearing θ and elevation φ to p = r (cos φ cos θ, cos φ sin θ, sin φ)."""
    distance, bearing, elevation = values[..., :1], values[..., 1], values[..., 2]
    cosine, sine = np.cos(bearing), np.sin(bearing)
    level, rise = np.cos(elevation), np.sin(elevation)
    outwards = np.stack((level * cosine, level * sine, rise), axis=-1)
    sideways = np.stack((-sine, cosine, np.zeros_like(sine)), axis=-1)
    upwards = np.stack((-rise * cosine, -rise * sine, level), axis=-1)
    arm = np.sqrt(distance**2 + variance[..., None])
    level_arm = np.sqrt((distance * level[..., None]) ** 2 + variance[..., None])
    return distance * outwards, np.stack((outwards, level_arm * sideways, arm * upwards), axis=-1)


def slant_and_height(values: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Convert slant range r, bearing θ and height z to p = (ρ cos θ, ρ sin θ, z), with ρ² = r² - z²."""
    distance, bearing, height = values[..., 0], values[..., 1], values[..., 2]
    level = np.sqrt(np.maximum(distance**2 - height**2, 0))
    flat, by_polar = polar(np.stack((level, bearing), axis=-1), variance)
    # Directly overhead the Jacobian is singular, but a range error σ really moves the point by only about √(2
    # r σ) along the ground.
    steadied = np.sqrt(level**2 + np.abs(distance) * np.sqrt(variance) / 2 + NEAREST**2)
    jacobian = np.zeros((*values.shape, 3))
    jacobian[..., :2, 0] = by_polar[..., 0] * (distance / steadied)[..., None]
    jacobian[..., :2, 1] = by_polar[..., 1]
    jacobian[..., :2, 2] = by_polar[..., 0] * (-height / steadied)[..., None]
    jacobian[..., 2, 2] = 1
    return np.concatenate((flat, height[..., None]), axis=-1), jacobian


INVERSES: dict[tuple[str, ...], Inverse] = {
    ("x", "y"): cartesian,
    ("range", "bearing"): polar,
    ("x", "y", "z"): cartesian,
    ("range", "bearing", "elevation"): spherical,
    ("range", "bearing", "z"): slant_and_height,
}
"""The inverse model of each coordinate system. A sensor measures all or some coordinates of one system."""
