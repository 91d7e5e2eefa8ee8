"""What is averaged in one exchange, and with which weights (thesis, chapter 2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dmot_ros.arrays import Floats, Ints
from dmot_ros.densities.density import Density


class LocalDensities(NamedTuple):
    """The densities of a node and of the neighbours that it heard, its own first."""

    densities: Sequence[Density]
    weights: Floats
    """ω, which sum to one."""
    delays: Ints
    """How many steps late each came. It has been predicted to the present since."""

    @staticmethod
    def of(densities: Sequence[Density], weights: Sequence[float] | Floats) -> "LocalDensities":
        """Densities that all came in time."""
        return LocalDensities(densities, np.asarray(weights, float), np.zeros(len(densities), np.int64))


def metropolis_weights(degree: int, neighbour_degrees: Sequence[int]) -> Floats:
    """ωᵢⱼ = 1 / (1 + max(dᵢ, dⱼ)) for each neighbour heard, after the node's own, which is the rest.

    On an undirected graph the weights are doubly stochastic, so repeating the average reaches the global
    one. A neighbour that was not heard leaves its weight with the node, which keeps that true.
    """
    degree = max(degree, len(neighbour_degrees))
    others = [1 / (1 + max(degree, other)) for other in neighbour_degrees]
    return np.array([1 - sum(others), *others], float)
