"""The neighbours that a node listens to: their inboxes, their losses, and whether to wait for them."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.network.wire.messages import FusionMessage, Signature
from dmot_ros.network.wire.validation import BadMessageError

Turn = tuple[int, int]
"""The number of a step, and the number of an exchange within that step."""

BACKLOG = 3
"""A node this many steps behind skips to the present. A clock that moves as far at once has jumped."""
_LOSS_MEMORY = 20
"""The links count as lossy for this many steps after a message was lost. It is empirical."""
_LOSS_SAMPLES = 40
"""The loss rate is a running mean over about this many messages. It is empirical."""
_OFFSET_SAMPLES = 10
"""A neighbour's clock offset is estimated from this many of its latest messages."""


@dataclass
class Neighbour:
    """What a node has received from one neighbour."""

    heard: int = 0
    """The number of this neighbour's messages that were accepted."""
    late: int = 0
    """The number of accepted messages that came after their exchange had ended. The next one uses them."""
    missed: int = 0
    """The number of exchanges that ended without this neighbour's message while it counted as present."""
    lost: int = 0
    """The number of messages that never came, although later ones did."""
    loss: float = 0.0
    """The fraction of this neighbour's recent messages that were lost."""
    dropped: int = 0
    """The number of this neighbour's messages that were rejected."""
    offsets: deque[int] = field(default_factory=lambda: deque(maxlen=_OFFSET_SAMPLES))
    """The time of sending minus the time of arrival, for each of its last messages."""
    since: int | None = None
    """The step at which the node began to listen to it, if that was after the start."""
    counted: Turn | None = None
    """The turn up to which its messages have been counted as received or lost."""
    mismatch: str = ""
    """How this neighbour's settings differ from ours. It is empty if they agree."""
    latest: Turn | None = None
    """The latest turn for which a message of this neighbour has been accepted."""
    awaited_until: int = 0
    """The step from which the neighbour counts as absent, unless it is heard before then."""
    inbox: dict[Turn, FusionMessage] = field(default_factory=dict)
    accepted: set[Turn] = field(default_factory=set)
    """The turns of its recent messages, which reveal duplicates and losses."""

    @property
    def clock_offset(self) -> float:
        """The seconds by which the neighbour's time is ahead, minus the delay of its fastest message."""
        return max(self.offsets, default=0) / SECOND


class Neighbours:
    """Checks the neighbours' messages, and keeps them until their exchange closes."""

    def __init__(self, config: Config, name: str, ledger: Ledger) -> None:
        self.by_name = {
            other: Neighbour(awaited_until=config.timing.patience) for other in config.nodes[name].neighbours
        }
        self._signature, self._ledger = Signature.of(config), ledger
        self._patience = config.timing.patience
        self._horizon = -(-config.timing.max_age // config.period)
        self._closed: Turn | None = None
        self._last_miss: int | None = None
        self._last_loss: int | None = None
        self.loss = 0.0
        """The fraction of all neighbours' recent messages that were lost."""

    def listen_to(self, names: Sequence[str], step: int) -> None:
        """Make the nodes `names` the neighbours from `step` on."""
        self.by_name = {
            name: self.by_name.get(name) or Neighbour(since=step, awaited_until=step + self._patience)
            for name in names
        }

    def restart(self, step: int) -> None:
        """Forget all messages after a change of time, and wait for every neighbour again from `step` on."""
        self._closed = self._last_miss = self._last_loss = None
        for neighbour in self.by_name.values():
            neighbour.latest, neighbour.inbox, neighbour.accepted = None, {}, set()
            neighbour.since = neighbour.counted = None
            neighbour.awaited_until = step + self._patience

    def expect_all(self, step: int) -> None:
        """Count all neighbours as present at `step`, since none could be heard during a jump of the clock."""
        for neighbour in self.by_name.values():
            neighbour.awaited_until = max(neighbour.awaited_until, step + self._patience)

    def receive(self, message: FusionMessage, now: int) -> None:
        """Keep a message that arrived at the fleet time `now`, or note in the ledger why it is dropped."""
        neighbour = self.by_name.get(message.sender)
        if neighbour is None:
            self._ledger.note("message dropped: its sender is not a neighbour", repr(message.sender[:80]))
            return
        if neighbour.since is not None and 0 < neighbour.since - message.step <= self._horizon:
            return  # A transient local topic also delivers messages from before the subscription.
        neighbour.offsets.append(message.sent - now)
        if refusal := self._refusal(neighbour, message, now):
            neighbour.dropped += 1
            self._ledger.note(f"message dropped: {refusal[0]}", f"from {message.sender}: {refusal[1]}")
            return
        turn = (message.step, message.exchange)
        neighbour.inbox[turn] = message
        neighbour.accepted.add(turn)
        if neighbour.latest is None or turn > neighbour.latest:
            neighbour.latest = turn
            neighbour.awaited_until = max(neighbour.awaited_until, message.step + self._patience)
        neighbour.heard += 1
        neighbour.late += self._closed is not None and turn <= self._closed

    def present(self, step: int) -> list[str]:
        """Return the neighbours that were heard recently. New ones count too, so that steps wait for them."""
        return [name for name, neighbour in self.by_name.items() if step < neighbour.awaited_until]

    def all_heard(self, turn: Turn) -> bool:
        """Whether every neighbour that is present has sent its message of this turn, or a later one."""
        for neighbour in self.by_name.values():
            if turn[0] < neighbour.awaited_until and (neighbour.latest is None or neighbour.latest < turn):
                return False
        return True

    def incomplete(self, step: int) -> bool:
        """Whether an exchange has lately closed without a message, be it late or lost."""
        return self._last_miss is not None and step - self._last_miss < _LOSS_MEMORY

    def lossy(self, step: int) -> bool:
        """Whether a message has lately been lost. One that is merely late does not count."""
        return self._last_loss is not None and step - self._last_loss < _LOSS_MEMORY

    def ahead(self, turn: Turn) -> list[FusionMessage]:
        """Return the later messages of this step from the neighbours whose message of `turn` is missing."""
        inboxes = (neighbour.inbox for neighbour in self.by_name.values() if turn not in neighbour.inbox)
        return [
            inbox[when] for inbox in inboxes for when in sorted(inbox) if when > turn and when[0] == turn[0]
        ]

    def close(self, turn: Turn) -> list[list[FusionMessage]]:
        """End the exchange `turn`. Returns each neighbour's unused messages up to it, oldest first."""
        self._closed, batches = turn, []
        oldest = turn[0] - self._horizon - 1
        for name, neighbour in self.by_name.items():
            if turn[0] < neighbour.awaited_until and turn not in neighbour.inbox:
                neighbour.missed += 1
                self._last_miss = turn[0]
            self._count_losses(neighbour, turn)
            batch = []
            for when in sorted(neighbour.inbox):
                if when[0] < oldest:
                    del neighbour.inbox[when]
                    self._ledger.note("message dropped: its step was skipped", name)
                elif when <= turn:
                    batch.append(neighbour.inbox.pop(when))
            if batch:
                batches.append(batch)
            if len(neighbour.accepted) > 8 * self._horizon * self._signature.steps:
                neighbour.accepted = {when for when in neighbour.accepted if when[0] >= oldest}
        return batches

    def _count_losses(self, neighbour: Neighbour, turn: Turn) -> None:
        """Count a message as lost if a later one has come, and it is still missing at the next step.

        Thus neither a slow neighbour nor reordered messages cause scans to be sent again.
        """
        if neighbour.latest is None:
            return
        steps = self._signature.steps
        first, last = neighbour.counted, min(neighbour.latest, (turn[0] - 1, steps - 1))
        neighbour.counted = last
        if first is None or last[0] - first[0] > BACKLOG:
            return  # The neighbour has just started, or has skipped these steps.
        for index in range(first[0] * steps + first[1] + 1, last[0] * steps + last[1] + 1):
            is_lost = divmod(index, steps) not in neighbour.accepted
            neighbour.lost += is_lost
            neighbour.loss += (is_lost - neighbour.loss) / _LOSS_SAMPLES
            self.loss += (is_lost - self.loss) / _LOSS_SAMPLES
            self._last_loss = turn[0] if is_lost else self._last_loss

    def _refusal(self, neighbour: Neighbour, message: FusionMessage, now: int) -> tuple[str, str] | None:
        """Return why the message cannot be used, as a reason and its detail, or None if it can be."""
        neighbour.mismatch = message.signature.differences(self._signature)[:400]
        if neighbour.mismatch:
            return "its sender has other settings", neighbour.mismatch
        ahead = message.step - now // self._signature.period
        if abs(ahead) > self._horizon:
            return "it is from another time; check the clocks and timing.max_age", f"{ahead:+} steps"
        if (message.step, message.exchange) in neighbour.accepted:
            return "it is a duplicate", f"step {message.step}"
        try:
            _ = message.payload
        except BadMessageError as error:
            return "it is malformed", str(error)
        return None
