"""How many bytes a fusion message takes when ROS serializes it, by the layout of msg/FusionMessage.msg.

In CDR a number starts at a multiple of its own size, and a text or a list begins with a length of 4 bytes.
"""

from dmot_ros.models.scan import Scan
from dmot_ros.network.wire.messages import FusionMessage, Signature
from dmot_ros.network.wire.packing import PackedDensity

_PREAMBLE = 4
_LENGTH = 4
_MOST_PADDING = 4
"""Before a density, a likelihood or a scan, each of which begins with a number of 8 bytes."""


def message_bytes(message: FusionMessage) -> int:
    end = _after_header(message.signature, message.sender) + _LENGTH
    if message.density is not None:
        end = _aligned(end, 8) + _density_alone(message.density)
    end += _LENGTH
    if message.likelihood is not None:
        modes = len(message.likelihood.log_mode_likelihoods)
        end = _after_doubles(_aligned(end, 8) + 8, modes, 4 * modes, 10 * modes)
    end += _LENGTH
    for relayed in message.scans:
        end = _aligned(end, 8) + _scan_alone(relayed.scan)
    return _PREAMBLE + end


def envelope_bytes(signature: Signature, sender: str) -> int:
    """Of a message with no content."""
    return _PREAMBLE + _after_header(signature, sender) + 3 * _LENGTH


def density_bytes(density: PackedDensity) -> int:
    """The most that it adds to a message."""
    return _MOST_PADDING + _density_alone(density)


def scan_bytes(scan: Scan) -> int:
    """The most that it adds to a message."""
    return _MOST_PADDING + _scan_alone(scan)


def _after_header(signature: Signature, sender: str) -> int:
    texts = (signature.filter, signature.rule, signature.frame, sender)
    return 32 + sum(_aligned(_text(text), _LENGTH) for text in texts)


def _density_alone(density: PackedDensity) -> int:
    end = _after_doubles(density.origin.nbytes, len(density.labels))
    return end + sum(_LENGTH + _aligned(array.nbytes, _LENGTH) for array in density[2:])


def _scan_alone(scan: Scan) -> int:
    sensor, view, width = scan.sensor, scan.sensor.field_of_view, len(scan.sensor.quantities)
    return _after_doubles(
        _aligned(64 + _text(sensor.name) + 2, _LENGTH),
        width,
        width * any(sensor.bias),
        2 * bool(view.range),
        2 * bool(view.bearing),
        2 * len(view.polygon),
        scan.detections.size,
        0 if scan.covariances is None else scan.covariances.size,
        0 if scan.pose_covariance is None else scan.pose_covariance.size,
        2 * any(scan.velocity),
    )


def _after_doubles(end: int, *counts: int) -> int:
    """Where lists of so many 8-byte numbers end."""
    for count in counts:
        end = _aligned(end + _LENGTH, 8) + 8 * count if count else end + _LENGTH
    return end


def _text(text: str) -> int:
    return _LENGTH + len(text.encode()) + 1


def _aligned(offset: int, size: int) -> int:
    return offset + -offset % size
