"""Fusion messages to and from their ROS type, by way of their bytes."""

from typing import Any

from rclpy.serialization import serialize_message

from dmot_ros.network.wire.messages import FusionMessage


def to_ros(message: FusionMessage) -> bytes:
    return message.to_bytes()


def from_ros(message: Any) -> FusionMessage:
    return FusionMessage.from_bytes(serialize_message(message))
