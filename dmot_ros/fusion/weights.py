"""The inputs of one consensus exchange, and their Metropolis weights (thesis, chapter 2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities.density import Density


class LocalDensities(NamedTuple):
    """The densities of a node and of the neighbours that it heard, its own first."""

    densities: Sequence[Density]
    weights: Floats
    """The fusion weights ω, which sum to one."""
    delays: Ints
    """The number of steps by which each density was delayed. It has since been predicted to the present."""

    @staticmethod
    def of(densities: Sequence[Density], weights: Sequence[float] | Floats) -> "LocalDensities":
        """Wrap densities that all arrived without delay."""
        return LocalDensities(densities, np.asarray(weights, float), np.zeros(len(densities), np.int64))


def metropolis_weights(degree: int, neighbour_degrees: Sequence[int]) -> Floats:
    """Return the node's own weight, followed by ωᵢⱼ = 1 / (1 + max(dᵢ, dⱼ)) for each neighbour that it heard.

    The node's own weight makes the sum one. On an undirected graph the weights are doubly stochastic, so
    repeated averaging converges to the global average. The weight of a neighbour that was not heard stays
    with the node.
    """
    degree = max(degree, len(neighbour_degrees))
    others = [1 / (1 + max(degree, other)) for other in neighbour_degrees]
    return np.array([1 - sum(others), *others], float)
