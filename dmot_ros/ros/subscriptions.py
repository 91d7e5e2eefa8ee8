"""Subscriptions that match their publishers' quality of service (QoS), and survive undecodable messages."""

import zlib
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from dmot_ros.arrays import SECOND
from dmot_ros.errors import Ledger
from dmot_ros.inputs.topics import Subscription
from dmot_ros.ros.clocks import steady_timer
from dmot_ros.ros.conversion.decoding import decode, message_type
from dmot_ros.ros.executor import take
from dmot_ros.ros.qos import overridden, qos, subscribe

Listener = Callable[[bytes], None]

_MATCHING, _CHECKING = 0.25, 1.0
"""Seconds between two queries of the publishers' QoS: while a subscription has yet to match, and after."""


class Policies(NamedTuple):
    """The two QoS policies that decide whether a subscription is compatible with a publisher."""

    reliable: bool
    transient_local: bool

    @staticmethod
    def of(profile: Any) -> "Policies":
        return Policies(
            profile.reliability == ReliabilityPolicy.RELIABLE,
            profile.durability == DurabilityPolicy.TRANSIENT_LOCAL,
        )

    def satisfies(self, request: "Policies") -> bool:
        return self.reliable >= request.reliable and self.transient_local >= request.transient_local

    def __str__(self) -> str:
        reliability = "reliable" if self.reliable else "best effort"
        return f"{reliability} and {'transient local' if self.transient_local else 'volatile'}"


class Subscriptions:
    """A node's subscriptions to a set of topics.

    The executor delivers each message through `dispatch(listener, data)`, which lets the node do its own work
    afterwards. `drain` calls the listeners directly.
    """

    def __init__(
        self, node: Node, ledger: Ledger, dispatch: Callable[..., None] = lambda call, data: call(data)
    ) -> None:
        self._node, self._ledger, self._dispatch = node, ledger, dispatch
        self._topics: list[_Topic] = []
        self._timer = steady_timer(node, _CHECKING, self._match)

    def add(self, spec: Subscription, callback: Callable[[Any], None]) -> None:
        """Subscribe, and decode each message here, since a failure in the executor would end the process."""
        kind = message_type(spec.type)

        def listener(data: bytes) -> None:
            try:
                message = decode(data, kind)
            except ValueError:
                self._ledger.note("message dropped: it cannot be decoded", f"on {spec.topic}")
            else:
                callback(message)

        self.add_raw(spec, listener)

    def add_raw(self, spec: Subscription, listener: Listener) -> None:
        """Subscribe, and pass the serialized bytes of each message to `listener`."""
        self._topics.append(_Topic(self._node, spec, listener, self._dispatch, self._ledger))
        if self._topics[-1].is_open:
            self._timer.timer_period_ns = round(_MATCHING * SECOND)
            self._timer.reset()

    def drain(self) -> None:
        """Handle the messages that have arrived. An executor takes only one of each topic in a round."""
        for topic in self._topics:
            topic.drain()

    def _match(self) -> None:
        for topic in self._topics:
            topic.match()
        is_settled = all(topic.is_settled for topic in self._topics)
        self._timer.timer_period_ns = round((_CHECKING if is_settled else _MATCHING) * SECOND)


class _Topic:
    """One topic, with a subscription for each QoS that its publishers offer, unless the QoS is fixed.

    It begins with best effort, which is compatible with every publisher but loses large messages and misses
    latched ones. A subscription is destroyed only once its replacements have received a message, so none is
    lost in the change. A message that two subscriptions receive is delivered once.
    """

    def __init__(
        self,
        node: Node,
        spec: Subscription,
        listener: Listener,
        dispatch: Callable[..., None],
        ledger: Ledger,
    ) -> None:
        self._node, self._listener, self._dispatch, self._ledger = node, listener, dispatch, ledger
        self._spec, self._name = spec, node.resolve_topic_name(spec.topic)
        overrides = overridden(node, spec.topic, "subscription")
        if "reliability" in overrides:
            self._spec = self._spec._replace(reliable=overrides["reliability"] == "reliable")
        if "durability" in overrides:
            self._spec = self._spec._replace(transient_local=overrides["durability"] == "transient_local")
        self.is_open = None in (self._spec.reliable, self._spec.transient_local)
        """Whether at least one QoS policy is to be copied from the publishers."""
        self._subscriptions: dict[Policies, Any] = {}
        self._working: set[Policies] = set()
        """The subscriptions that have received at least one message."""
        self._recent: deque[tuple[int, set[Policies]]] = deque(maxlen=spec.depth)
        """The checksum of each recent message, and the subscriptions that have received it."""
        self._subscribe(self._request(Policies(reliable=False, transient_local=False)))
        self.match()

    @property
    def is_settled(self) -> bool:
        """Whether the QoS is fixed, or else every subscription has received a message."""
        return not self.is_open or self._working == self._subscriptions.keys()

    def drain(self) -> None:
        for policies, subscription in self._subscriptions.items():
            for _ in range(self._spec.depth):
                if (data := take(subscription)) is None:
                    break
                self._hear(policies, data)

    def match(self) -> None:
        """Adapt the subscriptions to the present publishers, and state a finding if none is compatible."""
        if not self.is_open and self._working:
            self._ledger.find(f"topic {self._name}", None)
            return
        publishers = self._node.get_publishers_info_by_topic(self._spec.topic)
        offers = {Policies.of(each.qos_profile) for each in publishers if each.topic_type == self._spec.type}
        requests = {self._request(offer) for offer in offers}
        for policies in requests - self._subscriptions.keys():
            self._subscribe(policies)
        if requests and requests <= self._working and len(requests) < len(self._subscriptions):
            self._dispatch(lambda _: self.drain(), b"")
            for policies in self._subscriptions.keys() - requests:
                self._node.destroy_subscription(self._subscriptions.pop(policies))
                self._working.discard(policies)
        self._ledger.find(f"topic {self._name}", self._mismatch(publishers, offers))

    def _request(self, offer: Policies) -> Policies:
        reliable, transient_local = self._spec.reliable, self._spec.transient_local
        return Policies(
            offer.reliable if reliable is None else reliable,
            offer.transient_local if transient_local is None else transient_local,
        )

    def _mismatch(self, publishers: list[Any], offers: set[Policies]) -> str | None:
        """Return why the topic's publishers cannot be heard, or None if one can be or if there are none."""
        if publishers and not offers:
            return f"{self._name} carries {publishers[0].topic_type}, not {self._spec.type}. Set input.type"
        if offers and not any(offer.satisfies(self._request(offer)) for offer in offers):
            offer = min(offers)
            return (
                f"{self._name} is published {offer}, and cannot be heard as {self._request(offer)}. "
                "Remove input.qos or the qos_overrides, and the subscription will match the publisher"
            )
        return None

    def _subscribe(self, policies: Policies) -> None:
        def hear(data: bytes) -> None:
            self._dispatch(partial(self._hear, policies), data)

        kind, profile = message_type(self._spec.type), qos(self._spec.depth, *policies)
        self._subscriptions[policies] = subscribe(self._node, kind, self._spec.topic, hear, profile)

    def _hear(self, policies: Policies, data: bytes) -> None:
        self._working.add(policies)
        if not (self.is_open and self._is_copy(policies, data)):
            self._listener(data)

    def _is_copy(self, policies: Policies, data: bytes) -> bool:
        """Whether another subscription has delivered this message. Repeats on one subscription are kept."""
        checksum = zlib.crc32(data)
        for earlier, receivers in self._recent:
            if earlier == checksum and policies not in receivers:
                receivers.add(policies)
                return True
        self._recent.append((checksum, {policies}))
        return False
