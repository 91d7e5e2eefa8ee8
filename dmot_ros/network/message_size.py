"""How many bytes a fusion message takes, serialized for DDS: at most this, and less only by padding."""

from dmot_ros.models.scan import Scan
from dmot_ros.network.messages import FusionMessage, Signature
from dmot_ros.network.packing import PackedDensity


def message_bytes(message: FusionMessage) -> int:
    size = envelope_bytes(message.signature, message.sender)
    size += sum(scan_bytes(relayed.scan) for relayed in message.scans)
    if message.density is not None:
        size += density_bytes(message.density)
    if message.likelihood is not None:
        size += 24 + 8 * 15 * len(message.likelihood.log_mode_likelihoods)
    return size


def envelope_bytes(signature: Signature, sender: str) -> int:
    """Of a message with no content."""
    return 84 + len(f"{signature.filter}{signature.rule}{signature.frame}{sender}".encode())


def density_bytes(density: PackedDensity) -> int:
    return 76 + sum(array.nbytes for array in density)


def scan_bytes(scan: Scan) -> int:
    sensor, view = scan.sensor, scan.sensor.field_of_view
    numbers = 7 + 2 * len(sensor.quantities) + 2 * (bool(view.range) + bool(view.bearing) + len(view.polygon))
    numbers += sum(
        array.size for array in (scan.detections, scan.covariances, scan.pose_covariance) if array is not None
    )
    return 56 + len(sensor.name.encode()) + 8 * numbers
