"""Publishers and subscriptions with our quality of service, or that of a user's `qos_overrides`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from dmot_ros.config.validation import suggestion
from dmot_ros.errors import InputError

_POLICIES = {kind.name.lower(): kind for kind in QoSPolicyKind if kind != QoSPolicyKind.INVALID}


def qos(depth: int, reliable: bool = True, transient_local: bool = False) -> QoSProfile:
    """Return a QoS profile. A reliable, transient local publisher is compatible with every subscriber."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if transient_local else DurabilityPolicy.VOLATILE,
    )


def advertise(node: Node, kind: Any, topic: str, depth: int = 10, transient_local: bool = False) -> Any:
    """Create a reliable publisher, subject to the user's `qos_overrides`."""
    with _overriding(node, topic, "publisher") as options:
        profile = qos(depth, transient_local=transient_local)
        return node.create_publisher(kind, topic, profile, qos_overriding_options=options)


def subscribe(node: Node, kind: Any, topic: str, hear: Callable[[bytes], None], profile: QoSProfile) -> Any:
    """Create a subscription that passes serialized messages to `hear`, subject to `qos_overrides`."""
    with _overriding(node, topic, "subscription") as options:
        return node.create_subscription(kind, topic, hear, profile, qos_overriding_options=options, raw=True)


def publish_if_heard(publisher: Any, make: Callable[..., Any], *arguments: Any) -> None:
    """Publish `make(*arguments)` only if the topic has a subscriber.

    Do not use this on a transient local topic, whose late subscribers expect the earlier messages.
    """
    if publisher.get_subscription_count():
        publisher.publish(make(*arguments))


def overridden(node: Node, topic: str, role: str) -> dict[str, str]:
    """The policies that parameters set for the node's `publisher` or `subscription` on this topic."""
    parameters = node.get_parameters_by_prefix(_prefix(node, topic, role))
    return {policy: str(parameter.value).lower() for policy, parameter in parameters.items()}


@contextmanager
def _overriding(node: Node, topic: str, role: str) -> Iterator[QoSOverridingOptions]:
    """Allow overrides of only the policies that the user has set.

    rclpy would fix all other overridable policies permanently, and matching a publisher may change them.
    """
    prefix, names = _prefix(node, topic, role), overridden(node, topic, role)
    for name in sorted(names.keys() - _POLICIES.keys()):
        raise InputError(f"the parameter {prefix}.{name} names no policy. {suggestion(name, _POLICIES)}")
    try:
        yield QoSOverridingOptions([_POLICIES[name] for name in names])
    except (RuntimeError, AssertionError, AttributeError, TypeError) as error:
        if not names:
            raise
        raise InputError(f"a parameter under {prefix} has a value that ROS does not take: {error}") from None


def _prefix(node: Node, topic: str, role: str) -> str:
    return f"qos_overrides.{node.resolve_topic_name(topic)}.{role}"
