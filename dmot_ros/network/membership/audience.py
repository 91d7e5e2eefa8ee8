"""Works out which scans a node's listeners get from other nodes, so that it need not relay those."""

import zlib
from collections.abc import Collection, Mapping
from typing import NamedTuple


class Audience(NamedTuple):
    """The listeners of the node `name`, and the neighbours that could relay a scan to them instead.

    A scan's `sources` are the neighbours that sent it to this node. Their other listeners have it too.
    """

    name: str
    listeners: Mapping[str, frozenset[str]]
    """For each listener, the nodes that it hears. The set is empty if it sends no beacons."""
    helpers: Mapping[str, frozenset[str]]
    """For each neighbour heard in this exchange, the nodes that it hears. Each may relay in our place."""

    def lacks(self, listener: str, sources: Collection[str]) -> bool:
        """Whether the listener hears none of the nodes that sent the scan here, and so may lack it."""
        return listener not in sources and self.listeners[listener].isdisjoint(sources)

    def is_elected(self, listener: str, sources: Collection[str], sensor: str) -> bool:
        """Whether, of the listener's neighbours that hold the scan, this node is the one to send it.

        All of them compute the same order from the names, so they need not confer (rendezvous hashing).
        """
        own = _rank(sensor, self.name)
        return not any(
            not self.helpers[other].isdisjoint(sources) and _rank(sensor, other) < own
            for other in self.listeners[listener].intersection(self.helpers)
        )


def _rank(sensor: str, node: str) -> tuple[int, str]:
    # CRC-32 is linear, so without the multiplication names of one length would have similar orders.
    return zlib.crc32(f"{sensor} {node}".encode()) * 0x9E3779B1 % 2**32, node
