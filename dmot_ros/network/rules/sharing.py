"""Chooses what a multi-object rule sends: the scans to relay, and the tracks that neighbours can use."""

from collections.abc import Callable, Sequence

import numpy as np

from dmot_ros import limits
from dmot_ros.arrays import Bools, Floats
from dmot_ros.config import Config
from dmot_ros.densities.density import Density
from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan
from dmot_ros.network.rules.event_trigger import EventTrigger
from dmot_ros.network.rules.protocol import Heard
from dmot_ros.network.rules.relay import ScanRelay, SelectiveRepeat
from dmot_ros.network.wire.encoding import density_bytes
from dmot_ros.network.wire.messages import FusionMessage, Payload, RelayedScan, Signature
from dmot_ros.network.wire.packets import room_in_last_packet
from dmot_ros.network.wire.packing import pack
from dmot_ros.network.wire.scan_encoding import scan_bytes

_REPEATED_STEPS = 3
"""A lost scan is repeated for this many steps. By then the fused priors hold most of its information."""
_RELAY_HOP = 1 / 8
"""A node without sensors adds no tracks, so it counts as only this part of a hop towards `fusion.reach`."""


class Sharing:
    """Fills a node's messages with scans, tracks and repeats, in that order, within `fusion.max_bytes`."""

    def __init__(
        self, config: Config, name: str, restrict: Callable[[Density, Bools], Density] | None, ledger: Ledger
    ) -> None:
        self._fusion, self._restrict, self._ledger = config.fusion, restrict, ledger
        self._hop = 1.0 if config.nodes[name].sensors else _RELAY_HOP
        envelope = FusionMessage(Signature.of(config), name, 0, 0, 0, 0).to_bytes()
        self._envelope = len(envelope)
        self._budget = (config.fusion.max_bytes or np.inf) - self._envelope
        self._exchanges_left = 0
        self._trigger = (
            EventTrigger(config.filter) if config.fusion.trigger or config.fusion.max_bytes else None
        )
        self._relay = ScanRelay(config.fusion.steps, config.timing.max_age)
        window = min(_REPEATED_STEPS * config.period, config.timing.max_age)
        self._repeat = SelectiveRepeat(config.fusion.steps, window)

    def begin(self, scans: Sequence[Scan], time: int) -> None:
        """Start the step at `time`, in which the node sends these `scans` of its own sensors."""
        self._exchanges_left = self._fusion.steps
        self._relay.begin(scans, time)
        self._repeat.begin(scans, time)
        if self._trigger:
            self._trigger.step()

    def relay(self, heard: Heard) -> None:
        """End an exchange, and queue the received scans that are to be relayed."""
        self._exchanges_left -= 1
        self._relay.pass_on(heard)
        self._repeat.hear(heard)

    def payload(
        self, density: Density | None, worth_sending: Bools | None = None, reserved: int = 0
    ) -> Payload:
        """Return the content of the next message, with the tracks of `density` that are `worth_sending`.

        `reserved` bytes of the budget are left free. Scans come first, since only they hold new data.
        """
        scans, room = self._fitting(self._relay.outbox, self._budget - reserved)
        if len(scans) < len(self._relay.outbox):
            self._ledger.note(
                "scan not sent: the message is full", count=len(self._relay.outbox) - len(scans)
            )
        if density is not None:
            density, room = self._tracks(density, worth_sending, room)
        receipts = self._repeat.receipts()
        if (room := room - 2 * len(receipts)) < 0:
            return Payload(density, scans)
        repeats = self._repeat.repeats(scans)
        if repeats and self._exchanges_left > 1:
            # A message is lost if any of its packets is, so repeats that would add one wait for the next.
            size = self._envelope + reserved + 2 * len(receipts) + sum(scan_bytes(scan) for scan, _ in scans)
            size += 0 if density is None else density_bytes(pack(density, coarse=True))
            room = min(room, room_in_last_packet(size))
        repeats, _ = self._fitting(repeats, room)
        return Payload(density, (scans + repeats)[: limits.SCANS_PER_MESSAGE], receipts=receipts)

    def _fitting(self, scans: list[RelayedScan], room: float) -> tuple[list[RelayedScan], float]:
        """Return the scans that fit into `room` bytes, nearest first, and the room that is left.

        A scan is never cut, since its missing part would look like missed detections.
        """
        if room == np.inf:
            return scans[: limits.SCANS_PER_MESSAGE], room
        fitting = []
        for relayed in sorted(scans, key=lambda relayed: relayed.hops):
            if (size := scan_bytes(relayed.scan)) <= room:
                fitting.append(relayed)
                room -= size
        return fitting, room

    def _tracks(
        self, density: Density, worth_sending: Bools | None, room: float
    ) -> tuple[Density | None, float]:
        """Return the part of `density` that is to be sent, and the bytes of `room` that are left."""
        density = density.with_tracks(density.tracks._replace(hops=density.tracks.hops + self._hop))
        wanted = density.tracks.hops <= self._fusion.reach
        if worth_sending is not None:
            wanted &= worth_sending
        if self._trigger is None:
            return self._part(density, wanted), room
        divergences = self._trigger.divergences(density)
        wanted &= divergences >= self._fusion.trigger
        part: Density | None
        if self._fusion.max_bytes is None:
            part = self._part(density, wanted)
        else:
            part, room = self._within(room, density, wanted, divergences)
        if part is not None:
            self._trigger.remember(part)
        return part, room

    def _within(
        self, room: float, density: Density, wanted: Bools, divergences: Floats
    ) -> tuple[Density | None, float]:
        """Select the wanted tracks that fit, preferring likely ones that neighbours predict worst."""
        usefulness = np.log1p(divergences) * np.maximum(density.tracks.existence, density.tracks.confirmed)
        ranks = np.where(wanted, -usefulness, np.inf).argsort(kind="stable").argsort()
        offered = count = int(wanted.sum())
        while (
            size := density_bytes(pack(part := self._part(density, ranks < count), coarse=True))
        ) > room and count:
            count = min(count - 1, int(count * room / size))
        if count < offered:
            self._ledger.note("track not sent: the message is full", count=offered - count)
        return (part, room - size) if size <= room else (None, room)

    def _part(self, density: Density, wanted: Bools) -> Density:
        assert self._restrict is not None
        if density.hypotheses is not None:
            # A GLMB's alternative tracks of one label are sent together or not at all.
            wanted = np.isin(density.tracks.labels, density.tracks.labels[wanted])
        return self._restrict(density, wanted)
