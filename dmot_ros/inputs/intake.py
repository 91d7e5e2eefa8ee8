"""Turns messages into scans. It has no clock, thread or socket, so it serves live topics and bags alike."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from dmot_ros.config import Config
from dmot_ros.errors import InputError, Ledger
from dmot_ros.inputs.health import Health
from dmot_ros.inputs.inlet import MALFORMED, Inlet
from dmot_ros.inputs.map import load_map, map_of
from dmot_ros.inputs.topics import (
    CAMERA_INFO,
    MAP,
    MAP_UPDATE,
    TF_MESSAGE,
    Subscription,
    scan_topics,
    sensor_subscriptions,
    uses_map,
)
from dmot_ros.inputs.transforms import TransformBuffer
from dmot_ros.inputs.validation import check_input, find_ignored_keys
from dmot_ros.models.scan import Scan

_Listener = Callable[[Any, int], None]


class Intake:
    """Makes the scans of some of a config's sensors from their messages.

    In every method, `now` is the time of arrival in nanoseconds. A bad message raises no exception, and is
    noted in the ledger. A live intake shows its scans to its own `health` monitor. A recording passes in its
    monitor, and shows it the scans once they are sorted.
    """

    def __init__(
        self, config: Config, sensor_names: Iterable[str], ledger: Ledger, health: Health | None = None
    ) -> None:
        names = list(sensor_names)
        for name in names:
            check_input(config, name)
        find_ignored_keys(config, names, ledger)
        self._ledger, self._is_live = ledger, health is None
        self.health = health or Health(config, ledger)
        self.map = load_map(config) if any(uses_map(config, name) for name in names) else None
        """The latest map, or None if none has arrived or no sensor uses it."""
        self._trees: dict[str, TransformBuffer] = defaultdict(TransformBuffer)
        self._inlets = [Inlet(config, name, self._trees, lambda: self.map, self.health) for name in names]
        self._listeners: dict[str, list[_Listener]] = defaultdict(list)
        by_topic: dict[str, Subscription] = {}
        for inlet in self._inlets:
            for subscription in sensor_subscriptions(config, inlet.name):
                earlier = by_topic.setdefault(subscription.topic, subscription)
                if earlier.type != subscription.type:
                    raise InputError(
                        f"{config.source}: sensors.{inlet.name}.input: {subscription.topic} cannot be both "
                        f"{earlier.type} and {subscription.type}. Correct the topic or the type."
                    )
                by_topic[subscription.topic] = earlier._replace(
                    optional=earlier.optional and subscription.optional
                )
                if shared := self._shared_listener(subscription):
                    self._listeners[subscription.topic] = [shared]
                elif subscription.topic in scan_topics(config, inlet.name):
                    self._listeners[subscription.topic].append(inlet.hear)
                else:
                    hear = inlet.hear_camera if subscription.type == CAMERA_INFO else inlet.hear_pose
                    self._listeners[subscription.topic].append(hear)
        self.subscriptions = list(by_topic.values())

    @property
    def waiting(self) -> list[int]:
        """The stamps of the scans that have arrived and still wait for their poses."""
        return [pending.stamp for inlet in self._inlets for pending in inlet.queue]

    def push(self, topic: str, message: Any, now: int) -> list[Scan]:
        """Take a message of one of the `subscriptions`; return the scans that are finished."""
        for listener in self._listeners.get(topic, ()):
            try:
                with np.errstate(all="ignore"):
                    listener(message, now)
            except MALFORMED as error:
                self._ledger.note("dropped a malformed message", f"{topic}: {error}")
        return self.poll(now)

    def poll(self, now: int) -> list[Scan]:
        """Return the scans that are finished, and drop those that have waited too long."""
        scans = [scan for inlet in self._inlets if inlet.queue for scan in inlet.finished(now)]
        return list(map(self.health.note_scan, scans)) if self._is_live else scans

    def reset(self) -> None:
        """Start afresh after a jump in time, keeping what is not sent again, such as the map."""
        for tree in self._trees.values():
            tree.reset()
        for inlet in self._inlets:
            inlet.reset()

    def _shared_listener(self, subscription: Subscription) -> _Listener | None:
        """Return the listener of a topic that all sensors share, such as tf or the map, or else None."""
        if subscription.type == TF_MESSAGE:
            tree = self._trees[subscription.topic.rpartition("/")[0]]
            return partial(self._hear_transforms, tree, bool(subscription.transient_local))
        return {MAP: self._hear_map, MAP_UPDATE: self._hear_map_update}.get(subscription.type)

    def _hear_transforms(self, tree: TransformBuffer, is_static: bool, message: Any, _now: int) -> None:
        for frame, fault in tree.hear(message, is_static):
            self._ledger.note(fault, f"the frame {frame[:60]!r}")

    def _hear_map(self, message: Any, _now: int) -> None:
        grid = map_of(message)
        if self.map is None or not self.map.equals(grid):  # Rebuilding its k-d tree is slow.
            self.map = grid

    def _hear_map_update(self, message: Any, _now: int) -> None:
        if self.map is not None:  # A map that is still to come has the update in it.
            self.map = self.map.updated(message)
