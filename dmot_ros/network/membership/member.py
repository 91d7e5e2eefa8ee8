"""A node's membership of its fleet: it turns beacons into neighbours and a fleet time, and has no I/O."""

import math
import secrets
from collections.abc import Collection, Iterable

import numpy as np

from dmot_ros.arrays import Bools, Floats
from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.network.membership import findings
from dmot_ros.network.membership.audience import Audience
from dmot_ros.network.membership.choice import MOST_NEIGHBOURS, Candidate, Choice, choose
from dmot_ros.network.membership.fleet_time import FleetTime
from dmot_ros.network.membership.peer_table import PeerTable
from dmot_ros.network.membership.peers import BEACON_INTERVAL, Peer, Spans
from dmot_ros.network.membership.views import OwnViews, disc_around
from dmot_ros.network.neighbours import Neighbours
from dmot_ros.network.wire.beacon import MOST_LINKS, Beacon, Link
from dmot_ros.network.wire.messages import FusionMessage, Signature
from dmot_ros.version import RELEASE

SHORTEST_INTERVAL = BEACON_INTERVAL // 10
"""The shortest time between two beacons. It applies when answering a newcomer or settling the time."""
_DISCOVERY_TIME = 5 * BEACON_INTERVAL
"""For this long after its start, a node without listeners sends beacons more often, to be found sooner."""
_MOSTLY_LOST = 0.5
"""A node that loses this fraction of another's messages is not assumed to get scans from it."""


class Membership:
    """Makes a node's beacons, and keeps its neighbours and fleet time up to date from those of others.

    A peer is any node that has been heard recently. A neighbour is a node whose fusion messages are wanted.
    """

    def __init__(self, config: Config, name: str, ledger: Ledger, shared_clock: bool) -> None:
        self.time = FleetTime(config, shared_clock)
        self.views = OwnViews(config, name)
        self.instance = secrets.randbits(64)
        """A random number for this start of the node. It tells a restart from two robots with one name."""
        self._config, self._name, self._ledger = config, name, ledger
        self._signature, self._spans = Signature.of(config), Spans.of(config)
        self._listed = config.nodes[name].neighbours
        self._listed_listeners = config.listeners[name]
        self._linked_in_file = frozenset((*self._listed, *self._listed_listeners))
        self._table = PeerTable(self._spans, self._linked_in_file, ledger)
        self.peers = self._table.by_name
        self._longest_view = float(np.linalg.norm(config.region.extent[:2])) / 2
        self._choice = Choice()
        self.listening: tuple[str, ...] = self._listed
        """The neighbours, in the order in which their messages are fused."""
        self._has_heard_beacons = False
        self._sequence = self._sent_at = self._due = 0
        self._namesake: tuple[int, int] | None = None
        """The instance and the sequence number of the last beacon of another node with our name."""
        self._name_clash_at: int | None = None
        """The uptime at which another running node was last found to have our name."""

    @property
    def beacon_wait(self) -> int:
        """The time until the next beacon is due, in nanoseconds."""
        return self._due - self.time.uptime

    def tick(self, now: int) -> None:
        """Advance to the time `now` of the robot's clock. After a jump, ask the neighbours for their time."""
        if not self.time.tick(now):
            return
        for peer in self.peers.values():
            peer.time.clear()
        if any(peer.beacon for peer in self._linked()):
            self.time.doubt()
            self._due = self.time.uptime
        else:
            self.time.start_afresh()

    def hear(self, beacon: Beacon, now: int) -> int:
        """Take a beacon. Returns by how many nanoseconds that has changed the offset to the fleet time."""
        if beacon.sender == self._name:
            self._hear_namesake(beacon)
            return 0
        link = beacon.link_to.get(self._name)
        if not (self._config.topology.automatic or link or beacon.sender in self._linked_in_file):
            return 0  # The graph is fixed by the network file, and the sender is not linked with this node.
        self._has_heard_beacons, peer = True, self._peer(beacon.sender)
        if not self._is_usable(peer, beacon):
            return 0
        self._remember(peer, beacon, link, now)
        if peer.incompatibility:
            return 0
        if self._config.topology.automatic and link and link.chosen:
            self._listen_in_return(peer.name)
        if not self._is_linked(peer):
            return 0
        if beacon.clock_jumped or (link and link.disagrees):
            self._send_beacon_soon()
        self._compare_time(peer)
        return self._reconcile()

    def note_message(self, message: FusionMessage, now: int) -> int:
        """Take a fusion message as evidence of its sender's time. Returns the change of the offset."""
        if not self._has_heard_beacons or message.sender not in self.listening:
            return 0
        if message.signature != self._signature:
            return 0
        peer = self._peer(message.sender)
        if self.time.is_shared:  # All nodes read one clock, so there is no offset to estimate.
            return 0
        peer.time.note(self.time.uptime, message.sent - now - self.time.offset)
        self._compare_time(peer)
        return self._reconcile() if self.time.in_doubt or peer.disagrees_since is not None else 0

    def prepare_beacon(self) -> int:
        """Update the peers, neighbours, time and findings before a beacon. Return the offset's change."""
        self._table.forget_silent(self.time.uptime)
        if self._config.topology.automatic:
            self._choose()
        change = self._reconcile()
        self.time.break_ties(self._linked())
        self._state_findings()
        return change

    def beacon(self, now: int, neighbours: Neighbours, step: int, wire_bytes: int, steps_done: int) -> Beacon:
        """Make the beacon of the time `now`, in which the node reports its `neighbours` and its totals."""
        time, topology = self.time, self._config.topology
        present = set(neighbours.present(step))
        subscribers = self._table.subscribers_in_range(time.uptime)
        others = dict.fromkeys((*self.listening, *(peer.name for peer in subscribers)))
        links = [self._link(other, neighbours, other in present) for other in others]
        self._due = time.uptime + self._interval()
        self._sequence, self._sent_at = self._sequence + 1, time.uptime
        return Beacon(
            *(self._signature, self._name, topology.fleet, RELEASE, self.instance, self._sequence),
            *(now, time.offset, time.seniority, time.stratum, topology.automatic, time.is_shared),
            *(time.in_doubt, wire_bytes, steps_done, links[:MOST_LINKS], self.views.current()),
        )

    def listeners(self, present: Collection[str]) -> dict[str, frozenset[str]]:
        """The nodes that listen to this one, each with the nodes that it hears, as far as its beacons say.

        A node without beacons is taken to listen if the file says so, unless it is an absent neighbour.
        """
        listeners: dict[str, frozenset[str]] = {
            other: frozenset()
            for other in self._listed_listeners
            if not self._sends_beacons(other) and (other in present or other not in self.listening)
        }
        for peer in self._table.subscribers_in_range(self.time.uptime):
            listeners[peer.name] = peer.hears
        return listeners

    def audience(self, present: Collection[str], heard: Iterable[str]) -> Audience | None:
        """Return the audience of an exchange in which `heard` sent messages, or None without beacons."""
        if not self._has_heard_beacons:
            return None
        helpers = {other: self.peers[other].hears for other in heard if other in self.peers}
        return Audience(self._name, self.listeners(present), helpers)

    def beacon_copies(self) -> int:
        """Return how many nodes receive a beacon: all those in range, or at least all in a fixed graph."""
        listed = 0 if self._config.topology.automatic else len(self._config.nodes) - 1
        return max(listed, sum(peer.beacon is not None for peer in self._table.in_range(self.time.uptime)))

    def seen_by_peers(self, positions: Floats) -> Bools:
        """Return whether each of these x-y positions may be in the field of view of some peer."""
        seen = np.zeros(len(positions), bool)
        for peer in self._table.in_range(self.time.uptime):
            if not peer.incompatibility:
                centre, radius = peer.disc or ((0.0, 0.0), math.inf)
                seen |= np.linalg.norm(positions - centre, axis=1) <= radius
        return seen

    def clock_offset(self, name: str) -> int | None:
        """Return the nanoseconds by which a peer's clock is ahead of ours, or None until it echoes us."""
        peer = self.peers.get(name)
        if peer is None or peer.beacon is None or not math.isfinite(peer.time.upper - peer.time.lower):
            return None
        lower, upper = (int(bound) + self.time.offset - peer.beacon.offset for bound in peer.time.interval)
        return 0 if self.time.is_shared or lower <= 0 <= upper else (lower + upper) // 2

    def _sends_beacons(self, name: str) -> bool:
        return name in self.peers and self.peers[name].beacon is not None

    def _is_linked(self, peer: Peer) -> bool:
        return (peer.listens or peer.name in self.listening) and not peer.incompatibility

    def _linked(self) -> list[Peer]:
        return list(filter(self._is_linked, self._table.in_range(self.time.uptime)))

    def _interval(self) -> int:
        """Return the planned time from the beacon that is being sent to the next one."""
        if self.time.in_doubt or not self._sequence:  # The second beacon answers nodes that started too.
            return SHORTEST_INTERVAL
        # Beacons are lost until DDS discovery completes, so a newcomer sends them more often at first.
        is_undiscovered = (
            not (self._table.subscribers or self.time.is_shared) and self.time.uptime < _DISCOVERY_TIME
        )
        return 2 * SHORTEST_INTERVAL if is_undiscovered else BEACON_INTERVAL

    def _send_beacon_soon(self) -> None:
        self._due = min(self._due, self._sent_at + SHORTEST_INTERVAL)

    def _peer(self, name: str) -> Peer:
        """Return the record of a node that has just been heard. A newcomer is answered with a beacon soon."""
        peer, should_answer = self._table.note_heard(name, self.time.uptime, self.listening)
        if should_answer:
            self._send_beacon_soon()
        return peer

    def _hear_namesake(self, beacon: Beacon) -> None:
        """Detect another node with our name. One beacon may be ours from before a restart, but not two."""
        if beacon.instance != self.instance:
            if (
                self._namesake
                and self._namesake[0] == beacon.instance
                and self._namesake[1] < beacon.sequence
            ):
                self._name_clash_at = self.time.uptime
            self._namesake = beacon.instance, beacon.sequence

    def _is_usable(self, peer: Peer, beacon: Beacon) -> bool:
        """Whether the beacon is not out of order, a duplicate, or from a second robot of one name."""
        last, uptime = peer.beacon, self.time.uptime
        if last is None:
            return True
        if beacon.instance == last.instance:
            if beacon.sequence > last.sequence:
                peer.count_losses(beacon.sequence - last.sequence - 1)
            return beacon.sequence > last.sequence
        if beacon.instance == peer.former_instance and uptime - peer.beacon_at <= self._spans.timeout:
            peer.name_clash_at = uptime
            return False
        peer.former_instance, peer.echoed_at = last.instance, uptime
        peer.time.clear()
        self._send_beacon_soon()
        return True

    def _remember(self, peer: Peer, beacon: Beacon, link: Link | None, now: int) -> None:
        """Store the peer's beacon, with its `link` about us, and tighten the bounds on its fleet time."""
        uptime = self.time.uptime
        if peer.beacon and (peer.beacon.offset != beacon.offset or peer.beacon.clock_jumped):
            peer.time.clear()
        if peer.beacon is None or peer.beacon.views != beacon.views:
            peer.disc = disc_around(beacon.views, self._longest_view)
        peer.beacon, peer.beacon_at, peer.lag, peer.link = beacon, uptime, now - beacon.clock, link
        self._table.update_subscriber(peer)
        peer.hears = frozenset(one.name for one in beacon.links if one.heard and one.loss < _MOSTLY_LOST)
        peer.incompatibility = findings.incompatibility(self._config, self._signature, beacon)
        is_deaf = uptime - peer.echoed_at > 2 * self._spans.timeout
        if (link and link.echo) or not (is_deaf or self._is_linked(peer)):
            peer.echoed_at = uptime
        offsets = beacon.offset - self.time.offset
        peer.time.note(uptime, offsets - peer.lag, offsets + link.lag if link and link.echo else math.inf)

    def _compare_time(self, peer: Peer) -> None:
        """Note since when the peer's time has differed from ours, and send a beacon soon if that is new."""
        if not self.time.disagrees(peer):
            peer.disagrees_since = None
        elif peer.disagrees_since is None:
            peer.disagrees_since = self.time.uptime
        if self._is_newly_disagreeing(peer):
            self._send_beacon_soon()

    def _is_newly_disagreeing(self, peer: Peer) -> bool:
        """Whether the peer's time began to differ only recently. Beacons are sent faster for that long."""
        since = peer.disagrees_since
        return since is not None and self.time.uptime - since < self._spans.timeout

    def _reconcile(self) -> int:
        """Adjust the fleet time to the linked peers, and return the change of the offset."""
        change = 0 if self.time.is_shared else self.time.reconcile(self._linked())
        if change:
            for peer in self.peers.values():
                peer.time.shift(-change)
                peer.disagrees_since = self.time.uptime if self.time.disagrees(peer) else None
            self._send_beacon_soon()
        return change

    def _listen_in_return(self, name: str) -> None:
        if name not in self.listening and len(self._choice.listening) < MOST_NEIGHBOURS:
            self._listen(self._choice._replace(listening=self._choice.listening | {name}))

    def _choose(self) -> None:
        uptime, candidates = self.time.uptime, {}
        for peer in self._table.in_range(self.time.uptime):
            if peer.beacon and not peer.incompatibility:
                hears_us = uptime - peer.echoed_at <= self._spans.timeout
                is_two_way = hears_us and (peer.beacon.automatic or peer.listens)
                known = (uptime - peer.live_since) / self._spans.interval
                candidates[peer.name] = Candidate(peer, is_two_way, known)
        disc = disc_around(self.views.current(), self._longest_view)
        self._listen(choose(self._name, disc, candidates, self._choice.listening))

    def _listen(self, choice: Choice) -> None:
        """Listen to the chosen nodes, and to listed neighbours without beacons, as of an earlier release."""
        silent = (other for other in self._listed if not self._sends_beacons(other))
        self._choice, self.listening = choice, tuple(sorted(choice.listening.union(silent)))

    def _link(self, name: str, neighbours: Neighbours, is_present: bool) -> Link:
        peer, choice, is_listened_to = self.peers.get(name), self._choice, name in self.listening
        is_echoed = peer and peer.beacon and self.time.uptime - peer.heard_at <= self._spans.timeout
        return Link(
            name,
            lag=peer.lag if peer and is_echoed else 0,
            cost=choice.costs.get(name, 0.0),
            loss=neighbours.by_name[name].loss if is_listened_to else 0.0,
            listening=is_listened_to,
            heard=is_present,
            chosen=name in choice.chosen if self._config.topology.automatic else is_listened_to,
            bridge=name in choice.bridges if self._config.topology.automatic else is_listened_to,
            answered=peer is not None and peer.listens,
            echo=bool(is_echoed),
            disagrees=peer is not None and self._is_newly_disagreeing(peer),
        )

    def _state_findings(self) -> None:
        uptime, timeout = self.time.uptime, self._spans.timeout
        for peer in self.peers.values():
            finding = None
            if uptime - peer.heard_at <= timeout:
                is_listened_to = peer.name in self.listening
                finding = findings.finding_about(peer, self._config, self._name, is_listened_to, uptime)
            self._ledger.find(f"node {peer.name}", finding)
        has_clash = self._name_clash_at is not None and uptime - self._name_clash_at <= timeout
        self._ledger.find(f"node {self._name}", findings.shared_name(self._name) if has_clash else None)
