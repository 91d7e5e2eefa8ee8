"""The layout of a state vector: the position along each axis, followed by the velocity along each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats


class StateSpace(NamedTuple):
    """The indexing of states and covariances, so that the same code runs in 2-D and in 3-D."""

    axes: int
    """The number of spatial axes, which is 2 or 3."""

    @staticmethod
    def of(states: Floats) -> StateSpace:
        """Return the state space that these means or covariances belong to."""
        return StateSpace(states.shape[-1] // 2)

    @property
    def dimension(self) -> int:
        """The length n of a state vector."""
        return 2 * self.axes

    @property
    def position(self) -> slice:
        return slice(0, self.axes)

    @property
    def velocity(self) -> slice:
        return slice(self.axes, 2 * self.axes)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the state's entries: x, y, vx and vy in 2-D, or x, y, z, vx, vy and vz in 3-D."""
        axes = "xyz"[: self.axes]
        return (*axes, *(f"v{axis}" for axis in axes))

    def positions(self, means: Floats) -> Floats:
        return means[..., : self.axes]

    def velocities(self, means: Floats) -> Floats:
        return means[..., self.velocity]

    def position_covariances(self, covariances: Floats) -> Floats:
        return covariances[..., : self.axes, : self.axes]

    def position_variances(self, covariances: Floats) -> Floats:
        """Return the position variance along each axis, (..., axes)."""
        return covariances.diagonal(0, -2, -1)[..., : self.axes]

    def position_std(self, covariances: Floats) -> Floats:
        """Return the position's standard deviation, as the root mean square over the axes."""
        variances = covariances[..., 0, 0] + covariances[..., 1, 1]
        if self.axes == 3:
            variances += covariances[..., 2, 2]
        return np.sqrt(variances / self.axes)

    def at_rest(self, positions: Floats) -> Floats:
        """Return the states that have these positions and zero velocity."""
        return np.concatenate((positions, np.zeros(positions.shape)), axis=-1)


PLANE = StateSpace(2)
SPACE = StateSpace(3)
