"""What a node reports."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import SECOND, Floats, Ints
from dmot_ros.models.motion import Mode


class Tracks(NamedTuple):
    """One node's tracks at one step, in the network's frame. Equal ids at two nodes mean one object."""

    time: int
    """Nanoseconds."""
    node: str
    ids: Ints
    existence: Floats
    means: Floats
    """x, y, vx and vy, (n, 4)."""
    covariances: Floats
    """(n, 4, 4)."""

    def predicted(self, time: int, acceleration_std: float) -> "Tracks":
        """The tracks carried on to `time` at constant velocity."""
        seconds = (time - self.time) / SECOND
        mode = Mode(acceleration_std)
        transition = mode.transition(seconds)
        covariances = transition @ self.covariances @ transition.T + mode.noise(seconds)
        return self._replace(time=time, means=np.dot(self.means, transition.T), covariances=covariances)
