"""The layout of a state: its position along each axis, then its velocity along each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats


class StateSpace(NamedTuple):
    axes: int
    """Two in a plane, three in space."""

    @staticmethod
    def of(states: Floats) -> StateSpace:
        """The space of these means or covariances."""
        return StateSpace(states.shape[-1] // 2)

    @property
    def dimension(self) -> int:
        """n."""
        return 2 * self.axes

    @property
    def position(self) -> slice:
        return slice(0, self.axes)

    @property
    def velocity(self) -> slice:
        return slice(self.axes, 2 * self.axes)

    @property
    def names(self) -> tuple[str, ...]:
        """x, y, vx and vy; or x, y, z, vx, vy and vz."""
        axes = "xyz"[: self.axes]
        return (*axes, *(f"v{axis}" for axis in axes))

    def positions(self, means: Floats) -> Floats:
        return means[..., : self.axes]

    def velocities(self, means: Floats) -> Floats:
        return means[..., self.velocity]

    def position_covariances(self, covariances: Floats) -> Floats:
        return covariances[..., : self.axes, : self.axes]

    def position_variances(self, covariances: Floats) -> Floats:
        """Along each axis, (..., axes)."""
        return covariances.diagonal(0, -2, -1)[..., : self.axes]

    def position_std(self, covariances: Floats) -> Floats:
        """The root mean square over the axes, (...)."""
        variances = covariances[..., 0, 0] + covariances[..., 1, 1]
        if self.axes == 3:
            variances += covariances[..., 2, 2]
        return np.sqrt(variances / self.axes)

    def at_rest(self, positions: Floats) -> Floats:
        """The states at these positions, with no velocity."""
        return np.concatenate((positions, np.zeros(positions.shape)), axis=-1)


PLANE = StateSpace(2)
SPACE = StateSpace(3)
