"""A single-threaded executor for subscriptions, timers and services with plain callbacks.

A tracker is woken about ten times a step. rclpy's own executor builds a wait set, a timer, a coroutine and
a task each time, which takes a fifth of a node's time. This one reuses its wait set and calls directly.
The nodes do not depend on it, and run under rclpy's as well.
"""

from time import monotonic, sleep
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.utilities import get_default_context

from dmot_ros.arrays import SECOND

_SERVICE_INTERVAL = 0.1
"""The seconds between two polls of the services. Each node has at least six for its parameters, which are
seldom called, and would slow down every wake-up if they were in the wait set."""


class Executor:
    """Serves the subscriptions, timers and services of its `nodes` in the calling thread."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._wait_set: Any = None
        self._counts: tuple[int, int] | None = None
        self._services_polled = 0.0

    def spin_once(self, seconds: float) -> None:
        """Wait for at most `seconds`, serve each ready subscription and timer once, and poll services."""
        subscriptions = [each for node in self.nodes for each in node.subscriptions]
        timers = [each for node in self.nodes for each in node.timers]
        if subscriptions or timers:
            self._serve(subscriptions, timers, seconds)
        else:  # rcl refuses to wait on an empty wait set.
            sleep(seconds)
        if (now := monotonic()) - self._services_polled >= _SERVICE_INTERVAL:
            self._services_polled = now
            for service in [each for node in self.nodes for each in node.services]:
                _answer(service)

    def _serve(self, subscriptions: list[Any], timers: list[Any], seconds: float) -> None:
        wait_set = self._empty_wait_set(len(subscriptions), len(timers))
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        wait_set.wait(round(seconds * SECOND))
        # Messages come first, since a timer may destroy a subscription.
        for subscription in self._ready("subscription", subscriptions):
            if (message := take(subscription)) is not None:
                subscription.callback(message)
        for timer in self._ready("timer", timers):
            if timer.is_ready():  # An earlier callback may have reset it.
                timer.handle.call_timer()
                timer.callback()

    def close(self) -> None:
        if self._wait_set is not None:
            self._wait_set.destroy_when_not_in_use()
        self._wait_set = self._counts = None

    def _empty_wait_set(self, subscriptions: int, timers: int) -> Any:
        if self._counts != (subscriptions, timers):
            self.close()
            self._counts = subscriptions, timers
            guards = clients = services = events = 0
            self._wait_set = rclpy_implementation.WaitSet(
                subscriptions, guards, timers, clients, services, events, get_default_context().handle
            )
        self._wait_set.clear_entities()
        return self._wait_set

    def _ready(self, kind: str, entities: list[Any]) -> list[Any]:
        pointers = self._wait_set.get_ready_entities(kind)
        return [entity for entity in entities if entity.handle.pointer in pointers] if pointers else []


def take(subscription: Any) -> Any:
    """Take the subscription's oldest waiting message, or return None if there is none."""
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return None if taken is None else taken[0]


def _answer(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request) or (None, None)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)
