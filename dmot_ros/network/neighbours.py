"""The neighbours that a node listens to: their messages, and whether they are worth waiting for."""

from dataclasses import dataclass, field

from dmot_ros.arrays import SECOND
from dmot_ros.config import Config
from dmot_ros.errors import Ledger
from dmot_ros.network.wire.messages import FusionMessage, Signature
from dmot_ros.network.wire.validation import BadMessageError

Turn = tuple[int, int]
"""A step, and an exchange within it."""

_LOSS_MEMORY = 20
"""For this many steps after a message was missed, the links count as lossy."""
_LOSS_SAMPLES = 40


@dataclass
class Neighbour:
    heard: int = 0
    """Messages accepted."""
    late: int = 0
    """Of those, the ones that came after their exchange had closed. They are used in the next."""
    missed: int = 0
    """Exchanges that closed without it, while it was thought to be there."""
    dropped: int = 0
    clock_offset: float = 0.0
    """Seconds by which its clock is ahead, less the time that a message takes; smoothed."""
    mismatch: str = ""
    """How its settings differ from ours, if they do."""
    latest: Turn | None = None
    awaited_until: int = 0
    """The step from which it counts as absent, unless it is heard before."""
    inbox: dict[Turn, FusionMessage] = field(default_factory=dict)
    accepted: set[Turn] = field(default_factory=set)
    """The recent turns that it has been heard in, by which a duplicate is known."""


class Neighbours:
    def __init__(self, config: Config, name: str, ledger: Ledger) -> None:
        self.by_name = {
            other: Neighbour(awaited_until=config.timing.patience) for other in config.nodes[name].neighbours
        }
        self._signature, self._ledger = Signature.of(config), ledger
        self._patience = config.timing.patience
        self._horizon = -(-config.timing.max_age // config.period)
        self._closed: Turn | None = None
        self._last_loss: int | None = None
        self.loss = 0.0
        """The share of expected messages that have not come in time, smoothed."""

    def restart(self, step: int) -> None:
        """Wait for every neighbour again, and forget what was said after the time that is now."""
        self._closed, self._last_loss = None, None
        for neighbour in self.by_name.values():
            neighbour.latest, neighbour.inbox, neighbour.accepted = None, {}, set()
            neighbour.awaited_until = step + self._patience

    def expect_all(self, step: int) -> None:
        """After a gap in which nobody spoke, silence says nothing of who is there."""
        for neighbour in self.by_name.values():
            neighbour.awaited_until = max(neighbour.awaited_until, step + self._patience)

    def receive(self, message: FusionMessage, now: int) -> None:
        neighbour = self.by_name.get(message.sender)
        if neighbour is None:
            self._ledger.note("message dropped: its sender is not a neighbour", repr(message.sender[:80]))
            return
        offset = (message.sent - now) / SECOND
        memory = min(1 + neighbour.heard + neighbour.dropped, 10)
        neighbour.clock_offset += (offset - neighbour.clock_offset) / memory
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
        """The neighbours heard lately. At the start all are, so that the first steps wait for them."""
        return [name for name, neighbour in self.by_name.items() if step < neighbour.awaited_until]

    def all_heard(self, turn: Turn) -> bool:
        """Whether waiting is pointless. One that has gone on to a later turn will not repeat this one."""
        for neighbour in self.by_name.values():
            if turn[0] < neighbour.awaited_until and (neighbour.latest is None or neighbour.latest < turn):
                return False
        return True

    def lossy(self, step: int) -> bool:
        return self._last_loss is not None and step - self._last_loss < _LOSS_MEMORY

    def ahead(self, turn: Turn) -> list[FusionMessage]:
        """The later messages of this step from those whose message of this turn was lost."""
        inboxes = (neighbour.inbox for neighbour in self.by_name.values() if turn not in neighbour.inbox)
        return [
            inbox[when] for inbox in inboxes for when in sorted(inbox) if when > turn and when[0] == turn[0]
        ]

    def close(self, turn: Turn) -> list[list[FusionMessage]]:
        """The unused messages up to this turn, oldest first, of each neighbour that has any."""
        self._closed, batches = turn, []
        oldest = turn[0] - self._horizon - 1
        for name, neighbour in self.by_name.items():
            if turn[0] < neighbour.awaited_until:
                missed = turn not in neighbour.inbox
                neighbour.missed += missed
                self.loss += (missed - self.loss) / _LOSS_SAMPLES
                self._last_loss = turn[0] if missed else self._last_loss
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

    def _refusal(self, neighbour: Neighbour, message: FusionMessage, now: int) -> tuple[str, str] | None:
        """Why the message cannot be used, as a reason and its detail."""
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
