"""Subscriptions that survive undecodable bytes, and whose waiting messages can be taken on demand."""

import importlib
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from dmot_ros.errors import Ledger, MissingExtraError
from dmot_ros.inputs.topics import Subscription


def qos(depth: int, reliable: bool = True, transient_local: bool = False) -> QoSProfile:
    """A publisher that is reliable and transient local can be heard by every kind of subscriber."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if transient_local else DurabilityPolicy.VOLATILE,
    )


def message_type(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Range`. Packages are imported only when asked for."""
    package, _, kind = name.split("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError as error:
        raise MissingExtraError(
            f"the network file asks for {name}, but {package} does not import ({error}). Install "
            f"ros-$ROS_DISTRO-{package.replace('_', '-')}, or build it in your workspace; pip lacks it."
        ) from error


def available(wishes: list[Subscription]) -> list[Subscription]:
    """Without the optional ones whose type is not installed. Any other such type is an error."""
    found = []
    for wish in wishes:
        try:
            message_type(wish.type)
        except MissingExtraError:
            if not wish.optional:
                raise
        else:
            found.append(wish)
    return found


class Subscriptions:
    """`dispatch(callback, data)` stands between the executor and every callback. `drain` goes around it."""

    def __init__(
        self, node: Node, ledger: Ledger, dispatch: Callable[..., None] = lambda call, data: call(data)
    ) -> None:
        self._node, self._ledger, self._dispatch = node, ledger, dispatch
        self._all: list[tuple[Any, Callable[[bytes], None]]] = []

    def add(self, wish: Subscription, callback: Callable[[Any], None]) -> None:
        """Decoding is done here, because a failure inside rclpy's executor would end the process."""
        kind = message_type(wish.type)

        def decode(data: bytes) -> None:
            try:
                message = deserialize_message(data, kind)
            except (RuntimeError, ValueError, MemoryError):
                self._ledger.note("message dropped: it cannot be decoded", f"on {wish.topic}")
            else:
                callback(message)

        self.add_raw(wish, decode)

    def add_raw(self, wish: Subscription, callback: Callable[[bytes], None]) -> None:
        subscription = self._node.create_subscription(
            message_type(wish.type),
            wish.topic,
            lambda data: self._dispatch(callback, data),
            qos(wish.depth, wish.reliable, wish.transient_local),
            raw=True,
        )
        self._all.append((subscription, callback))

    def drain(self) -> None:
        """Handle the messages that have arrived. rclpy's executor takes only one of each topic in a round."""
        for subscription, callback in self._all:
            for _ in range(subscription.qos_profile.depth):
                with subscription.handle:
                    taken = subscription.handle.take_message(subscription.msg_type, True)
                if taken is None:
                    break
                callback(taken[0])
