"""One tracking node, written as a state machine that has no clock, thread or socket of its own."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS
from dmot_ros.filters.tracks.report import report
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.exchange import close_exchange
from dmot_ros.network.membership.adoption import with_labels_moved
from dmot_ros.network.membership.member import Membership
from dmot_ros.network.neighbours import BACKLOG, Neighbours
from dmot_ros.network.own_scans import prepared_scan
from dmot_ros.network.rule_ledger import RuleLedger
from dmot_ros.network.rules.protocol import Exchanges
from dmot_ros.network.rules.registry import make_rule
from dmot_ros.network.rules.supervised import Supervised
from dmot_ros.network.rules.without_teammates import WithoutTeammates
from dmot_ros.network.scan_queue import ScanQueue
from dmot_ros.network.wire.beacon import Beacon
from dmot_ros.network.wire.messages import FusionMessage, Payload, Signature
from dmot_ros.network.wire.packets import bytes_on_the_wire
from dmot_ros.network.wire.packing import pack

_MOST_HELD = 256
"""The most fusion messages that are kept while the node waits to learn the time after a clock jump."""
_LONGEST_COAST = 50
"""After more skipped steps than this, the node starts afresh, since no predicted track would be of use."""


class Agent:
    """One node of the network. It takes scans, messages and the time, and yields messages and tracks.

    Step k begins `timing.scan_wait` after k periods. Each of its exchanges ends when all neighbours that are
    present have been heard, or at its deadline.

    Every time that goes in or comes out is in nanoseconds on the robot's own clock. Steps, labels and the
    stamps within fusion messages are in fleet time, which equals that clock unless beacons show otherwise.

    Args:
        config: The loaded network file.
        name: The name of this node in that file.
        ledger: Where dropped input and lasting faults are reported. By default the agent makes its own.
        shared_clock: Whether all nodes read one clock, as under simulated time. If so, no clock offsets are
            estimated.

    Raises:
        InputError: If the network file has no node of that name.
    """

    def __init__(
        self, config: Config, name: str, ledger: Ledger | None = None, *, shared_clock: bool = False
    ) -> None:
        """Make the node, with no tracks. Its first step follows the first time that it is given."""
        self.config, self.name = config, config.node(name).name
        self.ledger = ledger or Ledger(name)
        self.scans = ScanQueue(config.timing.max_age, self.ledger)
        self.neighbours = Neighbours(config, name, self.ledger)
        self.membership = Membership(config, name, self.ledger, shared_clock)
        self.steps_done = self.steps_skipped = self.restarts = self.messages_sent = self.bytes_sent = 0
        self.wire_bytes = 0
        """The bytes of all fusion messages and beacons sent, with headers and a copy for each listener."""
        self.step = 0
        """The number of the step that is under way, or else of the next step."""
        self._signature = Signature.of(config)
        self._coarse = not FILTERS[config.filter.type].single_object
        """Whether the node rounds the covariances that it sends to save bytes, as multi-object filters do."""
        self._now: int | None = None
        """The latest time that the node has been given, converted to fleet time."""
        self._clock = 0
        """The latest time that the node has been given, on the robot's own clock."""
        self._held: deque[tuple[FusionMessage, int]] = deque(maxlen=_MOST_HELD)
        """The messages that wait while the fleet time is in doubt, each with its time of arrival."""
        self._rule_ledger = RuleLedger(self.ledger)
        self._reset_filter()

    @property
    def deadline(self) -> int:
        """The time in nanoseconds at which `advance` must next be called, unless a message comes first."""
        time = self.membership.time
        return self._clock + self.config.period if time.in_doubt else self._due - time.offset

    @property
    def listening(self) -> tuple[str, ...]:
        """The names of the nodes whose fusion messages this node wants at present."""
        return self.membership.listening

    @property
    def waiting(self) -> bool:
        """Whether a step has begun and is waiting for neighbours."""
        return self._exchanges is not None

    def observe(self, scan: Scan) -> None:
        """Queue a scan for the step that covers its stamp. Scans may come in any order.

        A malformed scan is dropped, and so are detections outside the field of view. The ledger counts both.

        Args:
            scan: A scan from one of the node's own sensors, stamped on the robot's own clock.
        """
        if (prepared := prepared_scan(scan, self.config, self.ledger)) is not None:
            self.membership.views.note_scan(prepared)
            self.scans.add(prepared)

    def receive(self, message: FusionMessage, now: int) -> None:
        """Take a neighbour's fusion message. Call `advance` next, since a step may be waiting for it.

        A message that cannot be used is dropped, and the ledger gives the reason.

        Args:
            message: A message that another node's `advance` has yielded.
            now: The time at which it arrived, in nanoseconds on the robot's own clock.
        """
        self._tick(now)
        sender = message.sender
        if (
            self.config.topology.automatic
            and sender in self.membership.peers
            and sender not in self.listening
        ):
            return  # It was on its way when the node stopped listening to its sender.
        was_in_doubt = self.membership.time.in_doubt
        if len(self._held) == _MOST_HELD:
            self.ledger.note(
                "message dropped: the node is waiting to learn the time", self._held[0][0].sender
            )
        change = self.membership.note_message(message, now)
        if change or was_in_doubt:
            self._held.append((message, now))
            self._follow_fleet(change, now, was_in_doubt)
        else:
            self.neighbours.receive(message, now + self.membership.time.offset)

    def beacon(self, now: int) -> Beacon | None:
        """Return the node's beacon if one is due. This may be called at any time, and as often as you like.

        Args:
            now: The present time, in nanoseconds on the robot's own clock.

        Returns:
            A beacon to broadcast to all nodes in range, about once a second, and otherwise None.
        """
        self._tick(now)
        membership = self.membership
        if membership.beacon_wait > 0:
            return None
        was_in_doubt = membership.time.in_doubt
        self._follow_fleet(membership.prepare_beacon(), now, was_in_doubt)
        beacon = membership.beacon(now, self.neighbours, self.step, self.wire_bytes, self.steps_done)
        self.wire_bytes += bytes_on_the_wire(len(beacon.to_bytes()), membership.beacon_copies())
        return beacon

    def hear(self, beacon: Beacon, now: int) -> None:
        """Take another node's beacon. This may change `listening` and `deadline`.

        Args:
            beacon: A beacon that another node's `beacon` has returned.
            now: The time at which it arrived, in nanoseconds on the robot's own clock.
        """
        self._tick(now)
        was_in_doubt = self.membership.time.in_doubt
        self._follow_fleet(self.membership.hear(beacon, now), now, was_in_doubt)

    def advance(self, now: int) -> Iterator[FusionMessage | Tracks]:
        """Do the work that is due. This is a generator, and must be iterated to its end.

        Args:
            now: The present time, in nanoseconds on the robot's own clock.

        Yields:
            A `FusionMessage` for each exchange that begins, to be sent to the nodes that listen to this one,
            and the `Tracks` of each step that ends.
        """
        self._tick(now)
        if self.membership.time.in_doubt:
            return
        now += self.membership.time.offset
        while now >= self._due or (self.waiting and self.neighbours.all_heard((self.step, self._exchange))):
            try:
                payload = self._resume() if self.waiting else self._begin(now)
            except StopIteration as finished:
                yield self._published(self._finish(finished.value))
            except np.linalg.LinAlgError as error:
                yield self._published(self._finish(self._start_over(str(error))))
            else:
                yield self._message(payload, now)

    @property
    def _due(self) -> int:
        """The fleet time at which the next step begins, or at which the present exchange times out."""
        timing = self.config.timing
        waits = 0 if self._exchanges is None else self._exchange + 1
        return self.step * self.config.period + timing.scan_wait + waits * timing.exchange_wait

    def _published(self, tracks: Tracks) -> Tracks:
        """Return the tracks with their time converted to the robot's own clock."""
        self.membership.views.note_tracks(tracks)
        offset = self.membership.time.offset
        return tracks._replace(time=tracks.time - offset) if offset else tracks

    def _reset_filter(self) -> None:
        """Start a new filter and fusion rule, with no tracks and with nothing learned about the sensors."""
        config, ledger = self.config, self._rule_ledger
        ledger.withdraw_findings()
        rule = WithoutTeammates(make_rule(config, self.name, ledger), config, ledger)
        self.teammates = rule.teammates
        self._rule = Supervised(rule, config, self.name, ledger)
        self.supervisor = self._rule.supervisor
        self.density: Density = self._rule.filter.initial()
        """The posterior of the last finished step."""
        self._exchanges: Exchanges | None = None
        self._exchange = 0

    def _tick(self, now: int) -> None:
        if now != self._clock or self._now is None:
            self._clock = now
            self.membership.tick(now)
            self._follow_fleet(0, now, False)

    def _follow_fleet(self, change: int, now: int, was_in_doubt: bool) -> None:
        """Apply the latest choice of neighbours and the fleet time, whose offset has moved by `change`."""
        time = self.membership.time
        # After a jump of the robot's clock, the change only cancels that jump, and the fleet time runs on.
        if change and not was_in_doubt:
            self._adopt_time(change)
        if not time.in_doubt:
            self._follow_clock(now + time.offset)
        if tuple(self.neighbours.by_name) != self.listening:
            self.neighbours.listen_to(self.listening, self.step)
        if change and was_in_doubt:
            self.ledger.note("the robot's clock was stepped", f"by {-change / SECOND:+.3f} s")
        while self._held and not time.in_doubt:
            message, arrival = self._held.popleft()
            self.neighbours.receive(message, arrival + time.offset)

    def _adopt_time(self, change: int) -> None:
        """Renumber the steps for another fleet time. No time has really passed, so the tracks stay."""
        assert self._now is not None
        self._now += change
        steps = round(change / self.config.period)
        if -BACKLOG <= steps <= 0:  # The node simply waits for its next deadline.
            return
        self.ledger.note("took up the time of its neighbours", f"{change / SECOND:+.3f} s from its own")
        last_time, density = (self.step - 1) * self.config.period, self.density
        self.step, self._exchanges = self.step + steps, None
        self.neighbours.restart(self.step)
        is_newcomer = not self.membership.time.has_agreeing_peer and steps > BACKLOG
        if 0 < steps <= _LONGEST_COAST and not is_newcomer:  # The rule sees only a short gap in scans.
            return
        # The rule's other state holds stamps of the old time, or labels that are about to change.
        self.scans.restart()
        self._reset_filter()
        kind = FILTERS[self.config.filter.type]
        if is_newcomer and not (kind.single_object or kind.intensity):
            density = with_labels_moved(density, last_time, change, self.membership.seen_by_peers)
        if not kind.single_object:
            self.density = density

    def _follow_clock(self, now: int) -> None:
        """Advance to the fleet time `now`. Restart the filter if the time has gone back by several steps."""
        period, before = self.config.period, self._now
        if now == before:
            return
        if before is not None and now > before - BACKLOG * period:
            self._now = max(now, before)
            return
        if before is not None:
            self.ledger.note("started afresh: the clock went back", f"by {(before - now) / SECOND:.3f} s")
            self.restarts += 1
            self.scans.restart()
            self._reset_filter()
        self._now, self.step = now, -((self.config.timing.scan_wait - now) // period)
        self.neighbours.restart(self.step)

    def _begin(self, now: int) -> Payload:
        """Begin the step that is due, and return the payload of its first exchange."""
        if (behind := (now - self._due) // self.config.period) >= BACKLOG:
            self._skip(behind)
        time = self.step * self.config.period
        scans = self.scans.take(time, now, self.membership.time.offset)
        self._exchanges, self._exchange = self._rule.step(self.density, scans, time), 0
        return next(self._exchanges)

    def _skip(self, steps: int) -> None:
        """Skip the overdue steps and drop their scans, so that the node never falls further behind."""
        self.ledger.note("step skipped: the clock jumped ahead, or the node is overloaded", count=steps)
        self.steps_skipped += steps
        self.step += steps
        self.scans.shed_until((self.step - 1) * self.config.period)
        if steps > _LONGEST_COAST:
            self.neighbours.expect_all(self.step)
            self._reset_filter()
            return
        self.density = self._rule.coast(self.density, steps)

    def _resume(self) -> Payload:
        """End the present exchange, and return the next one's payload. StopIteration ends the step."""
        assert self._exchanges is not None
        turn = self.step, self._exchange
        heard = close_exchange(turn, self.neighbours, self.membership, self.scans, self.config.filter)
        self._exchange += 1
        return self._exchanges.send(heard)

    def _message(self, payload: Payload, now: int) -> FusionMessage:
        present = self.neighbours.present(self.step)
        listeners = self.membership.listeners(present)
        message = FusionMessage(
            *(self._signature, self.name, self.step, self._exchange, now, len(present)),
            density=None if payload.density is None else pack(payload.density, self._coarse),
            scans=payload.scans,
            likelihood=payload.likelihood,
            receipts=payload.receipts,
            carriers=payload.carriers,
        )
        self.messages_sent += 1
        self.bytes_sent += len(message.to_bytes())
        self.wire_bytes += bytes_on_the_wire(len(message.to_bytes()), len(listeners))
        return message

    def _finish(self, density: Density) -> Tracks:
        """End the step with this posterior `density`, and return the tracks that the node reports."""
        numbers = (density.tracks.existence, *density.mixture[:3])
        if not math.isfinite(sum([np.vdot(array, array) for array in numbers])):
            density = self._start_over("a number is not finite")
        self.density, self._exchanges = density, None
        self.step += 1
        self.steps_done += 1
        time = (self.step - 1) * self.config.period
        return self._rule.report(
            report(self._rule.filter.estimate(density), time, self.name, self.config.filter)
        )

    def _start_over(self, cause: str) -> Density:
        """Reset the filter after a numerical failure. The neighbours' tracks come back within a step."""
        self.ledger.note("started afresh: the filter broke down numerically", cause)
        self.restarts += 1
        self._reset_filter()
        return self.density
