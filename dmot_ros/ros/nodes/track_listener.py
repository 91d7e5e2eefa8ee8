"""Hears the nodes' tracks, and hands them on in the order in which `dmot track` gives them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node

from dmot_ros.errors import Ledger
from dmot_ros.inputs.topics import Subscription
from dmot_ros.inputs.transforms import stamp_of
from dmot_ros.ros import topics
from dmot_ros.ros.subscriptions import Subscriptions

_LONGEST_LAG = 10
"""A step is handed on without a node when the others have got this many steps further."""


class TrackListener:
    def __init__(self, node: Node, names: Sequence[str]) -> None:
        self.sinks: list[Callable[[Any], None]] = []
        """Each is called with every Tracks message, step by step and node by node."""
        self.times: dict[str, int | None] = dict.fromkeys(names)
        """The time of each node's last step."""
        self._steps: dict[int, dict[str, Any]] = {}
        self._subscriptions = Subscriptions(node, Ledger(node.get_name()))
        for name in names:
            wish = Subscription(topics.tracks_topic(name), topics.TRACKS, True, True, topics.PLAYED_DEPTH)
            self._subscriptions.add(wish, partial(self._hear, name))

    def missing(self, time: int) -> list[str]:
        """The nodes whose last step is not the one at this time."""
        return [name for name, last in self.times.items() if last != time]

    def flush(self) -> None:
        """Hand on what has come, complete or not."""
        self._subscriptions.drain()
        while self._steps:
            self._hand_on()

    def _hear(self, name: str, message: Any) -> None:
        time = self.times[name] = stamp_of(message.header)
        while name in self._steps.get(time, ()):  # the clock went back, and this time has come again
            self._hand_on()
        self._steps.setdefault(time, {})[name] = message
        while self._steps and (
            len(self._steps) > _LONGEST_LAG or len(next(iter(self._steps.values()))) == len(self.times)
        ):
            self._hand_on()

    def _hand_on(self) -> None:
        step = self._steps.pop(next(iter(self._steps)))
        for name in filter(step.__contains__, self.times):
            for sink in self.sinks:
                sink(step[name])
