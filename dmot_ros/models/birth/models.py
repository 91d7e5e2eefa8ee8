"""Where new objects come from: known sites, or detections that no track explains."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dmot_ros.arrays import Floats
from dmot_ros.densities.density import Density
from dmot_ros.densities.state_space import StateSpace
from dmot_ros.models.labels import new_labels
from dmot_ros.models.motion import Mode
from dmot_ros.models.scan import Scan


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

    def tracks(self, scan: Scan, unexplained: Floats, lag: float, min_existence: float) -> Density:
        """A track `lag` seconds on from each detection of a sensor that locates.

        A detection that comes from no track comes from a new object or is false, in the ratio λ_B : λ.
        """
        # In dense clutter that is so small that no track would live to see a second scan.
        existence = max(self.rate / (self.rate + scan.sensor.clutter_rate), 3 * min_existence)
        existence = min(existence, self.max_existence)
        born = (unexplained > min(min_existence / existence, 0.5)).nonzero()[0]
        if not len(born):
            return Density.empty()
        positions, spreads = scan.located
        means, covariances = self.at_rest(positions[born], spreads[born], lag)
        labels = new_labels(scan.stamp, scan.sensor.name, born)
        return Density.of_gaussians(labels, existence * unexplained[born], means, covariances)

    def at_rest(self, positions: Floats, spreads: Floats, lag: float) -> tuple[Floats, Floats]:
        """Gaussian states of unknown velocity, `lag` seconds after they were at these positions."""
        space = StateSpace(positions.shape[1])
        covariances = _drift(self.velocity_std, lag, space).repeat(len(positions), axis=0)
        covariances[:, space.position, space.position] += spreads
        return space.at_rest(positions), covariances


@lru_cache(maxsize=64)
def _drift(velocity_std: float, lag: float, space: StateSpace) -> Floats:
    gain: Floats = velocity_std * Mode(0.0).transition(lag, space)[:, space.velocity]
    return (gain @ gain.T)[None]


Birth = StaticBirth | AdaptiveBirth
