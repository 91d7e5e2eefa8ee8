"""What a node remembers of each other node that it has heard. All times here are the node's uptime."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.network.membership.views import Disc
from dmot_ros.network.wire.beacon import Beacon, Link

BEACON_INTERVAL = SECOND
"""The usual time between two beacons of a node, in nanoseconds."""
TOLERANCE = SECOND // 100
"""Time differences below this many nanoseconds are not corrected. NTP usually keeps clocks closer."""
_LOSS_SAMPLES = 30
"""The share of lost beacons is a running mean over about this many. It is empirical: with a third as many,
its noise changes twice as many links at 30% loss."""


class Spans(NamedTuple):
    """The time scales of membership, in nanoseconds."""

    interval: int
    """The usual time between two beacons. It is at least a period, as a node may wake only for its steps."""
    timeout: int
    """A node that has been silent for this long has missed three beacons, and is out of range or off."""
    memory: int
    """After this much silence a node is forgotten."""

    @staticmethod
    def of(config: Config) -> "Spans":
        interval = max(BEACON_INTERVAL, config.period)
        return Spans(interval, 7 * interval // 2, 60 * interval)


class TimeBounds:
    """By how many nanoseconds another node's fleet time is ahead of ours, as a lower and an upper bound.

    A message cannot arrive before it was sent. So each of its messages gives a lower bound, and each of ours
    that it echoes gives an upper bound. Delay on the link or in a busy processor only loosens a bound, and
    can never pass for an offset. As in NTP's clock filter, the least delayed recent samples count.
    """

    def __init__(self, window: int) -> None:
        self._window, self._rotated = window, 0
        self.clear()

    @property
    def interval(self) -> tuple[float, float]:
        return self.lower, self.upper

    def clear(self) -> None:
        self.lower, self.upper = self._recent = -math.inf, math.inf

    def note(self, uptime: int, lower: float, upper: float = math.inf) -> None:
        """Tighten the bounds with those of one message. With clock drift, they may cross slightly."""
        if lower - upper > TOLERANCE:  # One of the clocks was stepped between our beacon and its echo.
            upper = math.inf
        if max(lower - self.upper, self.lower - upper) > TOLERANCE:  # The earlier samples are out of date.
            self.clear()
        if uptime - self._rotated >= self._window:
            (self.lower, self.upper), self._recent = self._recent, (-math.inf, math.inf)
            self._rotated = uptime
        self.lower, self.upper = max(self.lower, lower), min(self.upper, upper)
        self._recent = max(self._recent[0], lower), min(self._recent[1], upper)

    def shift(self, change: int) -> None:
        self.lower, self.upper = self.lower + change, self.upper + change
        self._recent = self._recent[0] + change, self._recent[1] + change


@dataclass
class Peer:
    """Another node that has been heard lately."""

    name: str
    time: TimeBounds
    live_since: int
    """When the peer was first heard, or first heard again after a silence."""
    heard_at: int
    """When the peer's last beacon or fusion message came."""
    echoed_at: int
    """When the peer last echoed our beacon. It also advances while no link exists to echo over."""
    beacon: Beacon | None = None
    """The peer's latest beacon. A node of a release without beacons has none."""
    beacon_at: int = 0
    lag: int = 0
    """Our clock when the latest beacon arrived, minus the sender's clock in that beacon."""
    link: Link | None = None
    """The entry about this node in the peer's latest beacon."""
    disc: Disc | None = None
    hears: frozenset[str] = field(default_factory=frozenset)
    """The nodes from which the peer receives most fusion messages."""
    loss: float = 0.0
    """The fraction of the peer's recent beacons that were lost."""
    incompatibility: str = ""
    """Why this node cannot fuse with the peer. It is empty if it can."""
    disagrees_since: int | None = None
    """Since when the peer's fleet time has differed from ours."""
    former_instance: int | None = None
    """The peer's instance before its last restart. If that is heard again, two robots share the name."""
    name_clash_at: int | None = None
    """When two running robots were last found to use this peer's name."""

    @property
    def listens(self) -> bool:
        """Whether the peer's latest beacon says that it listens to this node."""
        return self.link is not None and self.link.listening

    def count_losses(self, lost: int) -> None:
        """Update the loss rate for a beacon that was received after `lost` missing ones."""
        kept = 1 - 1 / _LOSS_SAMPLES
        self.loss = kept * (1 - (1 - self.loss) * kept ** min(lost, _LOSS_SAMPLES))
