"""Relays scans through the network by flooding with a hop limit, and repeats the scans that were lost."""

import zlib
from collections.abc import Collection, Sequence

from dmot_ros import limits
from dmot_ros.models.scan import Scan
from dmot_ros.network.membership.audience import Audience
from dmot_ros.network.rules.protocol import Heard
from dmot_ros.network.wire.messages import RelayedScan

_HEAVY_LOSS = 0.3
"""Above this share of lost messages, repeats go one hop further. It is empirical."""


class ScanRelay:
    """Forwards scans by one link in each exchange. The agent admits each scan only once, so none loops."""

    def __init__(self, max_hops: int, max_age: int, capacity: int | None = None) -> None:
        """A scan travels for at most `max_hops` links and `max_age` nanoseconds.

        `capacity` is the most scans of other nodes that are passed on in one message.
        """
        self._max_hops, self._max_age, self._capacity = max_hops, max_age, capacity
        self.outbox: list[RelayedScan] = []
        """The scans that the next message is to carry."""

    def begin(self, scans: Sequence[Scan], time: int) -> None:
        """Start the step at `time`, in which the node sends these `scans` of its own sensors."""
        own = [RelayedScan(scan, 1) for scan in scans] if self._max_hops else []
        oldest = time - self._max_age
        self.outbox = own + [relayed for relayed in self.outbox if relayed.scan.stamp > oldest]

    def pass_on(self, heard: Heard) -> None:
        """End an exchange, and queue the nearest `capacity` of the scans that are below the hop limit."""
        onward = [RelayedScan(scan, hops + 1) for scan, hops in heard.scans if hops < self._max_hops]
        self.outbox = [one for one in onward[: self._capacity] if self._is_needed(one.scan, heard)]

    def _is_needed(self, scan: Scan, heard: Heard) -> bool:
        """Whether some listener depends on this node for the scan.

        Where several nodes could pass it on, one does. But all do on lossy links, where a second copy saves
        a repeat, and under a capacity, where the elected node may have no room for it.
        """
        if (audience := heard.audience) is None:
            return True
        sources, is_redundant = heard.sources[scan.key], heard.lossy or self._capacity is not None
        return any(
            is_redundant
            or heard.receipts.get(listener)
            or audience.is_elected(listener, sources, scan.sensor.name)
            for listener in audience.listeners
            if audience.lacks(listener, sources)
        )


class SelectiveRepeat:
    """A node that loses messages lists the recent scans that it holds, and its neighbours repeat the rest.

    One holder repeats a scan, the nearest to its sensor, until it is on the list or `window` nanoseconds old.
    Without beacons the holders do not know of each other, and all repeat it. Lossless links carry no lists.
    Under heavy loss the priors no longer bring what far sensors saw, so repeats go one hop further.
    """

    def __init__(self, max_hops: int, window: int) -> None:
        self._max_hops, self._window = max_hops, window
        self._held: list[RelayedScan] = []
        self._sources: dict[tuple[int, str], Collection[str]] = {}
        self._audience: Audience | None = None
        self._lists: dict[str, tuple[int, set[int]]] = {}
        """For each neighbour that loses messages, the time of its last list of receipts, and that list."""
        self._time, self._lossy, self._limit = 0, False, max_hops

    def begin(self, scans: Sequence[Scan], time: int) -> None:
        self._time, oldest = time, time - self._window
        held = self._held + [RelayedScan(scan, 0) for scan in scans]
        self._held = [relayed for relayed in held if relayed.scan.stamp > oldest]
        self._sources = {key: sources for key, sources in self._sources.items() if key[0] > oldest}
        self._lists = {name: entry for name, entry in self._lists.items() if entry[0] > oldest}

    def hear(self, heard: Heard) -> None:
        self._held += heard.scans
        self._sources.update((scan.key, heard.sources[scan.key]) for scan, _ in heard.scans)
        self._audience = heard.audience
        self._lossy, self._limit = heard.lossy, self._max_hops + (heard.loss > _HEAVY_LOSS)
        for neighbour, receipts in heard.receipts.items():
            if receipts:
                self._lists[neighbour] = self._time, set(receipts)
            else:
                self._lists.pop(neighbour, None)

    def receipts(self) -> list[int]:
        """Return checksums of the scans held, if the node is losing messages. A lone zero means no scans."""
        if not self._lossy:
            return []
        return [_receipt(scan) for scan, _ in self._held[-limits.SCANS_PER_MESSAGE :]] or [0]

    def repeats(self, outbox: Sequence[RelayedScan]) -> list[RelayedScan]:
        """Return the scans that some neighbour may lack and that are not in the `outbox`, newest first."""
        if not self._lists:
            return []
        sent = {scan.key for scan, _ in outbox}
        return [
            RelayedScan(scan, hops + 1)
            for scan, hops in reversed(self._held)
            if hops < self._limit and scan.key not in sent and self._is_ours_to_repeat(scan)
        ]

    def _is_ours_to_repeat(self, scan: Scan) -> bool:
        """Whether some neighbour lacks the scan, and this node is the one elected to repeat it."""
        receipt, audience, sources = _receipt(scan), self._audience, self._sources.get(scan.key, ())
        return any(
            audience is None
            or (
                name in audience.listeners
                and audience.lacks(name, sources)
                and audience.is_elected(name, sources, scan.sensor.name)
            )
            for name, (_, receipts) in self._lists.items()
            if receipt not in receipts
        )


def _receipt(scan: Scan) -> int:
    """A 16-bit checksum of the scan's sensor and stamp, never zero. A collision prevents one repeat."""
    return 1 + zlib.crc32(f"{scan.sensor.name} {scan.stamp}".encode()) % 0xFFFF
