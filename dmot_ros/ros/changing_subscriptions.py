"""Subscriptions to one topic of each node in a set that changes while the process runs."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from rclpy.node import Node

from dmot_ros.inputs.topics import Subscription
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.conversion.decoding import message_type
from dmot_ros.ros.executor import take
from dmot_ros.ros.qos import qos, subscribe


class ChangingSubscriptions:
    """Subscribes to the topic of each node that it is told to follow, and ends the other subscriptions."""

    def __init__(
        self,
        node: Node,
        spec: Callable[[str], Subscription],
        listener: Callable[[str, bytes], None],
        dispatch: Callable[..., None] = lambda call, data: call(data),
    ) -> None:
        """`spec` gives the topic for a node's name, and `listener` takes that name and a message's bytes.

        `dispatch(listener, data)` stands between the executor and the listener, as in `Subscriptions`.
        """
        self._node, self._spec, self._listener, self._dispatch = node, spec, listener, dispatch
        self._subscriptions: dict[str, Any] = {}
        self.names: Collection[str] = ()
        # The executor may be about to serve a subscription, so only a timer, served last, may destroy one.
        self._timer = steady_timer(node, 0.001, self._end_unwanted)
        self._timer.cancel()

    def follow(self, names: Collection[str]) -> None:
        """Subscribe to the topics of these nodes, and stop listening to all others."""
        self.names = names
        for name in names:
            if name not in self._subscriptions:
                spec = self._spec(name)
                profile = qos(spec.depth, bool(spec.reliable), bool(spec.transient_local))
                callback = partial(self._deliver, name)
                kind = message_type(spec.type)
                self._subscriptions[name] = subscribe(self._node, kind, spec.topic, callback, profile)
        if len(self._subscriptions) > len(names):
            self._timer.reset()

    def drain(self) -> None:
        """Handle the messages that have arrived. An executor takes only one of each topic in a round."""
        for name in self.names:
            for _ in range(self._subscriptions[name].qos_profile.depth):
                if (data := take(self._subscriptions[name])) is None:
                    break
                self._listener(name, data)

    def _deliver(self, name: str, data: bytes) -> None:
        if name in self.names:
            self._dispatch(partial(self._listener, name), data)

    def _end_unwanted(self) -> None:
        self._timer.cancel()
        for name in self._subscriptions.keys() - set(self.names):
            self._node.destroy_subscription(self._subscriptions.pop(name))
