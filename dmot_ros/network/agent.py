"""One node, as a state machine with no clock, thread or socket of its own."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import chain
from operator import attrgetter

import numpy as np

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.filters import FILTERS
from dmot_ros.filters.tracks.report import report
from dmot_ros.fusion.weights import metropolis_weights
from dmot_ros.models.scan import Scan
from dmot_ros.models.tracks import Tracks
from dmot_ros.network.membership.adoption import with_labels_moved
from dmot_ros.network.membership.member import Membership
from dmot_ros.network.neighbours import BACKLOG, Neighbours
from dmot_ros.network.prediction import predicted
from dmot_ros.network.rules.protocol import Exchanges, Heard
from dmot_ros.network.rules.registry import make_rule
from dmot_ros.network.rules.supervised import Supervised
from dmot_ros.network.rules.without_teammates import WithoutTeammates
from dmot_ros.network.scan_queue import ScanQueue
from dmot_ros.network.wire.beacon import Beacon
from dmot_ros.network.wire.messages import FusionMessage, Payload, RelayedScan, Signature
from dmot_ros.network.wire.packets import bytes_on_the_wire
from dmot_ros.network.wire.packing import pack
from dmot_ros.network.wire.scan_encoding import rounded
from dmot_ros.network.wire.validation import BadMessageError, check_scan

_MOST_HELD = 256
"""The most fusion messages that are kept while the node waits to learn the time after a clock jump."""
_LONGEST_COAST = 50
"""After more skipped steps than this, the node starts afresh, since no predicted track would be of use."""
_OUTSIDE = 1.5
"""A detection is dropped if it lies this many standard deviations outside the field of view."""


class Agent:
    """One node of the network. It takes scans, messages and the time, and yields messages and tracks.

    Step k begins `timing.scan_wait` after k periods. Each of its exchanges ends when all neighbours that
    are present have been heard, or at its deadline.

    Every time that goes in or comes out is in nanoseconds on the robot's own clock. Steps, labels and the
    stamps within fusion messages are in fleet time, which equals that clock unless beacons show otherwise.
    """

    def __init__(
        self, config: Config, name: str, ledger: Ledger | None = None, *, shared_clock: bool = False
    ) -> None:
        """Make the node `name` of `config`, which reports dropped input and findings to `ledger`.

        `shared_clock` says that all nodes read one clock, as under simulated time, so none has an offset.
        """
        self.config, self.name = config, config.node(name).name
        self.ledger = ledger or Ledger(name)
        self.scans = ScanQueue(config.timing.max_age, self.ledger)
        self.neighbours = Neighbours(config, name, self.ledger)
        self.membership = Membership(config, name, self.ledger, shared_clock)
        self.steps_done = self.steps_skipped = self.restarts = self.messages_sent = self.bytes_sent = 0
        self.wire_bytes = 0
        """The bytes of its fusion messages and beacons, with headers, and with a copy for each listener."""
        self.step = 0
        """The step that is under way, or else the next."""
        self._signature = Signature.of(config)
        self._coarse = not FILTERS[config.filter.type].single_object
        """Whether the node rounds its tracks and detections to save bytes, as multi-object filters do."""
        self._now: int | None = None
        """The latest fleet time."""
        self._clock = 0
        """The latest time on the robot's own clock."""
        self._held: deque[tuple[FusionMessage, int]] = deque(maxlen=_MOST_HELD)
        self._forget()

    @property
    def deadline(self) -> int:
        """The time at which `advance` must next be called, if no message comes before."""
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
        """Take a scan of one of the node's own sensors. Scans may come in any order."""
        try:
            check_scan(scan, self.config.region.space)
        except BadMessageError as error:
            self.ledger.note("scan dropped: it is malformed", f"{scan.sensor.name}: {error}")
        else:
            self.membership.views.note_scan(scan)
            self._find_unreported(scan)
            scan = self._within_view(scan)
            # The scan is rounded under every rule, so that a network can equal the central filter.
            self.scans.add(rounded(scan) if self._coarse else scan)

    def receive(self, message: FusionMessage, now: int) -> None:
        """Take a neighbour's message that arrived at `now`. Call `advance` next, which may be awaiting it."""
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
        self._held.append((message, now))
        self._follow_fleet(self.membership.note_message(message, now), now, was_in_doubt)

    def beacon(self, now: int) -> Beacon | None:
        """Return a beacon for all nodes in range if one is due at `now`. It may be called at any time."""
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
        """Take another node's beacon that arrived at `now`. That may change `listening` and `deadline`."""
        self._tick(now)
        was_in_doubt = self.membership.time.in_doubt
        self._follow_fleet(self.membership.hear(beacon, now), now, was_in_doubt)

    def advance(self, now: int) -> Iterator[FusionMessage | Tracks]:
        """Do the work that is due at `now`, and yield each output once it is ready. Iterate it to the end."""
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
        """The deadline in fleet time."""
        timing = self.config.timing
        waits = 0 if self._exchanges is None else self._exchange + 1
        return self.step * self.config.period + timing.scan_wait + waits * timing.exchange_wait

    def _published(self, tracks: Tracks) -> Tracks:
        """The tracks with their time on the robot's own clock."""
        self.membership.views.note_tracks(tracks)
        offset = self.membership.time.offset
        return tracks._replace(time=tracks.time - offset) if offset else tracks

    def _find_unreported(self, scan: Scan) -> None:
        kind = self.config.filter.type
        if FILTERS[kind].intensity and not scan.attributes._replace(scores=None).empty:
            self.ledger.find(
                f"{scan.sensor.name} attributes",
                f"{scan.sensor.name} gives classes, boxes or tags, which the {kind} filter does not report, "
                "since it keeps no identities. To have them, set filter.type to lmb.",
            )

    def _within_view(self, scan: Scan) -> Scan:
        """Drop the detections outside the field of view. The filter would start a track at each of them."""
        outside = scan.outside_view > _OUTSIDE
        if not np.count_nonzero(outside):
            return scan
        reason = "detection dropped: it is outside the sensor's field_of_view"
        self.ledger.note(reason, scan.sensor.name, int(outside.sum()))
        return scan.select(~outside)

    def _forget(self) -> None:
        rule = WithoutTeammates(make_rule(self.config, self.name, self.ledger), self.config, self.ledger)
        self.teammates = rule.teammates
        self._rule = Supervised(rule, self.config, self.name, self.ledger)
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
        """Apply membership's latest neighbours and fleet time, whose offset has just moved by `change`."""
        time = self.membership.time
        # A change that ends a doubt only undoes a step of the robot's clock, and the fleet time runs on.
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
        is_newcomer = not self.membership.time.has_company and steps > BACKLOG
        if 0 < steps <= _LONGEST_COAST and not is_newcomer:  # To the rule this is a short gap in the scans.
            return
        # What the rule remembers besides the tracks has stamps of the old time, or labels that will change.
        self.scans.restart()
        self._forget()
        kind = FILTERS[self.config.filter.type]
        if is_newcomer and not (kind.single_object or kind.intensity):
            density = with_labels_moved(density, last_time, change, self.membership.seen_by_peers)
        if not kind.single_object:
            self.density = density

    def _follow_clock(self, now: int) -> None:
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
            self._forget()
        self._now, self.step = now, -((self.config.timing.scan_wait - now) // period)
        self.neighbours.restart(self.step)

    def _begin(self, now: int) -> Payload:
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
            self._forget()
            return
        self.density = self._rule.coast(self.density, steps)

    def _resume(self) -> Payload:
        assert self._exchanges is not None
        turn = self.step, self._exchange
        # A lost message's scans are repeated in the next, and can go on at once if that has come already.
        ahead = self.neighbours.ahead(turn)
        batches = self.neighbours.close(turn)
        newest = [max(batch, key=_recency) for batch in batches]
        relayed: list[RelayedScan] = []
        sources = defaultdict(set)
        for message in chain(*batches, ahead):
            relayed += message.scans
            for scan, _ in message.scans:
                sources[scan.key].add(message.sender)
        in_time = (batch[-1].sender for batch in batches if (batch[-1].step, batch[-1].exchange) == turn)
        heard = Heard(
            payloads=[self._brought_forward(message) for message in newest],
            weights=metropolis_weights(self._degree(), [message.degree for message in newest])[1:],
            delays=np.array([self.step - message.step for message in newest], np.int64),
            scans=[one for one in sorted(relayed, key=attrgetter("hops")) if self.scans.admit(one.scan)],
            lossy=self.neighbours.lossy(self.step),
            loss=self.neighbours.loss,
            carriers=[m.carriers for batch in batches for m in batch if m.carriers is not None],
            receipts={batch[-1].sender: batch[-1].receipts for batch in batches},
            incomplete=self.neighbours.incomplete(self.step),
            sources=sources,
            audience=self.membership.audience(self.neighbours.present(self.step), in_time),
        )
        self._exchange += 1
        return self._exchanges.send(heard)

    def _brought_forward(self, message: FusionMessage) -> Payload:
        density = message.payload.density
        if density is None or message.step == self.step:
            return message.payload
        for _ in range(self.step - message.step):
            density = predicted(density, self.config.filter)
        return message.payload._replace(density=density)

    def _degree(self) -> int:
        return len(self.neighbours.present(self.step))

    def _message(self, payload: Payload, now: int) -> FusionMessage:
        listeners = self.membership.listeners(self.neighbours.present(self.step))
        message = FusionMessage(
            *(self._signature, self.name, self.step, self._exchange, now, self._degree()),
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
        self._forget()
        return self.density


def _recency(message: FusionMessage) -> tuple[bool, int, int]:
    """Rank a neighbour's messages. One with a density ranks above a later one that has only scans."""
    return message.density is not None, message.step, message.exchange
