"""The two birth models: static birth at known sites, and adaptive birth from unexplained detections."""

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
    """The thesis's birth model: at every step, one Bernoulli track at each site, with a shared label."""

    existence: Floats
    """The birth probability r_B of each site, (sites,)."""
    means: Floats
    covariances: Floats

    def tracks(self, time: int) -> Density:
        labels = new_labels(time, "", np.arange(len(self.existence)))
        return Density.of_gaussians(labels, self.existence, self.means, self.covariances)


@dataclass(frozen=True)
class AdaptiveBirth:
    """Measurement-driven birth: an object may appear anywhere, and its first detection starts a track."""

    rate: float
    """The mean number λ_B of objects that a scan detects for the first time."""
    velocity_std: float
    max_existence: float
    """The cap on the existence probability that one detection gives, however low the clutter rate is."""

    def existence(self, sensor: Sensor, min_existence: float) -> float:
        """Return the existence probability of a track started by a detection that no known object explains.

        Such a detection comes from a new object or from clutter, in the ratio λ_B : λ.
        """
        # In dense clutter that ratio is so small that every new track would be pruned before its second scan.
        return min(max(self.rate / (self.rate + sensor.clutter_rate), 3 * min_existence), self.max_existence)

    def at_rest(
        self, positions: Floats, spreads: Floats, lag: Floats | float, velocity_stds: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Return Gaussian states of zero mean velocity, `lag` seconds after they were at `positions`."""
        space = StateSpace(positions.shape[1])
        drift = _drift(lag, space) if isinstance(lag, np.ndarray) else _common_drift(lag, space)
        stds = np.full(len(positions), self.velocity_std) if velocity_stds is None else velocity_stds
        covariances = stds[:, None, None] ** 2 * drift
        covariances[:, space.position, space.position] += spreads
        return space.at_rest(positions), covariances


def _drift(lag: Floats | float, space: StateSpace) -> Floats:
    """Return the state covariance that a velocity of unit variance causes in `lag` seconds."""
    identity = np.eye(space.dimension)
    gains: Floats = np.multiply.outer(lag, identity[:, space.position]) + identity[:, space.velocity]
    return gains @ transpose(gains)


_common_drift = lru_cache(maxsize=256)(_drift)

Birth = StaticBirth | AdaptiveBirth
