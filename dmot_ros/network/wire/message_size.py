"""The size of a fusion message."""

from dmot_ros.network.wire.messages import FusionMessage


def message_bytes(message: FusionMessage) -> int:
    return len(message.to_bytes())
