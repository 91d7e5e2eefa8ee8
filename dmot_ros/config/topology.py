"""Communication graphs, which say which node listens to which."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dmot_ros.config.settings import NodeConfig


def generated(nodes: Sequence[NodeConfig], topology: Mapping[str, Any]) -> list[NodeConfig]:
    """Return the nodes with the neighbours that a `topology` section gives them."""
    count = len(nodes)
    columns = topology.get("columns", math.ceil(math.sqrt(count)))

    def in_range(one: int, other: int) -> bool:
        here, there = nodes[one].position, nodes[other].position
        return here is None or there is None or math.dist(here, there) <= topology["range"]

    linked = {
        "ring": lambda one, other: abs(one - other) in (1, count - 1),
        "line": lambda one, other: abs(one - other) == 1,
        "star": lambda one, other: 0 in (one, other),
        "grid": lambda one, other: math.dist(divmod(one, columns), divmod(other, columns)) == 1,
        "full": lambda one, other: True,
        "range": in_range,
    }[topology["type"]]
    return [
        node._replace(neighbours=tuple(nodes[j].name for j in range(count) if j != i and linked(i, j)))
        for i, node in enumerate(nodes)
    ]


def hops_to(nodes: Mapping[str, NodeConfig], name: str) -> dict[str, int]:
    """Return the number of hops to the node `name` from each node whose messages can reach it."""
    hops, queue = {name: 0}, [name]
    for listener in queue:
        for neighbour in nodes[listener].neighbours:
            if neighbour not in hops:
                hops[neighbour] = hops[listener] + 1
                queue.append(neighbour)
    return hops


def diameter(nodes: Mapping[str, NodeConfig]) -> int | None:
    """Return the largest number of hops between two nodes, or None if the graph is not strongly connected."""
    reaches = [hops_to(nodes, name) for name in nodes]
    if any(len(hops) < len(nodes) for hops in reaches):
        return None
    return max(max(hops.values()) for hops in reaches)
