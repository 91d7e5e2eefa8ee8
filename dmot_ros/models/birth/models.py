"""Where new objects come from: known sites, or detections that no track explains."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import Density
from dmot_ros.densities.gaussians import transpose
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.labels import new_labels
from dmot_ros.models.measurement.sensors import Sensor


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
        self, positions: Floats, spreads: Floats, lag: Floats | float, velocity_stds: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Gaussian states of unknown velocity, `lag` seconds after they were at these positions."""
        space = StateSpace(positions.shape[1])
        drift = _drift(lag, space) if isinstance(lag, np.ndarray) else _common_drift(lag, space)
        stds = np.full(len(positions), self.velocity_std) if velocity_stds is None else velocity_stds
        covariances = stds[:, None, None] ** 2 * drift
        covariances[:, space.position, space.position] += spreads
        return space.at_rest(positions), covariances


def _drift(lag: Floats | float, space: StateSpace) -> Floats:
    """The covariance that a velocity of unit variance gives a state in `lag` seconds."""
    identity = np.eye(space.dimension)
    gains: Floats = np.multiply.outer(lag, identity[:, space.position]) + identity[:, space.velocity]
    return gains @ transpose(gains)


_common_drift = lru_cache(maxsize=256)(_drift)

Birth = StaticBirth | AdaptiveBirth
