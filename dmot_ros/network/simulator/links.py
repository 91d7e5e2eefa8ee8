"""Simulated radio faults, as the network file's `links` section describes them."""

import math
import random
from collections.abc import Mapping
from typing import Any

from dmot_ros.arrays import SECOND


class Links:
    """Draws the loss, delay and duplication of each message. Times are nanoseconds from the first step."""

    def __init__(
        self,
        section: Mapping[str, Any],
        places: Mapping[str, tuple[float, float]] | None = None,
        stream: str = "",
    ) -> None:
        """`places` has the nodes' present positions. Each `stream` has random faults of its own."""
        self._section, self._places = section, {} if places is None else places
        self._random = random.Random(f"{stream} {section['seed']}" if stream else section["seed"])
        self._faultless = not any(
            section.get(key) for key in ("loss", "delay", "jitter", "duplicates", "partitions", "range")
        )
        self._is_in_bad_state: dict[tuple[str, str], bool] = {}

    def delays(self, sender: str, receiver: str, time: int) -> list[int]:
        """Return the delay of each copy of a message: none if it is lost, and two if it is duplicated."""
        if self._faultless:
            return [0]
        cut = any((sender in nodes) != (receiver in nodes) for nodes in self._during("partitions", time))
        if self._lost((sender, receiver)) or cut or self._is_out_of_range(sender, receiver):
            return []
        section, draw = self._section, self._random.random
        copies = 2 if section["duplicates"] and draw() < section["duplicates"] else 1
        return [round((section["delay"] + section["jitter"] * draw()) * SECOND) for _ in range(copies)]

    def down(self, time: int) -> set[str]:
        """The nodes that are in an outage at `time`."""
        return {name for nodes in self._during("outages", time) for name in nodes}

    def _is_out_of_range(self, sender: str, receiver: str) -> bool:
        """Whether the nodes are farther apart than `links.range`. One without a position is in range."""
        here, there = self._places.get(sender), self._places.get(receiver)
        return bool(here and there and math.dist(here, there) > self._section.get("range", math.inf))

    def _during(self, key: str, time: int) -> list[list[str]]:
        return [
            interval["nodes"]
            for interval in self._section[key]
            if interval["start"] <= time / SECOND < interval["end"]
        ]

    def _lost(self, link: tuple[str, str]) -> bool:
        """Draw a loss from Gilbert's two-state channel, which is in its bad state for the fraction `loss`."""
        loss = self._section["loss"]
        if loss in (0, 1):
            return bool(loss)
        # Independent losses already come in runs of 1 / (1 - loss), so no burst is shorter.
        recovery = min(1 / self._section["burst"], 1 - loss)
        chance = 1 - recovery if self._is_in_bad_state.get(link) else recovery * loss / (1 - loss)
        self._is_in_bad_state[link] = self._random.random() < chance
        return self._is_in_bad_state[link]
