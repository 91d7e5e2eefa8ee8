"""Scans on their way through the network, by flooding with a limit on the hops."""

from collections.abc import Sequence

from dmot_ros import limits
from dmot_ros.models.scan import Scan
from dmot_ros.network.rules.protocol import Heard
from dmot_ros.network.wire.messages import RelayedScan


class ScanRelay:
    """A scan crosses one link in each exchange. The agent hands a rule each scan once, so none circles."""

    def __init__(self, max_hops: int, max_age: int, capacity: int = limits.SCANS_PER_MESSAGE) -> None:
        self._max_hops, self._max_age, self._capacity = max_hops, max_age, capacity
        self.outbox: list[RelayedScan] = []
        """What the next message is to carry."""

    def begin(self, scans: Sequence[Scan], time: int) -> None:
        """Start the step at `time`, in which these scans of the node's own set out."""
        own = [RelayedScan(scan, 1) for scan in scans] if self._max_hops else []
        oldest = time - self._max_age
        self.outbox = own + [relayed for relayed in self.outbox if relayed.scan.stamp > oldest]

    def pass_on(self, heard: Heard) -> None:
        """End an exchange. Of the scans that have further to go, the nearest `capacity` go on."""
        onward = [RelayedScan(scan, hops + 1) for scan, hops in heard.scans if hops < self._max_hops]
        self.outbox = onward[: self._capacity]
