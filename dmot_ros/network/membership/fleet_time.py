"""The common time in which a fleet counts its steps: each robot's own clock plus an estimated offset.

There is no leader. A node compares its fleet time with that of each node to which it has a link, and changes
its offset only when the bounds prove a difference. On synchronized clocks the offset therefore stays zero.

1. A node adopts the time of senior nodes. Most senior are those without beacons, which cannot adjust, and
   then those whose fleet time has run longest. Nodes that agree share their seniority.
2. Among equals, a node returns to the majority. That undoes the drift of its clock, or a small step.
3. If equals go on disagreeing, the one that is ahead raises its seniority, and rule 1 applies.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.network.membership.peers import TOLERANCE, Peer, Spans
from dmot_ros.network.neighbours import BACKLOG
from dmot_ros.network.wire.beacon import NO_STRATUM

SLOW_LINK = SECOND // 5
"""The assumed upper bound on the delay of the fastest recent message, in nanoseconds.

It is used when a peer does not echo our beacons, since delay cannot then be told from clock offset.
"""


class _Vote(NamedTuple):
    """Bounds on a peer's fleet time minus ours, with its rank: lower stratum first, then seniority."""

    lower: float
    upper: float
    is_echoed: bool
    stratum: int
    seniority: int


class FleetTime:
    """One node's estimate of the fleet time, and its rank under the rules at the top of this module."""

    def __init__(self, config: Config, is_shared: bool) -> None:
        """`is_shared` says that all nodes read the very same clock, as under simulated time."""
        self.offset = 0
        """The fleet time minus the robot's own clock, in nanoseconds."""
        self.uptime = 0
        """The nanoseconds for which the node has run. A jump of the clock adds at most one interval."""
        self.stratum = NO_STRATUM
        """The number of links to the nearest node that keeps this time and sends no beacons."""
        self.has_agreeing_peer = False
        """Whether another node has been seen to keep this time, since it was last adopted."""
        self.is_shared, self._period, self._spans = is_shared, config.period, Spans.of(config)
        self._tolerance = min(TOLERANCE, config.period // 20)
        self._slow_link = max(SLOW_LINK, config.period)
        self._clock: int | None = None
        self._origin = 0
        self._jumped_at: int | None = None

    @property
    def seniority(self) -> int:
        """For how many nanoseconds this fleet time has run, at any of the nodes that keep it."""
        return self.uptime - self._origin

    @property
    def in_doubt(self) -> bool:
        """Whether the clock has jumped, and the neighbours have yet to say if time really passed."""
        return self._jumped_at is not None

    def tick(self, now: int) -> bool:
        """Advance to the time `now` of the robot's clock, and return whether that clock has jumped."""
        elapsed = 0 if self._clock is None else now - self._clock
        has_jumped = abs(elapsed) >= BACKLOG * self._period
        if has_jumped or elapsed >= 0:
            self._clock = now
        self.uptime += min(max(elapsed, 0), self._spans.interval)
        if self._jumped_at is not None and self.uptime - self._jumped_at >= self._spans.interval:
            self.start_afresh()
        return has_jumped and not self.is_shared

    def doubt(self) -> None:
        """Suspend the fleet time after a jump. Only neighbours can tell a stall from a step of the clock."""
        if self._jumped_at is None:
            self._jumped_at = self.uptime

    def start_afresh(self) -> None:
        """Reset the rank after a jump that no neighbour resolved, so as to adopt the next time heard."""
        self._jumped_at, self._origin = None, self.uptime
        self.stratum, self.has_agreeing_peer = NO_STRATUM, False

    def disagrees(self, peer: Peer) -> bool:
        """Whether the bounds prove that the peer's fleet time differs from ours."""
        return not self.is_shared and (
            peer.time.lower > self._tolerance or peer.time.upper < -self._tolerance
        )

    def reconcile(self, peers: Sequence[Peer]) -> int:
        """Adopt the time of senior peers (rule 1) or of the majority (rule 2). Return the offset's change."""
        votes = self._votes(peers)
        agreeing = [vote for vote in votes if not self._side(vote)]
        if self.in_doubt:
            # An echo from before a step of the clock proves nothing, so the lower bound must be tight.
            confirmed = [peer.time.lower > -self._slow_link and not self.disagrees(peer) for peer in peers]
            is_confirmed = any(vote.lower > -self._slow_link for vote in agreeing) or all(confirmed)
            change = 0 if is_confirmed else self._adopt(self._most_senior(votes), needed=0)
            if is_confirmed or change:
                self._jumped_at = None
            return change
        self._join([vote for vote in agreeing if vote.upper - vote.lower <= 2 * self._slow_link])
        best = self._most_senior(votes)
        # A node that does not hear us cannot follow us. Unless others do hear us, we have to follow it.
        if any(self._is_senior(vote) for vote in best) or not any(vote.is_echoed for vote in votes):
            return 0 if any(not self._side(vote) for vote in best) else self._adopt(best, needed=0)
        equals = [vote for vote in best if not self._is_junior(vote)]
        return self._adopt(equals, needed=(len(equals) + 1) // 2)

    def break_ties(self, peers: Sequence[Peer]) -> None:
        """Raise our seniority if an equal peer stays behind our time (rule 3), so that it adopts ours.

        The later time wins, because a node keeps more of its state when it jumps forward than back.
        """
        lasting = self.uptime - self._spans.interval
        disagreeing = [p for p in peers if p.disagrees_since is not None and p.disagrees_since <= lasting]
        for vote in self._votes(disagreeing):
            if (
                vote.is_echoed
                and self._side(vote) < 0
                and not (self._is_senior(vote) or self._is_junior(vote))
            ):
                self._origin -= 2 * self._margin

    @property
    def _margin(self) -> int:
        """The difference below which two seniorities count as equal. It exceeds what delay or a jump adds."""
        return 2 * self._spans.interval

    def _votes(self, peers: Sequence[Peer]) -> list[_Vote]:
        """Return the peers' times and ranks. A peer that does not echo us gets an assumed upper bound."""
        votes = []
        for peer in peers:
            beacon, lower, upper = peer.beacon, peer.time.lower, peer.time.upper
            if self.is_shared or lower == -math.inf or (beacon is not None and beacon.clock_jumped):
                continue
            is_one_way = self.uptime - peer.echoed_at > self._spans.timeout and upper == math.inf
            upper = lower + self._slow_link if is_one_way else upper
            if beacon is not None:
                seniority = beacon.seniority + self.uptime - peer.beacon_at
                votes.append(_Vote(lower, upper, not is_one_way, beacon.stratum, seniority))
            elif is_one_way:
                votes.append(_Vote(lower, upper, False, 0, 0))
        if any(vote.is_echoed for vote in votes):
            return [vote for vote in votes if vote.is_echoed or not vote.stratum]
        return votes

    def _side(self, vote: _Vote) -> int:
        """Return 1 if the peer's time is certainly ahead of ours, -1 if certainly behind, and otherwise 0."""
        return (vote.lower > self._tolerance) - (vote.upper < -self._tolerance)

    def _is_senior(self, vote: _Vote) -> bool:
        return (-vote.stratum, vote.seniority) > (-self.stratum, self.seniority + self._margin)

    def _is_junior(self, vote: _Vote) -> bool:
        return (-vote.stratum, vote.seniority) < (-self.stratum, self.seniority - self._margin)

    def _most_senior(self, votes: Sequence[_Vote]) -> list[_Vote]:
        top = max(((-vote.stratum, vote.seniority - self._margin) for vote in votes), default=(0, 0))
        return [vote for vote in votes if (-vote.stratum, vote.seniority) >= top]

    def _join(self, agreeing: Sequence[_Vote]) -> None:
        """Take the best stratum and seniority among the peers whose time agrees with ours."""
        self.stratum = min([NO_STRATUM, *(vote.stratum + 1 for vote in agreeing)])
        self._origin = min([self._origin, *(self.uptime - vote.seniority for vote in agreeing)])
        self.has_agreeing_peer |= bool(agreeing)

    def _adopt(self, votes: Sequence[_Vote], needed: int) -> int:
        """Adopt the median of the votes on one side of our time, if there are more than `needed` of them."""
        side = max(([vote for vote in votes if self._side(vote) == sign] for sign in (1, -1)), key=len)
        if len(side) <= needed:
            return 0
        vote = sorted(side)[len(side) // 2]
        change = self._estimate(vote)
        self.offset += change
        self._origin = min(self._origin, self.uptime - vote.seniority)
        self.stratum = min(self.stratum, vote.stratum + 1)
        return change

    def _estimate(self, vote: _Vote) -> int:
        """Return the change of offset: the middle of the bounds, as in NTP, or back to the robot's clock.

        The robot's own clock is preferred whenever it lies within the bounds.
        """
        lower, upper = vote.lower, vote.upper
        if upper - lower > 2 * self._slow_link:  # Only the nearer bound can be relied on.
            lower = upper = lower if self._side(vote) > 0 else upper
        if lower - self._tolerance <= -self.offset <= upper + self._tolerance:
            return -self.offset
        return int(lower) + (int(upper - lower) // 2 if vote.is_echoed else 0)
