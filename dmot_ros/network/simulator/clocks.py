"""Simulated errors of the nodes' clocks, as `links.clocks` in the network file describes them."""

from collections.abc import Mapping, Sequence
from typing import Any

from dmot_ros.arrays import SECOND


class Clocks:
    """The offset and drift of each node's clock. `exact` is true if the file describes no errors."""

    def __init__(self, entries: Sequence[Mapping[str, Any]]) -> None:
        self._entries = entries
        self.exact = not entries

    def error(self, name: str, time: int) -> int:
        """By how many nanoseconds the node's clock is ahead, `time` nanoseconds after the first step."""
        error = 0
        for entry in self._entries:
            since = max(time, 0) - round(entry["start"] * SECOND)
            if since >= 0 and name in entry["nodes"]:
                error += round(entry["offset"] * SECOND) + round(entry["drift"] * since)
        return error
