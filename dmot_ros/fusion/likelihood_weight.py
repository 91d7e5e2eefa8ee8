"""ρ, by which consensus on likelihoods makes up for averaging what should be summed (thesis, chapter 3)."""

from collections.abc import Mapping, Sequence

import numpy as np

from dmot_ros.arrays import Floats, group_sum
from dmot_ros.fusion.consensus import metropolis_weights


def consensus_rows(graph: Mapping[str, Sequence[str]], names: Sequence[str], exchanges: int) -> Floats:
    """Rows of Π to the power L: the weight that each named node ends up giving every node of the graph."""
    index = {name: number for number, name in enumerate(graph)}
    listeners = np.array([index[name] for name, heard in graph.items() for _ in (name, *heard)])
    speakers = np.array([index[other] for name, heard in graph.items() for other in (name, *heard)])
    weights = np.concatenate(
        [metropolis_weights(len(heard), [len(graph[other]) for other in heard]) for heard in graph.values()]
    )
    columns = np.equal.outer(np.arange(len(graph)), [index[name] for name in names]).astype(float)
    for _ in range(exchanges):
        columns = group_sum(speakers, weights[:, None] * columns[listeners], len(graph))
    return columns.T


def likelihood_weights(planned: Floats | float, sensor_fraction: Floats | float) -> Floats:
    """The ρ planned from the topology, and at least 1/b, under which no likelihood weighs more than one."""
    fraction = np.where(np.greater(sensor_fraction, 1e-100), sensor_fraction, 1.0)
    return np.maximum(planned, 1 / fraction)
