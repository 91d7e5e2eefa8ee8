"""The bounded table of the other nodes that a node has heard. All times here are the node's uptime."""

from collections.abc import Collection

from dmot_ros.errors import Ledger
from dmot_ros.network.membership.peers import Peer, Spans, TimeBounds

MOST_PEERS = 256
"""How many other nodes a node remembers, besides those that its network file links it with."""


class PeerTable:
    """Adds a record for each node that is heard, and forgets the nodes that have long been silent."""

    def __init__(self, spans: Spans, linked_in_file: frozenset[str], ledger: Ledger) -> None:
        """The nodes that are `linked_in_file` are never forgotten to make room for others."""
        self.by_name: dict[str, Peer] = {}
        self.subscribers: dict[str, Peer] = {}
        """The peers that listen to this node. Each exchange needs them, and must not search the fleet."""
        self._spans, self._linked_in_file, self._ledger = spans, linked_in_file, ledger

    def in_range(self, uptime: int) -> list[Peer]:
        """Return the peers that have been heard within the timeout."""
        oldest = uptime - self._spans.timeout
        return [peer for peer in self.by_name.values() if peer.heard_at >= oldest]

    def subscribers_in_range(self, uptime: int) -> list[Peer]:
        """Return the peers that listen to this node, and have been heard within the timeout."""
        oldest = uptime - self._spans.timeout
        return [peer for peer in self.subscribers.values() if peer.heard_at >= oldest]

    def note_heard(self, name: str, uptime: int, neighbours: Collection[str]) -> tuple[Peer, bool]:
        """Return the record of a node that has just been heard, and whether to answer it with a beacon soon.

        A node that is new, or back in range, is answered unless the table is full. In that case it replaces
        the node heard longest ago that is not one of the `neighbours`.
        """
        peer, should_answer = self.by_name.get(name), False
        if peer is None or uptime - peer.heard_at > self._spans.timeout:
            should_answer = peer is not None or self._make_room(neighbours)
            bounds = TimeBounds(self._spans.timeout // 2)
            peer = self.by_name[name] = Peer(name, bounds, uptime, uptime, uptime)
        peer.heard_at = uptime
        return peer, should_answer

    def update_subscriber(self, peer: Peer) -> None:
        """Add the peer to the subscribers or remove it from them, as its latest beacon says."""
        if peer.listens:
            self.subscribers[peer.name] = peer
        else:
            self.subscribers.pop(peer.name, None)

    def forget_silent(self, uptime: int) -> None:
        """Forget the peers that have long been silent, and those that have stopped sending beacons."""
        for peer in list(self.by_name.values()):
            is_live = uptime - peer.heard_at <= self._spans.timeout
            # A node whose fusion messages go on without beacons has been restarted in an earlier release.
            has_stopped = peer.beacon and is_live and peer.heard_at - peer.beacon_at > 4 * self._spans.timeout
            if has_stopped or uptime - peer.heard_at > self._spans.memory:
                self._forget(peer.name)

    def _make_room(self, neighbours: Collection[str]) -> bool:
        """Return whether there was room for another peer. If not, forget the one heard longest ago."""
        if len(self.by_name) < MOST_PEERS + len(self._linked_in_file):
            return True
        others = self.by_name.keys() - self._linked_in_file - set(neighbours)
        oldest = min(others, key=lambda other: (self.by_name[other].heard_at, other))
        self._ledger.note(f"node forgotten: more than {MOST_PEERS} have been heard lately", oldest)
        self._forget(oldest)
        return False

    def _forget(self, name: str) -> None:
        del self.by_name[name]
        self.subscribers.pop(name, None)
        self._ledger.find(f"node {name}", None)
