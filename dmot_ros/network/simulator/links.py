"""Simulated radio faults, as the network file's `links` section describes them."""

import random
from collections.abc import Mapping
from typing import Any

from dmot_ros.arrays import SECOND


class Links:
    """Times are nanoseconds from the first step."""

    def __init__(self, section: Mapping[str, Any]) -> None:
        self._section = section
        self._random = random.Random(section["seed"])
        self._faultless = not any(
            section[key] for key in ("loss", "delay", "jitter", "duplicates", "partitions")
        )
        self._fading: dict[tuple[str, str], bool] = {}

    def delays(self, sender: str, receiver: str, time: int) -> list[int]:
        """How long each copy of a message takes to arrive: none if it is lost, two if it is duplicated."""
        if self._faultless:
            return [0]
        cut = any((sender in nodes) != (receiver in nodes) for nodes in self._during("partitions", time))
        if self._lost((sender, receiver)) or cut:
            return []
        section, draw = self._section, self._random.random
        copies = 2 if section["duplicates"] and draw() < section["duplicates"] else 1
        return [round((section["delay"] + section["jitter"] * draw()) * SECOND) for _ in range(copies)]

    def down(self, time: int) -> set[str]:
        return {name for nodes in self._during("outages", time) for name in nodes}

    def _during(self, key: str, time: int) -> list[list[str]]:
        return [
            spell["nodes"] for spell in self._section[key] if spell["start"] <= time / SECOND < spell["end"]
        ]

    def _lost(self, link: tuple[str, str]) -> bool:
        """Gilbert's two-state channel, with `loss` as its share of time in the bad state."""
        loss = self._section["loss"]
        if loss in (0, 1):
            return bool(loss)
        # Independent losses already come in runs of 1 / (1 - loss), so no burst is shorter.
        recovery = min(1 / self._section["burst"], 1 - loss)
        chance = 1 - recovery if self._fading.get(link) else recovery * loss / (1 - loss)
        self._fading[link] = self._random.random() < chance
        return self._fading[link]
