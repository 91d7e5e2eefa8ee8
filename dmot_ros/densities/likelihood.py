"""One object's measurements in information form, which consensus on likelihoods averages."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats


class Likelihood(NamedTuple):
    """g(x) ∝ exp(-½ xᵀ δΩ x + xᵀ δq) for each motion mode, with x counted from the region's centre.

    If a scan was older than its step, x is the state followed by its acceleration, and so wider.
    """

    information_matrices: Floats
    """δΩ, (modes, width, width)."""
    information_vectors: Floats
    """δq, (modes, width)."""
    log_mode_likelihoods: Floats
    """log g at the region's centre, up to a constant that the modes share, (modes,)."""
    sensor_fraction: float
    """b, the running estimate of the share of nodes that measured; or u, see fusion/likelihood_weight.py."""

    @staticmethod
    def flat(modes: int, width: int) -> "Likelihood":
        """That of a node that has measured nothing."""
        return Likelihood(np.zeros((modes, width, width)), np.zeros((modes, width)), np.zeros(modes), 0.0)

    @property
    def width(self) -> int:
        return int(self.information_vectors.shape[1])

    def widened(self, width: int) -> "Likelihood":
        """The same function of a wider state, of whose last entries it says nothing."""
        if width == self.width:
            return self
        more = (0, width - self.width)
        return self._replace(
            information_matrices=np.pad(self.information_matrices, ((0, 0), more, more)),
            information_vectors=np.pad(self.information_vectors, ((0, 0), more)),
        )
