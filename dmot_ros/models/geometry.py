"""Poses and the region, in the network's frame."""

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
"""A direction has no meaning at zero range, so anything nearer than this is taken to be this far."""


def level_length(points: Floats) -> Floats:
    """√(x² + y²) of vectors (..., axes)."""
    return np.sqrt(points[..., 0] ** 2 + points[..., 1] ** 2)


def length(points: Floats) -> Floats:
    """Of vectors (..., axes)."""
    level = level_length(points)
    return level if points.shape[-1] == 2 else np.hypot(level, points[..., 2])


class Pose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @property
    def axes(self) -> int:
        return 2

    @property
    def position(self) -> Floats:
        return np.array((self.x, self.y))

    @property
    def rotation(self) -> Floats:
        """Turns a vector in this pose's frame into the network's."""
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return np.array(((cosine, -sine), (sine, cosine)))

    def to_local(self, points: Floats) -> Floats:
        return (points - self.position) @ self.rotation

    def to_world(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.position


class Pose3D(NamedTuple):
    """A sensor's pose in three dimensions. Roll, pitch and yaw are about fixed axes (REP 103)."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0

    @property
    def axes(self) -> int:
        return 3

    @property
    def position(self) -> Floats:
        return np.array((self.x, self.y, self.z))

    @property
    def rotation(self) -> Floats:
        """Turns a vector in this pose's frame into the network's."""
        rotation: Floats = euler2mat(self.roll, self.pitch, self.yaw)
        return rotation

    def to_local(self, points: Floats) -> Floats:
        return (points - self.position) @ self.rotation

    def to_world(self, points: Floats) -> Floats:
        return points @ self.rotation.T + self.position


AnyPose = Pose | Pose3D


@lru_cache(maxsize=1024)
def frames(poses: tuple[AnyPose, ...]) -> tuple[Floats, Floats]:
    """The positions and rotations of these poses, stacked. They are shared, and must not be changed."""
    return np.array([pose[: pose.axes] for pose in poses], float), np.array([pose.rotation for pose in poses])


def sensitivities(offsets: Floats) -> Floats:
    """H = ∂p/∂(x, y, yaw), (n, axes, 3), of the points p at these offsets (n, axes) from their sensor."""
    jacobians = np.zeros((*offsets.shape, 3))
    jacobians[:, 0, 0] = jacobians[:, 1, 1] = 1
    jacobians[:, 0, 2] = -offsets[:, 1]
    jacobians[:, 1, 2] = offsets[:, 0]
    return jacobians


class PoseUncertainty(NamedTuple):
    """How wrong a sensor's stated x, y and yaw may be."""

    std: tuple[float, float, float] | None
    """None if its frame could be anywhere."""
    drift: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """How fast the error grows, as a random walk, per root second."""


class PoseEstimate(NamedTuple):
    """What a node believes of its sensor's pose. It travels with the scan that it has corrected."""

    correction: Floats
    """What was added to the stated x, y and yaw."""
    covariance: Floats
    """Of the corrected x, y and yaw, (3, 3): the error that lasts."""
    uncertainty: PoseUncertainty
    """As configured; all zero for an exact sensor, whose correction only bridges a jump."""
    confirmed: bool = True
    """False if the sensor may have been carried elsewhere, so that no other should take its place from it."""

    def numbers(self) -> Floats:
        """All of it as 19 numbers. A std of -1 stands for an unknown frame."""
        std, drift = self.uncertainty.std or (-1.0, -1.0, -1.0), self.uncertainty.drift
        return np.concatenate((self.correction, self.covariance.ravel(), std, drift, [self.confirmed]))

    @staticmethod
    def from_numbers(numbers: Floats) -> "PoseEstimate":
        """Raises ValueError unless there are 19."""
        x, y, yaw, drift_x, drift_y, drift_yaw, confirmed = numbers[12:].tolist()
        uncertainty = PoseUncertainty(None if x == -1 else (x, y, yaw), (drift_x, drift_y, drift_yaw))
        return PoseEstimate(numbers[:3], numbers[3:12].reshape(3, 3), uncertainty, bool(confirmed))

    def valid(self) -> bool:
        """Whether its numbers are of a sane size, and its covariance is one."""
        if not (np.abs(self.numbers()) < 1e12).all():
            return False
        least, *_, greatest = np.linalg.eigvalsh(self.covariance)
        symmetric = np.abs(self.covariance - self.covariance.T).max() <= 1e-9 * greatest
        return bool(symmetric and least >= -1e-9 * greatest)


class PoseCorrection(NamedTuple):
    """What registration has found out about one sensor."""

    stated: AnyPose
    """The pose that its last scan came with."""
    corrected: AnyPose
    covariance: Floats
    """Of the corrected x, y and yaw, (3, 3)."""
    searching: bool = False
    """Whether its place is still unknown, so that its scans add nothing to the tracks."""


class Region(tuple[Interval, ...]):
    """The rectangle, or the box, in which objects are tracked: an interval for each axis."""

    def __new__(cls, x: Interval, y: Interval, z: Interval | None = None) -> "Region":
        return super().__new__(cls, (x, y) if z is None else (x, y, z))

    def __getnewargs__(self) -> tuple[Interval, ...]:
        return tuple(self)

    @property
    def x(self) -> Interval:
        return self[0]

    @property
    def y(self) -> Interval:
        return self[1]

    @property
    def z(self) -> Interval | None:
        return self[2] if len(self) > 2 else None

    @property
    def space(self) -> StateSpace:
        return StateSpace(len(self))

    @cached_property
    def centre(self) -> Floats:
        return np.array([(low + high) / 2 for low, high in self])

    @cached_property
    def extent(self) -> Floats:
        """Its length along each axis."""
        return np.array([high - low for low, high in self])

    @property
    def area(self) -> float:
        """Of its floor."""
        return (self.x[1] - self.x[0]) * (self.y[1] - self.y[0])

    @property
    def volume(self) -> float:
        """The measure of all its positions, which in a plane is the area."""
        return math.prod(high - low for low, high in self)

    @property
    def corners(self) -> Floats:
        """Anticlockwise; of a box, the floor's and then the ceiling's."""
        (left, right), (bottom, top), *heights = self
        floor = ((left, bottom), (right, bottom), (right, top), (left, top))
        return np.array([(*corner, *z) for z in itertools.product(*heights) for corner in floor])

    def overshoot(self, points: Floats) -> Floats:
        """How far outside each point lies, along each axis; negative inside."""
        return np.abs(points - self.centre) - self.extent / 2
