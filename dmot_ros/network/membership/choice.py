"""Chooses the neighbours that a node listens to, under `topology.type: auto`.

A node chooses its bridges first: its own links in a minimum spanning tree of the graph that the beacons show.
They keep the fleet connected (Kruskal's algorithm). It then adds the nodes of the lowest cost, and listens in
return to those that have chosen it. So links go both ways, as Metropolis weights need, and their number is
bounded at both ends.
"""

import math
import zlib
from collections.abc import Collection, Mapping
from typing import NamedTuple

from dmot_ros.network.membership.peers import Peer
from dmot_ros.network.membership.views import Disc

CHOSEN, MOST_NEIGHBOURS = 6, 8
"""How many neighbours a node chooses, and the most that it listens to, counting those that chose it.

Both are empirical, from fleets of 30 robots in one hall.
"""
_SAME_PLACE = 0.1
"""The cost of a node with an identical view. It is above zero so that packet loss counts there too."""
_UNPLACED = 1.0
"""A node whose position is unknown costs as much as one whose view just touches ours."""
_HYSTERESIS = 0.7
"""The cost of an existing link is multiplied by this, so that the graph seldom changes. Empirical."""
_LONGEST_BACKOFF = 4
"""The most beacon intervals for which a node waits for nearer nodes to link to a newcomer first."""


class Choice(NamedTuple):
    """A node's links. Its `bridges` are among the `chosen`, and those are among the `listening`."""

    listening: frozenset[str] = frozenset()
    chosen: frozenset[str] = frozenset()
    bridges: frozenset[str] = frozenset()
    costs: Mapping[str, float] = {}


class Candidate(NamedTuple):
    """A node in range whose settings allow fusion."""

    peer: Peer
    is_two_way: bool
    """False if the node is known not to hear us, or if its network file does not let it listen to us."""
    intervals_known: float
    """For how many beacon intervals it has been in range."""


def choose(
    name: str, disc: Disc | None, candidates: Mapping[str, Candidate], before: Collection[str]
) -> Choice:
    """Choose the links of the node `name`, whose view is `disc` and whose neighbours were `before`."""
    costs = {other: _cost(name, disc, one.peer, other in before) for other, one in candidates.items()}
    order = sorted(candidates, key=lambda other: (not candidates[other].is_two_way, costs[other], other))
    bridges = _bridges(name, disc, candidates, costs)[:CHOSEN]
    willing = [other for other in order if other not in bridges and _has_room(candidates[other].peer)]
    chosen = (bridges + willing)[:CHOSEN]
    asking = {other: link for other in order if (link := candidates[other].peer.link) and link.chosen}
    essential = {*bridges, *(other for other, link in asking.items() if link.bridge)}
    wanted = [other for other in order if other in chosen or other in asking]
    listening = frozenset(sorted(wanted, key=lambda other: other not in essential)[:MOST_NEIGHBOURS])
    return Choice(listening, listening.intersection(chosen), listening.intersection(bridges), costs)


def _cost(name: str, disc: Disc | None, peer: Peer, is_linked: bool) -> float:
    """The separation of the two views, times the expected transmission count (ETX) of a round trip."""
    # With equal costs, all nodes would choose the same few. The distance between hashes spreads them out.
    tie_break = abs(_hash(name) - _hash(peer.name)) / 2**42
    tries = 1 / max(1 - peer.loss, 0.01) ** 2
    return (
        (_SAME_PLACE + _separation(disc, peer.disc) + tie_break) * tries * (_HYSTERESIS if is_linked else 1)
    )


def _hash(name: str) -> int:
    return zlib.crc32(name.encode())


def _separation(one: Disc | None, other: Disc | None) -> float:
    """The distance between two views: zero if they are concentric, and one if they just touch."""
    if one is None or other is None:
        return _UNPLACED
    return math.dist(one.centre, other.centre) / (one.radius + other.radius)


def _has_room(peer: Peer, for_bridge: bool = False) -> bool:
    """Whether the peer has room to listen in return. For a bridge, it drops any link that is no bridge."""
    links = peer.beacon.links if peer.beacon else ()
    taken = sum(link.listening and (link.bridge or not for_bridge) for link in links)
    return peer.listens or taken < MOST_NEIGHBOURS


def _bridges(
    name: str, disc: Disc | None, candidates: Mapping[str, Candidate], costs: Mapping[str, float]
) -> list[str]:
    """Return the nodes that no path of cheaper links reaches, cheapest first (Kruskal's algorithm)."""
    edges: dict[tuple[str, str], float] = {}

    def add(one: str, other: str, cost: float) -> None:
        # Both ends state a cost. All nodes take the greater, so that they rank the links alike.
        ends = min(one, other), max(one, other)
        edges[ends] = max(cost, edges.get(ends, 0.0))

    for other, (peer, is_two_way, _) in candidates.items():
        if is_two_way and _has_room(peer, for_bridge=True):
            add(name, other, max(costs[other], peer.link.cost if peer.link and peer.listens else 0.0))
        for link in peer.beacon.links if peer.beacon else ():
            if link.listening and link.answered and link.name != name:
                add(other, link.name, link.cost)
    forest, bridges = _Forest(), []
    for ends in sorted(edges, key=lambda ends: (edges[ends], ends)):
        if forest.root(ends[0]) == forest.root(ends[1]):
            continue
        if name in ends:
            other = ends[0] if ends[1] == name else ends[1]
            if not _backs_off(disc, candidates[other], forest, forest.root(name), candidates):
                bridges.append(other)
        forest.join(*ends)
    return bridges


def _backs_off(
    disc: Disc | None, far_end: Candidate, forest: "_Forest", root: str, candidates: Mapping[str, Candidate]
) -> bool:
    """Whether to leave a newcomer to connected nodes that are nearer, so that not all link to it at once."""
    if far_end.peer.listens or far_end.intervals_known >= _LONGEST_BACKOFF:
        return False
    ours = _separation(disc, far_end.peer.disc)
    nearer = sum(
        forest.root(other) == root and _separation(one.peer.disc, far_end.peer.disc) <= ours
        for other, one in candidates.items()
    )
    return far_end.intervals_known < nearer


class _Forest:
    """A union-find structure over the names of nodes, with path halving."""

    def __init__(self) -> None:
        self._parents: dict[str, str] = {}

    def root(self, name: str) -> str:
        while (parent := self._parents.get(name, name)) != name:
            self._parents[name] = name = self._parents.get(parent, parent)
        return name

    def join(self, one: str, other: str) -> None:
        self._parents[self.root(one)] = self.root(other)
