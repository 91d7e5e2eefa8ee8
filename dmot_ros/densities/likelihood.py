"""A single-object measurement likelihood in information form, as consensus on likelihoods averages it."""

from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats


class Likelihood(NamedTuple):
    """The likelihood g(x) ∝ exp(-½ xᵀ δΩ x + xᵀ δq) of each mode, with x relative to the region's centre.

    If a scan is older than its step, x is the state augmented by the acceleration, and so has more entries.
    """

    information_matrices: Floats
    """The information matrices δΩ, (modes, width, width)."""
    information_vectors: Floats
    """The information vectors δq, (modes, width)."""
    log_mode_likelihoods: Floats
    """The value of log g at the region's centre, up to a constant that all modes share, (modes,)."""
    sensor_fraction: float
    """The estimated fraction b of nodes that measured, or the bound u of fusion/likelihood_weight.py."""

    @staticmethod
    def flat(modes: int, width: int) -> "Likelihood":
        """Return the uninformative likelihood of a node that has measured nothing."""
        return Likelihood(np.zeros((modes, width, width)), np.zeros((modes, width)), np.zeros(modes), 0.0)

    @property
    def width(self) -> int:
        return int(self.information_vectors.shape[1])

    def widened(self, width: int) -> "Likelihood":
        """Pad the likelihood to a state with `width` entries. It gives no information on the added ones."""
        if width == self.width:
            return self
        more = (0, width - self.width)
        return self._replace(
            information_matrices=np.pad(self.information_matrices, ((0, 0), more, more)),
            information_vectors=np.pad(self.information_vectors, ((0, 0), more)),
        )
