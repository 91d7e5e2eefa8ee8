"""Holds a node's scans until their step, and keeps any scan from being used twice."""

from collections import Counter
from dataclasses import replace

from dmot_ros import limits
from dmot_ros.arrays import SECOND
from dmot_ros.errors import Ledger
from dmot_ros.models.scan import Scan


class ScanQueue:
    """The node's waiting scans, and the keys of all recent scans, own or relayed, that it has used."""

    def __init__(self, max_age: int, ledger: Ledger) -> None:
        self.counts: Counter[str] = Counter()
        """The number of scans taken from each of the node's own sensors."""
        self.last_stamps: dict[str, int] = {}
        self._max_age, self._ledger = max_age, ledger
        self._waiting: list[Scan] = []
        self._taken: set[tuple[int, str]] = set()
        self._kept = 0
        self._oldest: int | None = None
        """Scans stamped at or before this are too old."""

    def add(self, scan: Scan) -> None:
        if len(self._waiting) >= limits.SCANS_QUEUED:
            self._drop(self._waiting.pop(0), "scan dropped: too many are waiting; is the clock running?")
        self._waiting.append(scan)

    def take(self, time: int, now: int, offset: int = 0) -> list[Scan]:
        """Return the node's own scans for the step at `time`: those stamped up to it and not too old.

        They wait with stamps on the robot's clock, and leave in fleet time, which is `offset` ahead of that.
        """
        self.shed_until(time - self._max_age)
        scans, waiting, self._waiting = [], self._waiting, []
        for original in sorted(waiting, key=lambda scan: scan.key):
            scan = replace(original, stamp=int(original.stamp) + offset) if offset else original
            if scan.stamp > now + self._max_age:
                self._drop(
                    scan, "scan dropped: its stamp is in the future; check the clocks and use_sim_time"
                )
            elif scan.stamp > time:
                self._waiting.append(original)
            elif scan.key in self._taken:
                self._drop(scan, "scan dropped: its sensor has already given one with that stamp")
            elif self.admit(scan):
                scans.append(scan)
                self.counts[scan.sensor.name] += 1
                self.last_stamps[scan.sensor.name] = original.stamp
        return scans

    def admit(self, scan: Scan) -> bool:
        """Mark the scan as used, and return whether it is new and recent enough. Duplicates are normal."""
        if (key := scan.key) in self._taken:
            return False
        self._taken.add(key)
        if self._oldest is not None and scan.stamp <= self._oldest:
            self._drop(scan, "scan dropped: its stamp is too old; check the clocks and timing.max_age")
            return False
        return True

    def shed_until(self, time: int) -> None:
        """Treat all scans stamped up to `time` as too old from now on."""
        oldest = self._oldest = time if self._oldest is None else max(time, self._oldest)
        if len(self._taken) > 2 * self._kept:  # Pruning visits every key, so it is done seldom.
            self._taken = {key for key in self._taken if key[0] > oldest}
            self._kept = len(self._taken)

    def restart(self) -> None:
        """Forget the used scans after a change of time. Waiting scans stay, as they may have new stamps."""
        self._taken, self._oldest = set(), None
        self.last_stamps.clear()

    def _drop(self, scan: Scan, reason: str) -> None:
        self._ledger.note(reason, f"{scan.sensor.name} at {scan.stamp / SECOND:.3f} s")
