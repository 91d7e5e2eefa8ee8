"""One object's measurements in information form, which consensus on likelihoods averages."""

from typing import NamedTuple

from dmot_ros.arrays import Floats


class Likelihood(NamedTuple):
    """g(x) ∝ exp(-½ xᵀ δΩ x + xᵀ δq) for each motion mode, with x counted from the region's centre."""

    information_matrices: Floats
    """δΩ, (modes, 4, 4)."""
    information_vectors: Floats
    """δq, (modes, 4)."""
    log_mode_likelihoods: Floats
    """log g at the region's centre, up to a constant that the modes share, (modes,)."""
    sensor_fraction: float
    """b, the running estimate of the share of nodes that measured."""
