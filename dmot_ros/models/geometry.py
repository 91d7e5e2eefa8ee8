"""Sensor poses and the tracking region, in the network's frame."""

import itertools
import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from transforms3d.euler import euler2mat

from dmot_ros.arrays import Floats
from dmot_ros.densities.state_space import StateSpace

Interval = tuple[float, float]

NEAREST = 1e-6
"""The floor on a range, in metres. It avoids dividing by zero, where a direction is undefined."""


def level_length(points: Floats) -> Floats:
    """Return the horizontal length √(x² + y²) of vectors (..., axes)."""
    return np.sqrt(points[..., 0] ** 2 + points[..., 1] ** 2)


def length(points: Floats) -> Floats:
    """Return the Euclidean length of vectors (..., axes)."""
    level = level_length(points)
    return level if points.shape[-1] == 2 else np.hypot(level, points[..., 2])


class Pose(NamedTuple):
    """A sensor's pose in a 2-D network, in the network's frame.

    Attributes:
        x: The position along the x axis, in metres.
        y: The position along the y axis, in metres.
        yaw: The heading in radians, anticlockwise from the x axis.
    """

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @property
    def axes(self) -> int:
        """The number of spatial axes, which is 2."""
        return 2

    @property
    def position(self) -> Floats:
        """The position as an array, (2,)."""
        return np.array((self.x, self.y))

    @property
    def rotation(self) -> Floats:
        """The rotation matrix from this pose's frame into the network's frame."""
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return np.array(((cosine, -sine), (sine, cosine)))

    def to_local(self, points: Floats) -> Floats:
        """Transform points from the network's frame into this pose's frame.

        Args:
            points: Positions in metres, (..., 2).
        """
        return (points - self.position) @ self.rotation

    def to_world(self, points: Floats) -> Floats:
        """Transform points from this pose's frame into the network's frame.

        Args:
            points: Positions in metres, (..., 2).
        """
        return points @ self.rotation.T + self.position


class Pose3D(NamedTuple):
    """A sensor's pose in a 3-D network. The angles are about the fixed axes, as in REP 103.

    Attributes:
        x: The position along the x axis, in metres.
        y: The position along the y axis, in metres.
        z: The position along the z axis, in metres.
        roll: The rotation about the x axis, in radians.
        pitch: The rotation about the y axis, in radians. A positive pitch looks down.
        yaw: The rotation about the z axis, in radians.
    """

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0

    @property
    def axes(self) -> int:
        """The number of spatial axes, which is 3."""
        return 3

    @property
    def position(self) -> Floats:
        """The position as an array, (3,)."""
        return np.array((self.x, self.y, self.z))

    @property
    def rotation(self) -> Floats:
        """The rotation matrix from this pose's frame into the network's frame."""
        rotation: Floats = euler2mat(self.roll, self.pitch, self.yaw)
        return rotation

    def to_local(self, points: Floats) -> Floats:
        """Transform points from the network's frame into this pose's frame.

        Args:
            points: Positions in metres, (..., 3).
        """
        return (points - self.position) @ self.rotation

    def to_world(self, points: Floats) -> Floats:
        """Transform points from this pose's frame into the network's frame.

        Args:
            points: Positions in metres, (..., 3).
        """
        return points @ self.rotation.T + self.position


AnyPose = Pose | Pose3D


@lru_cache(maxsize=1024)
def frames(poses: tuple[AnyPose, ...]) -> tuple[Floats, Floats]:
    """Return the stacked positions and rotations of these poses.

    The arrays are cached: do not modify them.
    """
    return np.array([pose[: pose.axes] for pose in poses], float), np.array([pose.rotation for pose in poses])


def sensitivities(offsets: Floats) -> Floats:
    """Return the Jacobian ∂p/∂(x, y, yaw), (n, axes, 3), of points p at these offsets from their sensor."""
    jacobians = np.zeros((*offsets.shape, 3))
    jacobians[:, 0, 0] = jacobians[:, 1, 1] = 1
    jacobians[:, 0, 2] = -offsets[:, 1]
    jacobians[:, 1, 2] = offsets[:, 0]
    return jacobians


class PoseUncertainty(NamedTuple):
    """The configured uncertainty of a sensor's stated x, y and yaw."""

    std: tuple[float, float, float] | None
    """The standard deviations of x, y and yaw, or None if the sensor's frame is completely unknown."""
    drift: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The random-walk growth of each error, as a standard deviation per square root of a second."""


class PoseEstimate(NamedTuple):
    """A node's estimate of its sensor's pose error. It is sent along with the scan that it has corrected."""

    correction: Floats
    """The correction that was added to the stated x, y and yaw."""
    covariance: Floats
    """The covariance of the corrected x, y and yaw, (3, 3). This error persists from scan to scan."""
    uncertainty: PoseUncertainty
    """The configured uncertainty.

    It is zero for an exact sensor, whose correction only bridges a pose jump.
    """
    confirmed: bool = True
    """False if the sensor may have been moved, in which case no other sensor may register against it."""

    def numbers(self) -> Floats:
        """Serialize the estimate as 19 numbers. A standard deviation of -1 stands for an unknown frame."""
        std, drift = self.uncertainty.std or (-1.0, -1.0, -1.0), self.uncertainty.drift
        return np.concatenate((self.correction, self.covariance.ravel(), std, drift, [self.confirmed]))

    @staticmethod
    def from_numbers(numbers: Floats) -> "PoseEstimate":
        """Deserialize the result of `numbers`. This raises ValueError unless there are 19 numbers."""
        x, y, yaw, drift_x, drift_y, drift_yaw, confirmed = numbers[12:].tolist()
        uncertainty = PoseUncertainty(None if x == -1 else (x, y, yaw), (drift_x, drift_y, drift_yaw))
        return PoseEstimate(numbers[:3], numbers[3:12].reshape(3, 3), uncertainty, bool(confirmed))

    def valid(self) -> bool:
        """Return whether all numbers are of a plausible size and the covariance is positive semidefinite."""
        if not (np.abs(self.numbers()) < 1e12).all():
            return False
        least, *_, greatest = np.linalg.eigvalsh(self.covariance)
        symmetric = np.abs(self.covariance - self.covariance.T).max() <= 1e-9 * greatest
        return bool(symmetric and least >= -1e-9 * greatest)


class PoseCorrection(NamedTuple):
    """The result of registration for one sensor: its stated pose and the estimate of its true pose."""

    stated: AnyPose
    """The pose that came with the sensor's last scan."""
    corrected: AnyPose
    """The estimate of the sensor's true pose at that time."""
    covariance: Floats
    """The covariance of the corrected x, y and yaw, (3, 3)."""
    searching: bool = False
    """Whether the sensor's pose is still unknown, in which case its scans do not update the tracks."""


class Region(tuple[Interval, ...]):
    """The axis-aligned rectangle or box in which objects are tracked. It is a tuple of intervals.

    Attributes:
        x: The least and the greatest x, in metres.
        y: The least and the greatest y, in metres.
        z: The least and the greatest z, in metres, or None for a 2-D region.
    """

    def __new__(cls, x: Interval, y: Interval, z: Interval | None = None) -> "Region":
        return super().__new__(cls, (x, y) if z is None else (x, y, z))

    def __getnewargs__(self) -> tuple[Interval, ...]:
        return tuple(self)

    @property
    def x(self) -> Interval:
        """The least and the greatest x."""
        return self[0]

    @property
    def y(self) -> Interval:
        """The least and the greatest y."""
        return self[1]

    @property
    def z(self) -> Interval | None:
        """The least and the greatest z, or None for a 2-D region."""
        return self[2] if len(self) > 2 else None

    @property
    def space(self) -> StateSpace:
        """The layout of a state vector in this region's number of dimensions."""
        return StateSpace(len(self))

    @cached_property
    def centre(self) -> Floats:
        """The position of the region's centre, (axes,)."""
        return np.array([(low + high) / 2 for low, high in self])

    @cached_property
    def extent(self) -> Floats:
        """The region's length along each axis."""
        return np.array([high - low for low, high in self])

    @property
    def area(self) -> float:
        """The area of the region's footprint in the x-y plane."""
        return (self.x[1] - self.x[0]) * (self.y[1] - self.y[0])

    @property
    def volume(self) -> float:
        """The region's volume in 3-D, or its area in 2-D."""
        return math.prod(high - low for low, high in self)

    @property
    def corners(self) -> Floats:
        """The corners in anticlockwise order.

        A box has those of its floor first, then those of its ceiling.
        """
        (left, right), (bottom, top), *heights = self
        floor = ((left, bottom), (right, bottom), (right, top), (left, top))
        return np.array([(*corner, *z) for z in itertools.product(*heights) for corner in floor])

    def overshoot(self, points: Floats) -> Floats:
        """Return how far outside the region each point lies along each axis. It is negative inside.

        Args:
            points: Positions in the network's frame, (..., axes).
        """
        return np.abs(points - self.centre) - self.extent / 2
