"""Track ids. A track is named after the detection that began it, so nodes agree without asking."""

import hashlib
import zlib
from collections.abc import Sequence

import numpy as np

from dmot_ros.arrays import Floats, Ints

_SERIAL_BITS = 21
"""Leaves 42 bits for the time in milliseconds, which last until the year 2109."""
_MILLISECOND, _TIMES = 1_000_000, 1 << 63 - _SERIAL_BITS
_SERIAL_MASK = (1 << _SERIAL_BITS) - 1


def new_labels(stamp: int, source: str, indices: Ints) -> Ints:
    """ℓ for the given detections of one scan. Later stamps give greater labels, so none comes twice."""
    return detection_labels([(stamp, source)], np.zeros(len(indices), np.int64), indices)


def detection_labels(scans: Sequence[tuple[int, str]], sources: Ints, indices: Ints) -> Ints:
    """The same for several scans, by their stamps and names. Each detection has its index in its source."""
    serials = np.array([zlib.crc32(f"{name} {stamp}".encode()) for stamp, name in scans], np.int64)
    ages = np.array([stamp // _MILLISECOND % _TIMES << _SERIAL_BITS for stamp, _ in scans], np.int64)
    labels: Ints = ages[sources] | (serials[sources] + indices) & _SERIAL_MASK
    return labels


def label_ages(labels: Ints, time: int) -> Floats:
    """Seconds from the detection that began each track until `time`."""
    return (time // _MILLISECOND % _TIMES - (labels >> _SERIAL_BITS)) / 1000


def tag_label(tag: str) -> int:
    """The id of the object that bears a tag, at every node and at any time. A double holds it exactly."""
    return int.from_bytes(hashlib.sha256(tag.encode()).digest()[:6], "big")


def sibling_label(label: int) -> int:
    """Another label of the same age, for the second of two objects that have come to share one."""
    return label & ~_SERIAL_MASK | (label + 1 + zlib.crc32(str(label).encode()) % _SERIAL_MASK) & _SERIAL_MASK
