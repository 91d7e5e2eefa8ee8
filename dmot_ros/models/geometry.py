"""Poses and the region, in the plane of the network's frame."""

import math
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats


class Pose(NamedTuple):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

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


class Region(NamedTuple):
    """The rectangle in which objects are tracked."""

    x: tuple[float, float]
    y: tuple[float, float]

    @property
    def centre(self) -> Floats:
        return np.array((sum(self.x) / 2, sum(self.y) / 2))

    @property
    def extent(self) -> Floats:
        """Width and height."""
        return np.array((self.x[1] - self.x[0], self.y[1] - self.y[0]))

    @property
    def area(self) -> float:
        return (self.x[1] - self.x[0]) * (self.y[1] - self.y[0])

    @property
    def corners(self) -> Floats:
        (left, right), (bottom, top) = self
        return np.array(((left, bottom), (right, bottom), (right, top), (left, top)))

    def overshoot(self, points: Floats) -> Floats:
        """How far outside each point lies, along x and along y; negative inside."""
        return np.abs(points - self.centre) - self.extent / 2
