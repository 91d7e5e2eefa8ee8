"""The likelihood weight ρ, which scales the consensus average of likelihoods up towards their sum.

The choices other than `largest_share` are from the thesis, chapter 3.

| Choice               | ρ                          | Counts a scan more than once        |
|----------------------|----------------------------|-------------------------------------|
| `largest_share`      | 1 / u, found by consensus  | never                               |
| `sensor_fraction`    | 1 / b, found by consensus  | never                               |
| `min_inverse_weight` | the least 1 / ω of sensors | only if the graph is not as planned |
| `node_count`         | the number of nodes        | unless L is large                   |

After L exchanges node i holds Σⱼ ωᵢⱼ δΩⱼ, so no scan counts twice while ρ ωᵢⱼ ≤ 1 for each j that measured.
The thesis's b = Σⱼ ωᵢⱼ bounds each ωᵢⱼ, but loosely: where all nodes measure, ρ is only 1.
Our u is a tighter bound from the same one number in a message: see `largest_share`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from dmot_ros.arrays import Floats, group_sum
from dmot_ros.fusion.weights import metropolis_weights

Graph = Mapping[str, Sequence[str]]
"""For each node, those that it listens to."""


def consensus_rows(graph: Graph, names: Sequence[str], exchanges: int) -> Floats:
    """Return rows of the consensus matrix Π^L: each named node's weight ω on every node after L exchanges."""
    index = {name: number for number, name in enumerate(graph)}
    receivers = np.array([index[name] for name, heard in graph.items() for _ in (name, *heard)])
    senders = np.array([index[other] for name, heard in graph.items() for other in (name, *heard)])
    weights = np.concatenate(
        [metropolis_weights(len(heard), [len(graph[other]) for other in heard]) for heard in graph.values()]
    )
    columns = np.equal.outer(np.arange(len(graph)), [index[name] for name in names]).astype(float)
    for _ in range(exchanges):
        columns = group_sum(senders, weights[:, None] * columns[receivers], len(graph))
    return columns.T


def largest_share(weights: Floats, bounds: Floats) -> float:
    """Update the bound u on the largest share of any node's likelihood, over one exchange.

    `bounds` holds the u of the node and of its neighbours. A node that has measured starts with u = 1.

    Likelihoods that still come from a single node each share no data, so only the largest of their weights
    counts. Any other likelihood may contain part of the same node's, so its bound is added in full.
    """
    alone = bounds == 1
    return float(weights[alone].max(initial=0) + weights[~alone] @ bounds[~alone])


def reciprocal(shares: Floats | float) -> Floats:
    """Return 1 / b or 1 / ω. If no sensor has a share, the likelihood is flat and ρ does not matter."""
    return 1 / np.where(np.greater(shares, 1e-100), shares, 1.0)
