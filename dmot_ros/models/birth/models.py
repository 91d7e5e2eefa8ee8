"""Where new objects come from: known sites, or detections that no track explains."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import Density
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.labels import new_labels
from dmot_ros.models.measurement.sensors import Sensor
from dmot_ros.models.motion import Mode


@dataclass(frozen=True, eq=False)
class StaticBirth:
    """The thesis's model: at every step, one Bernoulli track at each site, under a label known to all."""

    existence: Floats
    """r_B, (sites,)."""
    means: Floats
    covariances: Floats

    def tracks(self, time: int) -> Density:
        labels = new_labels(time, "", np.arange(len(self.existence)))
        return Density.of_gaussians(labels, self.existence, self.means, self.covariances)


@dataclass(frozen=True)
class AdaptiveBirth:
    """Objects appear anywhere, and are first known by a detection that nothing else explains."""

    rate: float
    """λ_B, the mean number of objects that a scan detects for the first time."""
    velocity_std: float
    max_existence: float
    """What one detection can make of a track, however rare false detections are said to be."""

    def existence(self, sensor: Sensor, min_existence: float) -> float:
        """r of the track that a detection starts, if it comes from no known object.

        It is then a new object's or false, in the ratio λ_B : λ.
        """
        # In dense clutter that ratio is so small that no track would live to see a second scan.
        return min(max(self.rate / (self.rate + sensor.clutter_rate), 3 * min_existence), self.max_existence)

    def at_rest(
        self, positions: Floats, spreads: Floats, lag: float, velocity_stds: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Gaussian states of unknown velocity, `lag` seconds after they were at these positions."""
        space = StateSpace(positions.shape[1])
        stds = np.full(len(positions), self.velocity_std) if velocity_stds is None else velocity_stds
        covariances = stds[:, None, None] ** 2 * _drift(lag, space)
        covariances[:, space.position, space.position] += spreads
        return space.at_rest(positions), covariances


@lru_cache(maxsize=256)
def _drift(lag: float, space: StateSpace) -> Floats:
    """The covariance that a velocity of unit variance gives a state in `lag` seconds."""
    gain = Mode(0.0).transition(lag, space)[:, space.velocity]
    return gain @ gain.T


Birth = StaticBirth | AdaptiveBirth
