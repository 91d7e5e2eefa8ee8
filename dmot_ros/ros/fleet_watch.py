"""Listens to beacons in a process that is not a tracker, to learn which nodes run and on which clocks."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic_ns

from rclpy.node import Node

from dmot_ros.config import Config
from dmot_ros.errors import InputError, Ledger
from dmot_ros.network.membership.fleet_time import SLOW_LINK
from dmot_ros.network.membership.peers import BEACON_INTERVAL, TOLERANCE, TimeBounds
from dmot_ros.network.wire.beacon import MOST_LINKS, Beacon
from dmot_ros.ros import topics
from dmot_ros.ros.subscriptions import Subscriptions

_MEMORY = 30
"""A silent node is forgotten after this many beacon intervals. That allows for a slow simulation."""


@dataclass
class _Member:
    beacon: Beacon
    heard_at: int
    time: TimeBounds
    """The bounds on the node's fleet time minus our clock."""
    offset: int = 0
    """The estimate of the node's fleet time minus our clock, in nanoseconds."""


class FleetWatch:
    """Keeps each node's last beacon, and calls `on_beacon` with every beacon that arrives."""

    def __init__(self, node: Node, ledger: Ledger) -> None:
        self.on_beacon: Callable[[Beacon], None] = lambda beacon: None
        self._node, self._ledger = node, ledger
        self._members: dict[str, _Member] = {}
        self._subscriptions = Subscriptions(node, ledger)
        self._subscriptions.add_raw(topics.beacons(), self._hear)

    def beacons(self) -> dict[str, Beacon]:
        """The last beacon of each node that has been heard lately."""
        now = monotonic_ns()
        self._members = {
            name: member
            for name, member in self._members.items()
            if now - member.heard_at < _MEMORY * max(BEACON_INTERVAL, member.beacon.signature.period)
        }
        return {name: member.beacon for name, member in self._members.items()}

    def on_our_clock(self, name: str, stamp: int) -> int:
        """Convert a step's `stamp` from the node's clock to ours, so that all nodes' stamps agree."""
        member = self._members.get(name)
        if member is None or not (member.offset or member.beacon.offset):
            return stamp
        period = member.beacon.signature.period
        return (stamp + member.beacon.offset + period // 2) // period * period - member.offset

    def _hear(self, data: bytes) -> None:
        try:
            beacon = Beacon.from_bytes(data)
        except InputError as error:
            self._ledger.note("beacon dropped: it is malformed", str(error))
            return
        member = self._members.get(beacon.sender)
        if member is None:
            if len(self.beacons()) >= MOST_LINKS:
                self._ledger.note(f"beacon dropped: more than {MOST_LINKS} nodes are heard", beacon.sender)
                return
            member = self._members[beacon.sender] = _Member(beacon, 0, TimeBounds(2 * BEACON_INTERVAL))
        if (beacon.instance, beacon.offset) != (member.beacon.instance, member.beacon.offset):
            member.time.clear()
        member.beacon, member.heard_at = beacon, monotonic_ns()
        if not (beacon.shared_clock or beacon.clock_jumped or self._node.get_clock().ros_time_is_active):
            self._estimate_offset(member)
        self.on_beacon(beacon)

    def _estimate_offset(self, member: _Member) -> None:
        """Estimate the offset from its lower bound alone, since no node echoes this process.

        Zero or another node's offset is preferred if it fits, so that the whole fleet gets the same one.
        """
        now = self._node.get_clock().now().nanoseconds
        member.time.note(member.heard_at, member.beacon.clock + member.beacon.offset - now)
        lower = int(member.time.lower)
        known = sorted({other.offset for other in self._members.values()}, reverse=True)
        fitting = (offset for offset in (0, *known) if lower - TOLERANCE <= offset <= lower + SLOW_LINK)
        member.offset = next(fitting, lower)


def is_of_fleet(beacon: Beacon, config: Config) -> bool:
    """Whether the beacon's sender has tracks that belong in one picture with those of this config's nodes."""
    ours = config.topology.fleet, config.frame, config.region.space.axes
    return (beacon.fleet, beacon.signature.frame, beacon.signature.axes) == ours
